"""Encoding to a quality or a size."""

import os
import re
import subprocess
import threading
from dataclasses import replace
from pathlib import Path

import av
import clips
import numpy as np
import pytest
from probe import make_video, pictures, play
from stock import broadcast, needs_ffmpeg, pattern

import sr_codec
from sr_codec import EncodeSettings, SettingsError, Summary, vmaf
from sr_codec.api.targets import encode_to_target
from sr_codec.api.targets.curve import Curve
from sr_codec.cli import main

FAST = EncodeSettings(preset="fast", scale=1, threads=1)
needs_vmaf = pytest.mark.skipif(bool(vmaf.obstacle(sr_codec.VideoFormat(64, 64))), reason="needs libvmaf")


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def files():
    return sorted(path.name for path in Path().iterdir())


@needs_vmaf
def test_min_vmaf_lands_where_compare_confirms(capsys):
    clips.carphone(10).write_y4m(Path("in.y4m"))
    assert main(["encode", "in.y4m", "-o", "out.mp4", "--min-vmaf", "70", "--preset", "fast", "--threads", "1"]) == 0
    measured = sr_codec.compare("in.y4m", "out.mp4")["metrics"]["vmaf"]["mean"]
    assert 69.5 <= measured <= 72
    said = re.search(r"VMAF (\S+) at CRF \S+$", capsys.readouterr().err)
    assert float(said[1]) == pytest.approx(measured, abs=0.06)
    assert files() == ["in.y4m", "out.mp4"]


@needs_vmaf
def test_the_crf_found_from_samples_of_a_part_gives_the_same_file():
    clips.pan(48, 48, 130).write_y4m(Path("in.y4m"))
    classic, part = EncodeSettings(mode="classic", threads=1), sr_codec.InputOptions(start=0.2)
    summary = sr_codec.encode("in.y4m", "a.h264", replace(classic, min_vmaf=60), options=part)
    assert summary.frames == 124 and 59.5 <= summary.vmaf <= 62
    sr_codec.encode("in.y4m", "b.h264", replace(classic, crf=summary.crf), options=part)
    assert Path("a.h264").read_bytes() == Path("b.h264").read_bytes()


@needs_vmaf
@needs_ffmpeg
def test_a_change_of_aspect_brings_no_notice_about_a_pass(caplog):
    parts = [(1, f"{pattern(0.28)} -aspect 4:3 -c:v libx264"), (1.28, f"{pattern(0.28)} -aspect 16:9 -c:v libx264")]
    sr_codec.encode(broadcast(Path("in.ts"), *parts), "out.mp4", EncodeSettings(mode="classic", min_vmaf=20))
    assert "aspect" not in caplog.text


@needs_vmaf
def test_a_quality_out_of_reach_leaves_the_old_output():
    clips.noise(64, 48, 2).write_y4m(Path("in.y4m"))
    Path("out.mp4").write_text("old")
    with pytest.raises(SettingsError, match="out of reach: the most"):
        sr_codec.encode("in.y4m", "out.mp4", replace(FAST, scale=4, min_vmaf=95), force=True)
    assert files() == ["in.y4m", "out.mp4"] and Path("out.mp4").read_text() == "old"


@pytest.mark.parametrize(("suffix", "limit"), [(".mp4", 9_000), (".mkv", 6_000), (".ts", 16_000), (".h264", 3_000)])
def test_max_bytes_counts_the_sound_and_the_container(suffix, limit):
    make_video("in.mkv", pictures(12, 128, 96), audio="flac" if suffix == ".mkv" else "aac")
    sr_codec.encode("in.mkv", f"out{suffix}", replace(FAST, max_bytes=limit, keep_frames=True))
    assert 0.93 * limit <= Path(f"out{suffix}").stat().st_size <= limit
    assert len(play(f"out{suffix}").tracks) == (1 if suffix == ".h264" else 2)
    assert files() == ["in.mkv", f"out{suffix}"]


def fit_with(size_at, limit):
    """The rates that were tried with an encoder whose file has `size_at(bitrate)` bytes, for one second of video."""
    clips.pan(16, 16, 30).write_y4m(Path("in.y4m"))
    rates = []

    def one_pass(output, settings, *, progress):
        rates.append(settings.bitrate)
        Path(output).write_bytes(bytes(size := round(size_at(settings.bitrate))))
        return Summary(frames=30, duration_s=1, video_bytes=size)

    settings = EncodeSettings(max_bytes=limit)
    encode_to_target(one_pass, "in.y4m", "out.h264", settings, options=None, force=False, progress=None, resume=False)
    return rates


