"""Bad inputs, bad options and outputs that cannot be finished, through the command line."""

import os
import resource
import signal
import socket
import subprocess
import sys
import time
from dataclasses import replace
from fractions import Fraction

import av
import clips
import pytest
from probe import make_video, play, tone
from round_trip import ADAPTIVE, CLASSIC

import sr_codec
from sr_codec.cli import main

COMMAND = [sys.executable, "-m", "sr_codec"]
QUICK = ["--mode", "classic", "--threads", "1", "--quiet"]


@pytest.fixture
def source(tmp_path):
    return make_video(tmp_path / "in.mp4")


@pytest.fixture
def refused(capfd, tmp_path):
    """Run a command that must fail with one line and change no file; return the status and the line."""

    def run(*arguments):
        before = {path: path.read_bytes() for path in tmp_path.iterdir() if path.is_file()}
        status = main([str(argument) for argument in arguments])
        printed = capfd.readouterr()
        assert {path: path.read_bytes() for path in tmp_path.iterdir() if path.is_file()} == before
        assert not printed.out
        (line,) = printed.err.splitlines()
        return status, line

    return run


def audio_only(path):
    with av.open(str(path), "w") as container:
        container.mux(tone(container.add_stream("aac", 48_000, layout="mono"), 0.2))


@pytest.mark.parametrize("command", ["encode", "decode", "info", "compare"])
@pytest.mark.parametrize(
    ("name", "make", "cause"),
    [
        ("missing.mp4", lambda path: None, "no such file"),
        ("empty.mp4", lambda path: path.touch(), "is empty"),
        ("words.mp4", lambda path: path.write_text("not a video\n" * 99), "not a video"),
        ("notes.txt", lambda path: path.write_text("not a video\n" * 99), "not a video"),
        ("song.m4a", audio_only, "only audio"),
        ("folder", lambda path: path.mkdir(), "is a folder"),
        ("huge.y4m", lambda path: path.write_text("YUV4MPEG2 W9000 H9000 F30:1\nFRAME\n"), "past the limit"),
    ],
)
def test_unusable_input(tmp_path, refused, command, name, make, cause):
    make(tmp_path / name)
    rest = {"info": [], "compare": [tmp_path / name]}.get(command, ["-o", tmp_path / "out.mkv"])
    status, line = refused(command, tmp_path / name, *rest)
    assert (status, name in line, cause in line) == (1, True, True)


@pytest.mark.parametrize(
    ("option", "value", "allowed"),
    [
        ("--crf", "58", "0 to 51"),
        ("--crf", "high", "a number"),
        ("--bitrate", "fast", "500k"),
        ("--codec", "vp9", "h264"),
        ("--scale", "9", "1 to 4"),
        ("--keyint", "0", "from 1"),
        ("--threads", "-3", "from 1"),
        ("--jobs", "0", "1 or more"),
        ("--start", "soon", "seconds"),
        ("--duration", "0", "more than 0"),
        ("--size", "wide", "WIDTHxHEIGHT"),
        ("--fps", "0", "0.001 to 1000"),
        ("--output", "out.avi", ".mkv"),
    ],
)
def test_bad_option_is_refused_before_the_input_is_opened(tmp_path, refused, option, value, allowed):
    status, line = refused("encode", tmp_path / "missing.mp4", "-o", tmp_path / "out.mp4", option, value)
    assert (status, option[2:] in line, value in line, allowed in line) == (2, True, True, True)


@pytest.mark.parametrize("command", ["encode", "sweep"])
def test_jobs_and_a_scheduler_exclude_each_other(tmp_path, refused, command):
    options = "-o", tmp_path / "out.mp4", "--jobs", 2, "--scheduler", "unused"
    status, line = refused(command, tmp_path / "missing.mp4", *options)
    assert (status, "exclude each other" in line) == (2, True)


def test_an_existing_output_needs_force(source, refused):
    output = source.with_name("out.mp4")
    output.write_text("older")
    assert refused("encode", source, "-o", output) == (
        1,
        f"sr-codec: error: {output}: exists already; --force overwrites it",
    )
    assert main(["encode", str(source), "-o", str(output), "--force", *QUICK]) == 0
    assert len(play(output).times) == 9


