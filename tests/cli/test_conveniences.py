"""What a newcomer tries first, from habits learnt with other tools."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from probe import make_video, pictures, play

import sr_codec
from sr_codec.cli import main
from sr_codec.cli.parsing import parse_bytes

QUICK = ["--preset", "fast", "--scale", "1", "--threads", "1"]


@pytest.fixture(autouse=True)
def video_in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    make_video("in.mp4", pictures(2, 64, 64))


@pytest.mark.parametrize(("suffix", "codec"), [("webm", "av1"), ("h265", "hevc"), ("m4v", "mpeg4"), ("mov", "h264")])
def test_the_suffix_chooses_the_codec(suffix, codec):
    assert main(["encode", "in.mp4", "-o", f"out.{suffix}", *QUICK]) == 0
    assert sr_codec.info(f"out.{suffix}").codec == codec


def test_a_codec_that_the_suffix_cannot_hold_is_still_refused(capsys):
    assert main(["encode", "in.mp4", "-o", "out.webm", "--codec", "x264"]) == 2
    assert "needs --codec av1" in capsys.readouterr().err


@pytest.mark.parametrize(("alias", "codec"), [("avc", "h264"), ("x264", "h264"), ("h265", "hevc"), ("x265", "hevc")])
def test_codecs_go_by_their_other_names(alias, codec):
    assert sr_codec.EncodeSettings(codec=alias) == sr_codec.EncodeSettings(codec=codec)
    sweep = sr_codec.SweepSettings(codec=alias, systems=["adaptive", f"full:{alias}"])
    assert (sweep.codec, sweep.systems) == (codec, (f"adaptive:{codec}", f"full:{codec}"))


def test_y_overwrites():
    Path("out.mp4").write_text("old")
    assert main(["encode", "in.mp4", "-o", "out.mp4", "-y", *QUICK]) == 0
    assert len(play("out.mp4").times) >= 1


def test_only_the_default_crf_gets_advice(capsys):
    assert main(["encode", "in.mp4", "-o", "a.mp4", *QUICK]) == 0
    assert "--crf 32" in capsys.readouterr().err.splitlines()[-1]
    assert main(["encode", "in.mp4", "-o", "b.mp4", "--crf", "23", *QUICK]) == 0
    assert "--crf" not in capsys.readouterr().err


@pytest.mark.parametrize(
    ("text", "count"), [("25M", 25_000_000), ("1.5GB", 1_500_000_000), ("8MiB", 8 << 20), ("4.35k", 4350), ("999", 999)]
)
def test_sizes(text, count):
    assert parse_bytes(text) == count


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("encode in.mp4 -o out.mp4 --max-bytes lots", "such as 800k"),
        ("encode in.mp4 -o out.mp4 --max-bytes 25", "from 1000"),
        ("encode in.mp4 -o out.mp4 --min-vmaf 101", "from 1 to 100"),
        ("encode in.mp4 -o out.mp4 --min-vmaf 80 --crf 30", "exclude each other"),
        ("sweep in.mp4 -o out --keyint 5", "see sr-codec sweep --help"),
    ],
)
def test_a_refusal_names_its_cause(words, cause, capsys):
    assert main(words.split()) == 2
    assert cause in capsys.readouterr().err
    assert [path.name for path in Path().iterdir()] == ["in.mp4"]


def test_a_sweep_takes_a_preset_and_keeps_its_count():
    settings = sr_codec.SweepSettings(preset="slow", systems=["adaptive", "adaptive-medium", "adaptive-fast"])
    assert settings.systems == ("adaptive-slow:h264", "adaptive-medium:h264", "adaptive-fast:h264")
    calls = []
    settings = sr_codec.SweepSettings(preset="fast", systems=["adaptive", "full"], crfs=[35], scale=1, vmaf=False)
    results = sr_codec.sweep("in.mp4", "out", settings, jobs=1, progress=lambda *call: calls.append(call))
    assert [system["name"] for system in results["systems"]] == ["adaptive-fast:h264", "full:h264"]
    assert results["clips"][0]["examples"] and calls == [(1, 2), (2, 2)]


def test_enhance_points_to_decode_for_our_own_streams(capsys):
    sr_codec.encode("in.mp4", "ours.mp4", sr_codec.EncodeSettings(mode="classic"))
    for name in ("in.mp4", "ours.mp4"):
        assert main(["enhance", name, "-o", "out.png", "--frame", "9", "-y"]) == 1
        assert ("sr-codec decode" in capsys.readouterr().err) == (name == "ours.mp4")


def test_only_enhance_needs_numba():
    program = """if True:
        import sys
        sys.modules["numba"] = None
        from sr_codec import *
        from sr_codec.cli import main
        commands = "encode in.mp4 -o a.mp4 --preset fast", "decode a.mp4 -o b.mkv", "enhance in.mp4 -o c.mkv"
        print(*(main(command.split()) for command in commands))
    """
    run = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True)
    assert run.stdout.split() == ["0", "0", "1"]
    assert "enhance needs numba" in run.stderr and not Path("c.mkv").exists()


@pytest.mark.skipif(not shutil.which("bash"), reason="needs bash")
@pytest.mark.parametrize(
    ("typed", "offered"),
    [("enc", "encode"), ("encode --min", "--min-vmaf"), ("encode --preset s", "slow"), ("encode i", "in.mp4")],
)
def test_bash_completes(typed, offered, capsys):
    assert main(["completion", "bash"]) == 0
    press_tab = f"""
        COMP_WORDS=(sr-codec {typed}) COMP_CWORD={len(typed.split())}
        $(complete -p sr-codec | sed 's/.*-F \\([^ ]*\\).*/\\1/')
        echo "${{COMPREPLY[@]}}"
    """
    run = subprocess.run(
        ["bash"], input=capsys.readouterr().out + press_tab, capture_output=True, text=True, check=True
    )
    assert run.stdout.split() == [offered]


def test_the_closing_line_does_not_read_a_device_back(tmp_path, capsys):
    (tmp_path / "null.mkv").symlink_to(os.devnull)
    source = make_video(tmp_path / "source.mp4", 4)
    assert main(["encode", str(source), "-o", str(tmp_path / "null.mkv"), "--preset", "fast"]) == 0
    assert "encoded 4 frames" in capsys.readouterr().err


def test_a_codec_that_the_suffix_selected_is_explained(capsys):
    assert main(["encode", "in.mp4", "-o", "x.webm", "--mode", "classic"]) != 0
    assert "the suffix of x.webm selects" in capsys.readouterr().err


def test_publish_refuses_standard_output(capsys):
    assert main(["publish", "in.mp4", "-o", "-"]) == 1
    assert "standard output" in capsys.readouterr().err