@pytest.mark.parametrize("error", [0.5, 0.9, 1.04, 3])
def test_a_pass_that_misses_the_size_is_corrected(error):
    assert len(fit_with(lambda bitrate: error * bitrate / 8, 100_000)) == 2
    assert 93_000 <= Path("out.h264").stat().st_size <= 100_000


def test_a_size_that_the_codec_jumps_over_is_not_exceeded(caplog):
    fit_with(lambda bitrate: 80_000 if bitrate < 700_000 else 101_000, 100_000)
    assert Path("out.h264").stat().st_size == 80_000 and "only 80%" in caplog.text


@pytest.mark.parametrize(("percent", "passes"), [(50, 2), (5, 1)])
def test_a_size_that_the_video_cannot_fill_ends_the_search(percent, passes, caplog):
    assert len(fit_with(lambda bitrate: 1000 * percent, 100_000)) == passes
    assert f"only {percent}%" in caplog.text


def test_a_size_out_of_reach_is_refused():
    with pytest.raises(SettingsError, match=r"smallest file .* 200000 bytes"):
        fit_with(lambda bitrate: max(bitrate / 8, 200_000), 100_000)
    assert files() == ["in.y4m"]


def test_sound_that_fills_the_size_is_named():
    make_video("in.mkv", audio="pcm_s16le")
    with pytest.raises(SettingsError, match=r"no room for video.*sound"):
        sr_codec.encode("in.mkv", "out.mkv", replace(FAST, max_bytes=20_000))
    assert files() == ["in.mkv"]


def test_an_interrupted_search_leaves_nothing():
    def interrupt(done, total):
        raise KeyboardInterrupt

    make_video("in.mp4")
    with pytest.raises(KeyboardInterrupt):
        sr_codec.encode("in.mp4", "out.mp4", replace(FAST, max_bytes=3_000), progress=interrupt)
    assert files() == ["in.mp4"]


def test_what_can_be_read_only_once_is_refused():
    settings, clip = replace(FAST, max_bytes=3_000), clips.pan(16, 16, 2)
    os.mkfifo("pipe")
    threading.Thread(target=clip.write_y4m, args=[Path("pipe")], daemon=True).start()
    with pytest.raises(SettingsError, match="needs a file"):
        sr_codec.encode("pipe", "out.mp4", settings)
    with pytest.raises(SettingsError, match="more than once"):
        sr_codec.Encoder("out.mp4", clip.format, settings)


def test_a_curve_joins_its_points_and_doubts_a_flat_end():
    assert Curve(-2, [(0, 10)]).x_at(4) == 3
    assert Curve(-2, [(0, 10), (1, 9), (5, 1)]).y_at(3) == 5
    assert Curve(3, [(0, 10), (1, 10)]).y_at(3) == 12


def test_a_generous_size_takes_one_pass_and_keeps_a_profile_that_hardware_plays(caplog):
    clips.carphone(4).write_y4m(Path("in.y4m"))
    sr_codec.encode("in.y4m", "out.mp4", replace(FAST, max_bytes=25_000_000))
    with av.open("out.mp4") as container:
        assert container.streams.video[0].profile == "High"
    assert "encoding again" not in caplog.text


@pytest.mark.parametrize("resume", [False, True])
def test_the_hidden_folders_of_a_long_name_fit_the_file_system(resume):
    make_video("in.mp4", 4)
    name = "動" * 80 + ".mp4"
    sr_codec.encode("in.mp4", name, replace(FAST, max_bytes=1_000_000), resume=resume)
    assert files() == ["in.mp4", name]


def test_sound_of_a_low_bitrate_stays_small_when_it_is_converted():
    noise = ["-f", "lavfi", "-i", "anoisesrc=d=2:seed=1", "-c:a", "aac", "-b:a", "32k"]
    subprocess.run(
        ["ffmpeg", "-v", "error", "-f", "lavfi", "-i", "color=s=64x64:r=2:d=2", *noise, "in.mp4"], check=True
    )
    sr_codec.encode("in.mp4", "out.webm", replace(FAST, codec="av1"))
    with av.open("out.webm") as container:
        assert 4_000 < sum(packet.size for packet in container.demux(audio=0)) < 14_000


@needs_vmaf
def test_vmaf_is_measured_on_the_upright_picture():
    pairs = [(frame.y, frame.y // 16 * 16) for frame in clips.carphone(2).frames]
    turned = [(np.rot90(reference), np.rot90(distorted)) for reference, distorted in pairs]
    upright = vmaf.mean_vmaf(turned, sr_codec.VideoFormat(144, 176), 1)
    assert vmaf.mean_vmaf(pairs, sr_codec.VideoFormat(176, 144, rotation=90), 1) == upright
    assert vmaf.mean_vmaf(pairs, sr_codec.VideoFormat(176, 144), 1) != upright