@pytest.mark.parametrize("command", ["encode", "decode"])
@pytest.mark.parametrize("link", [None, os.link, os.symlink])
def test_the_input_is_never_overwritten(source, refused, command, link):
    output = source.with_name("alias.mp4") if link else source
    if link:
        link(source, output)
    assert "is the input" in refused(command, source, "-o", output, "--force")[1]


def test_a_missing_folder(source, refused):
    assert "does not exist" in refused("encode", source, "-o", source.parent / "nowhere" / "out.mp4")[1]


@pytest.mark.parametrize("codec", ["libx264", "ffv1"])
def test_a_foreign_video_points_to_enhance(tmp_path, refused, codec):
    status, line = refused("decode", make_video(tmp_path / "in.mkv", codec=codec), "-o", tmp_path / "out.y4m")
    assert (status, "in.mkv" in line, "enhance" in line) == (1, True, True)


def test_the_size_limit_is_settable(source, refused):
    stream = source.with_name("out.mp4")
    assert "limit of 60x60" in refused("encode", source, "-o", stream, "--max-size", "60x60")[1]
    sr_codec.encode(source, stream, CLASSIC)
    assert "limit of 60x60" in refused("decode", stream, "-o", source.with_name("out.y4m"), "--max-size", "60x60")[1]


