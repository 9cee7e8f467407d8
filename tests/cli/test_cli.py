"""The commands encode, decode and info when all goes well."""

import functools
import http.server
import json
import os
import re
import shlex
import subprocess
import sys
import threading
from pathlib import Path

import clips
import numpy as np
import pytest
from PIL import Image
from probe import make_video, pictures, play
from round_trip import CLASSIC, assert_alike, in_both_modes

import sr_codec
from sr_codec.cli import build_parser, main

COMMAND = [sys.executable, "-m", "sr_codec"]
QUICK = ["--mode", "classic", "--crf", "16", "--threads", "1"]


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_help_imports_nothing_heavy():
    program = "import sys; from sr_codec.cli import build_parser; build_parser().format_help(); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout.split()
    assert not {"av", "numpy", "rich", "scipy", "numba", "PIL", "matplotlib"} & set(modules)


@pytest.mark.parametrize("command", ["encode", "decode", "info", "compare", "sweep", "enhance"])
def test_help_opens_with_examples_that_parse(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    heading, *examples = capsys.readouterr().out.split("\n\n")[0].splitlines()
    assert heading == "examples:" and examples
    for example in examples:
        build_parser().parse_args(shlex.split(example.split("|")[0], comments=True)[1:])


def test_version(capsys):
    with pytest.raises(SystemExit):
        main(["--version"])
    assert re.fullmatch(r"sr-codec \d+\.\d+\.\d+\n", capsys.readouterr().out)


def test_one_closing_line_or_none(capfd):
    make_video("in.mp4")
    assert main(["encode", "in.mp4", "-o", "out.h264", *QUICK]) == 0
    rate = Path("out.h264").stat().st_size * 8 / 1000 / 0.3
    assert re.fullmatch(
        rf"encoded 9 frames in .* at {rate:.1f} kb/s; the base is \d+x\d+ and keeps \d of the frames",
        capfd.readouterr().err.splitlines()[-1],
    )
    assert main(["decode", "out.h264", "-o", "out.y4m", "--quiet"]) == 0
    assert capfd.readouterr() == ("", "")


def test_verbose_prints_each_decision(capfd):
    clips.cut(96, 64, 12).write_y4m(Path("in.y4m"))
    assert main(["encode", "in.y4m", "-o", "out.mkv", "--preset", "fast", "--crf", "34", "-v"]) == 0
    printed = capfd.readouterr().err
    for decision in (r"tried \d+x\d+: .* cost", "cut at 0.20 s", r"\d of 6 frames dropped, still blocks o", "network"):
        assert re.search(decision, printed)
    assert main(["encode", "in.y4m", "-o", "again.mkv", "--preset", "fast", "--crf", "34"]) == 0
    assert "tried" not in capfd.readouterr().err


def test_adaptive_options_reach_the_encoder():
    make_video("in.mp4", pictures(12, 96, 64))
    options = "--preset fast --scale 2 --keep-frames --keyint 5 --crf 35 --base-option profile=baseline"
    assert main(["encode", "in.mp4", "-o", "out.h264", *options.split()]) == 0
    found = sr_codec.info("out.h264")
    assert (found.base_width, found.base_frames, found.key_frames) == (48, 12, 3)
    assert b"\x01\x67\x42" in Path("out.h264").read_bytes()[:8]  # the baseline profile


@pytest.mark.parametrize("name", ["a b", "http:x.mp4", "pipe:0.mp4", "%03d.mp4", "[1].mp4", "-dash.mp4", "動画.mp4"])
def test_odd_names_are_plain_files(tmp_path, name):
    make_video(tmp_path / name, 2, muxer="mp4")
    assert main(["encode", name, "-o", f"{name}.mkv", *QUICK]) == 0
    assert main(["decode", f"{name}.mkv", "-o", f"{name}.y4m"]) == 0
    assert len(play(tmp_path / f"{name}.y4m").times) == 2


def test_an_image_named_like_a_pattern_is_one_image():
    for name, frame in zip(["f%d.png", "f1.png", "f2.png"], pictures(3), strict=True):
        frame.to_image().save(name)
    assert sr_codec.encode("f%d.png", "out.mp4", CLASSIC).frames == 1


def test_pipes_in_and_out(tmp_path):
    data = make_video(tmp_path / "in.mkv", audio="flac").read_bytes()
    subprocess.run([*COMMAND, "encode", "-", "-o", "out.mkv", *QUICK], input=data, check=True)
    assert play("out.mkv").offsets == pytest.approx(play("in.mkv").offsets, abs=0.001)
    stream = (tmp_path / "out.mkv").read_bytes()
    decoded = subprocess.run([*COMMAND, "decode", "-", "-o", "-"], input=stream, stdout=subprocess.PIPE, check=True)
    (tmp_path / "out.y4m").write_bytes(decoded.stdout)
    assert_alike(play("in.mkv").lumas, play("out.y4m").lumas)


@in_both_modes
def test_y4m_from_a_named_pipe_has_no_total(tmp_path, settings):
    os.mkfifo("pipe")
    threading.Thread(target=clips.pan(count=7).write_y4m, args=[tmp_path / "pipe"], daemon=True).start()
    calls = []
    sr_codec.encode("pipe", "out.mp4", settings, progress=lambda *call: calls.append(call))
    assert calls[-1] == (7, None)


def test_a_url_that_the_user_gives_is_fetched(tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    make_video("in.ts", audio="aac")
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        sr_codec.encode(f"http://127.0.0.1:{server.server_port}/in.ts", "out.mp4", CLASSIC)
        server.shutdown()
    assert play("out.mp4").offsets == pytest.approx(play("in.ts").offsets, abs=0.001)


@in_both_modes
def test_info(tmp_path, settings, capsys):
    sr_codec.encode(clips.mixed().write_y4m(tmp_path / "in.y4m"), "out.h264", settings)
    assert main(["info", "out.h264", "--json"]) == 0
    found, base = json.loads(capsys.readouterr().out), play("out.h264")
    assert (found["mode"], found["width"], found["frames"], found["frame_rate"]) == (settings.mode, 128, 10, "30/1")
    assert (found["base_width"], found["base_height"], found["base_frames"]) == (*base.size, len(base.lumas))
    assert found["video_bytes"] == (tmp_path / "out.h264").stat().st_size
    assert 0 < found["side_info_share"] < 0.5
    assert sum(found["class_shares"].values()) == pytest.approx(1)
    assert main(["info", "out.h264"]) == 0
    assert "128x64" in capsys.readouterr().out


def test_the_map_tints_blocks_by_class(tmp_path):
    sr_codec.encode(clips.mixed().write_y4m(tmp_path / "in.y4m"), "out.mp4", CLASSIC)
    assert main(["info", "out.mp4", "--map", "map.png", "--frame", "7"]) == 0
    with Image.open("map.png") as picture:
        motion, texture, flat = np.asarray(picture, int)[16, [16, 80, 112]]
    assert motion[0] > motion[1] + 30 > motion[2] + 60  # vermilion
    assert texture[2] > texture[0] + 50  # blue
    assert min(flat[:2]) > flat[2] + 50  # yellow
    assert main(["info", "out.mp4", "--map", "other.png", "--frame", "10"]) == 1
    assert main(["info", "out.mp4", "--frame", "7"]) == 2
