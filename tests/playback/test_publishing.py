"""`sr-codec publish` and `play --browser`, as far as no browser is needed."""

import os
import shutil
import signal
import subprocess
import sys
import urllib.request
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote

import pytest
from conformance_streams import STREAMS, hashes
from stock import ffprobe, needs_ffmpeg, record, tone

import sr_codec
from sr_codec.cli import main
from sr_codec.media.packet_source import PacketSource
from sr_codec.playback import publishing
from tools.check_streams import describe

STREAM = STREAMS / "adaptive.h264"
PLAYER = ["index.html", "sr-decoder-relaxed.wasm", "sr-decoder.wasm", "sr-video.js"]


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def publish(source, *options):
    return main(["publish", str(source), "-o", "site", *options])


def listing(folder="site"):
    return sorted(path.name for path in Path(folder).iterdir())


def base_times(path):
    with PacketSource(path) as source:
        return sorted(packet.time for packet in source.packets())


class Page(HTMLParser):
    """A published page's elements with their attributes, and its pieces of text."""

    def __init__(self):
        super().__init__()
        self.elements, self.texts = {}, []
        self.feed(Path("site/index.html").read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.elements[tag] = dict(attributes)

    def handle_data(self, data):
        self.texts.append(data)


@pytest.mark.parametrize("name", ["adaptive.h264", "adaptive.obu", "adaptive-odd-vfr.ts", "adaptive-10bit-av1.webm"])
def test_any_container_becomes_an_mp4_that_decodes_alike(name, capsys):
    assert publish(STREAMS / name) == 0
    video = Path("site", name).with_suffix(".mp4")
    assert listing() == [video.name, *PLAYER]
    assert describe(video, threads=1) == hashes()[name]
    assert video.read_bytes().index(b"moov") < video.read_bytes().index(b"mdat")
    assert capsys.readouterr().err.splitlines()[-1].startswith("published ")


@needs_ffmpeg
@pytest.mark.parametrize("copied", [False, True])
def test_times_that_are_missing_or_made_up_come_from_the_messages(copied):
    source = record(Path("adaptive.mp4"), "-r 30 -i", STREAM, "-c copy") if copied else STREAM
    assert publish(source) == 0
    assert [time * 30 for time in base_times("site/adaptive.mp4")] == [0, 2, 4, 6, 7, 9]


@needs_ffmpeg
@pytest.mark.parametrize("sound", ["ac3", "mp3"])
def test_sound_that_browsers_lack_is_converted_and_subtitles_are_reported(sound, capsys):
    Path("words.srt").write_text("1\n00:00:00,000 --> 00:00:00,200\nHello\n")
    inputs = "-i", STREAMS / "adaptive-10bit-h264.mkv", tone(0.4), "-i words.srt"
    assert publish(record(Path("film.mkv"), *inputs, f"-c:v copy -c:a {sound}")) == 0
    assert [track["codec_name"] for track in ffprobe("site/film.mp4", "stream=codec_name")["streams"]] == [
        "h264",
        "aac",
    ]
    notices = capsys.readouterr().err
    assert all(words in notices for words in (f"from {sound} to aac", "subtitle", "10-bit H.264"))


@pytest.mark.parametrize(
    ("name", "advice"),
    [
        ("adaptive.hevc", "--codec h264 or --codec av1"),
        ("adaptive.m4v", "--codec h264 or --codec av1"),
        ("classic.h264", "--mode adaptive"),
        ("hashes.json", "hashes.json"),
    ],
)
def test_what_a_browser_cannot_rebuild_is_refused_with_what_to_use(name, advice, capsys):
    assert publish(STREAMS / name) == 1
    assert advice in capsys.readouterr().err
    assert listing(".") == []


def test_a_file_name_stays_text():
    stem = "\"><img src=x onerror=alert(1)> $title & 100% #1? 'é'"
    assert publish(shutil.copy(STREAM, f"{stem}.h264")) == 0
    page = Page()
    assert "img" not in page.elements
    assert page.texts.count(stem) == 2
    assert not set(page.elements["sr-video"]["src"]) & set("#?: ")
    assert Path("site", unquote(page.elements["sr-video"]["src"])).is_file()


@needs_ffmpeg
def test_a_title_stays_text():
    title = "</title><script>alert(1)</script>&amp;"
    assert (
        publish(record(Path("a.mkv"), "-i", STREAMS / "adaptive-10bit-av1.webm", f"-c copy -metadata title={title}"))
        == 0
    )
    assert Page().texts.count(title) == 2


def test_a_folder_keeps_its_other_files_and_needs_force_for_ours(capsys):
    Path("site").mkdir()
    Path("site/notes.txt").write_text("mine")
    Path("site/index.html").write_text("mine")
    assert publish(STREAM) == 1
    assert "index.html: exists already" in capsys.readouterr().err
    assert listing() == ["index.html", "notes.txt"]
    assert publish(STREAM, "--force") == 0
    assert listing() == sorted(["adaptive.mp4", "notes.txt", *PLAYER])
    assert "sr-video" in Page().elements
    assert publish("site/adaptive.mp4", "--force") == 1
    assert "is the input" in capsys.readouterr().err


@pytest.mark.parametrize(("output", "cause"), [("file", "is not a folder"), ("no/site", "does not exist")])
def test_an_output_that_cannot_be_a_folder_is_refused(output, cause):
    Path("file").touch()
    with pytest.raises(sr_codec.OutputError, match=cause):
        publishing.publish(STREAM, output)


def test_an_interruption_leaves_nothing(monkeypatch):
    def write_some(path, *_, **__):
        path.write_bytes(b"begun")
        raise KeyboardInterrupt

    monkeypatch.setattr(publishing, "write_packets", write_some)
    assert publish(STREAM) == 128 + signal.SIGINT
    assert listing(".") == []


def test_play_opens_a_browser_and_serves_the_page_until_it_is_stopped(tmp_path):
    browser = tmp_path / "browser"
    browser.write_text(f'#!/bin/sh\necho "$1" > "{tmp_path}/opened"\n')
    browser.chmod(0o755)
    (temporary := tmp_path / "temporary").mkdir()
    command = [sys.executable, "-m", "sr_codec", "play", "--browser", STREAM, "--start", "0.2"]
    environment = os.environ | {"BROWSER": str(browser), "TMPDIR": str(temporary)}
    fetch = urllib.request.build_opener(urllib.request.ProxyHandler({})).open
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as play:
        try:
            address = play.stdout.readline().strip()
            assert "Ctrl+C" in play.stderr.readline()
            assert b'<sr-video src="adaptive.mp4#t=0.200000"' in fetch(address).read()
            assert fetch(address.replace("index.html", "sr-decoder.wasm")).read(4) == b"\0asm"
        finally:
            play.terminate()
    assert Path("opened").read_text().strip() == address
    assert address.startswith("http://127.0.0.1:")
    assert listing(temporary) == []


def test_play_refuses_options_that_a_browser_has_no_use_for(capsys):
    assert main(["play", "--browser", str(STREAM), "--", "--fullscreen"]) == 2
    assert "options for mpv" in capsys.readouterr().err