@pytest.mark.parametrize(
    ("settings", "suffix"),
    [(ADAPTIVE, ".mp4"), (CLASSIC, ".mkv"), (CLASSIC, ".ts"), (CLASSIC, ".avi"), (CLASSIC, ".y4m")],
)
def test_a_truncated_source(tmp_path, settings, suffix, caplog):
    def index_first(container, video):
        container.container_options["movflags"] = "faststart"

    source, output = tmp_path / f"in{suffix}", tmp_path / "out.mp4"
    codec = "wrapped_avframe" if suffix == ".y4m" else "mpeg4"
    data = make_video(source, 16, codec=codec, gop_size=1, extra=index_first).read_bytes()
    source.write_bytes(data[: len(data) * 3 // 4 + 1])
    with pytest.raises(sr_codec.InputError, match=rf"in{suffix}: is (cut short|damaged)"):
        sr_codec.encode(source, output, settings, options=sr_codec.InputOptions(strict=True))
    assert list(tmp_path.iterdir()) == [source]
    frames = sr_codec.encode(source, output, settings).frames
    assert 8 <= frames < 16
    assert caplog.messages == [f"{source}: is cut short: it stops at {frames / 30:.3f} s; what decodes is used"]


def test_a_damaged_source(tmp_path, refused, caplog):
    source, output = make_video(tmp_path / "in.mp4", 20, gop_size=5), tmp_path / "out.mp4"
    with av.open(str(source)) as container:
        position = list(container.demux())[11].pos
    with source.open("r+b") as file:
        file.seek(position)
        file.write(b"\xff" * 8)
    assert "is damaged at 0." in refused("encode", source, "-o", output, "--strict", *QUICK)[1]
    assert sr_codec.encode(source, output, CLASSIC).frames >= 15
    assert "is damaged at 0." in caplog.text


@pytest.mark.parametrize(
    ("codec", "suffix"),
    [("h264", ".mkv"), ("h264", ".h264"), ("hevc", ".mkv"), ("hevc", ".hevc"), ("av1", ".webm"), ("av1", ".obu")],
)
def test_a_truncated_stream(tmp_path, codec, suffix):
    settings = CLASSIC if codec == "h264" else replace(ADAPTIVE, codec=codec, scale=1, keep_frames=True)
    stream, output = tmp_path / f"stream{suffix}", tmp_path / "out.y4m"
    sr_codec.encode(clips.noise(count=16).write_y4m(tmp_path / "in.y4m"), stream, settings)
    stream.write_bytes(stream.read_bytes()[: stream.stat().st_size * 3 // 4])
    with pytest.raises(sr_codec.InputError):
        sr_codec.decode(stream, output, options=sr_codec.InputOptions(strict=True))
    assert not output.exists()
    assert 4 <= sr_codec.decode(stream, output).frames < 16
    assert sr_codec.info(stream).base_frames < 16


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_signal_leaves_the_older_file_whole(tmp_path, number):
    data = clips.pan(count=10).write_y4m(tmp_path / "in.y4m").read_bytes()
    output = tmp_path / "out.mp4"
    output.write_text("older")
    with subprocess.Popen(
        [*COMMAND, "encode", "-", "-o", output, "--force", *QUICK],
        stdin=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        process.stdin.write(data)
        process.stdin.flush()
        while len(list(tmp_path.iterdir())) < 3 and process.poll() is None:
            time.sleep(0.01)
        process.send_signal(number)
        process.wait(60)
        assert process.stderr.read() == b""
    assert output.read_text() == "older"
    if number != signal.SIGKILL:
        assert (process.returncode, len(list(tmp_path.iterdir()))) == (128 + number, 2)


@pytest.mark.parametrize("name", ["out.mp4", "out.mkv", "out.h264", "out.y4m"])
def test_a_full_disk(tmp_path, name):
    source, stream = clips.noise().write_y4m(tmp_path / "in.y4m"), tmp_path / "stream.mp4"
    sr_codec.encode(source, stream, CLASSIC)
    (tmp_path / name).write_text("older")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    with pytest.raises(sr_codec.OutputError, match=f"{name}: cannot be written: File too large"):
        resource.setrlimit(resource.RLIMIT_FSIZE, (2000, limits[1]))
        try:
            if name == "out.y4m":
                sr_codec.decode(stream, tmp_path / name, force=True)
            sr_codec.encode(source, tmp_path / name, CLASSIC, force=True)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (tmp_path / name).read_text() == "older"
    assert len(list(tmp_path.iterdir())) == 3


def test_a_reader_that_closes_the_pipe(tmp_path):
    sr_codec.encode(clips.pan(128, 128, 20).write_y4m(tmp_path / "in.y4m"), tmp_path / "stream.mp4", CLASSIC)
    command = [*COMMAND, "decode", tmp_path / "stream.mp4", "-o", "-"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.read(9) == b"YUV4MPEG2"
        process.stdout.close()
        assert process.stderr.read() == b""
    assert process.returncode == 0


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("list.m3u8", "#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\nhttp://127.0.0.1:{port}/a.ts\n#EXT-X-ENDLIST\n"),
        ("list.ffconcat", "ffconcat version 1.0\nfile http://127.0.0.1:{port}/a.ts\n"),
    ],
)
def test_a_playlist_reaches_no_network(tmp_path, refused, name, text):
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.setblocking(False)
        (tmp_path / name).write_text(text.format(port=server.getsockname()[1]))
        assert refused("encode", tmp_path / name, "-o", tmp_path / "out.mp4")[0] == 1
        with pytest.raises(BlockingIOError):
            server.accept()


def test_a_damaged_raw_av1_stream_is_reported_without_a_time(tmp_path):
    source, stream = clips.pan(128, 64, 6).write_y4m(tmp_path / "in.y4m"), tmp_path / "base.obu"
    sr_codec.encode(source, stream, sr_codec.EncodeSettings(codec="av1", preset="fast"))
    stream.write_bytes(stream.read_bytes() + b"\x12\x00" * 2 + b"\xff" * 40)
    with pytest.raises(sr_codec.InputError, match=r"the rest cannot be read$"):
        sr_codec.decode(stream, tmp_path / "out.y4m", options=sr_codec.InputOptions(strict=True))


def test_raw_av1_says_that_it_has_no_pixel_aspect(tmp_path, caplog):
    clip = clips.pan(128, 64, 2)
    format = replace(clip.format, pixel_aspect=Fraction(4, 3))
    with sr_codec.Encoder(tmp_path / "base.obu", format, sr_codec.EncodeSettings(codec="av1")) as encoder:
        encoder.write(clip.frames[0])
    assert "no pixel aspect" in caplog.text
    assert sr_codec.info(tmp_path / "base.obu").format.pixel_aspect == Fraction(4, 3)
