"""Predicting an encode from samples."""

import re
from dataclasses import replace
from pathlib import Path

import clips
import pytest
from probe import make_video, pictures

import sr_codec
from sr_codec import EncodeSettings, vmaf
from sr_codec.api.targets.samples import runs_of
from sr_codec.cli import main

pytestmark = pytest.mark.skipif(bool(vmaf.obstacle(sr_codec.VideoFormat(64, 64))), reason="needs libvmaf")
FAST = EncodeSettings(preset="fast", scale=1, threads=1)


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("frames", [300, 5_000, 1_000_000])
def test_samples_are_a_small_part_and_lie_apart(frames):
    runs = runs_of(frames)
    assert sum(map(len, runs)) < frames / 8 and max(map(len, runs)) <= 250
    edges = [0, *(edge for run in runs for edge in (run.start, run.stop)), frames]
    assert edges == sorted(set(edges))


def test_a_prediction_from_samples_is_near_the_encode():
    clips.pan(64, 48, 100, step=(1.5, 0.5)).write_y4m(Path("in.y4m"))
    settings = replace(FAST, crf=36, keyint=50)
    found = sr_codec.predict("in.y4m", "out.mkv", settings)
    assert [path.name for path in Path().iterdir()] == ["in.y4m"]
    summary = sr_codec.encode("in.y4m", "out.mkv", settings)
    assert found.video_bytes == pytest.approx(summary.video_bytes, rel=0.3)
    assert found.vmaf == pytest.approx(sr_codec.compare("in.y4m", "out.mkv")["metrics"]["vmaf"]["mean"], abs=6)


def test_a_size_is_predicted_with_its_sound():
    make_video("in.mkv", pictures(6, 96, 64), audio="pcm_s16le")
    found = sr_codec.predict("in.mkv", "out.mkv", replace(FAST, max_bytes=21_000))
    assert 0.93 * 21_000 <= found.file_bytes <= 21_000
    assert found.file_bytes - found.video_bytes > 6 / 30 * 48_000 * 2


def test_a_dry_run_says_when_plain_ffmpeg_would_do_as_well(capsys):
    clips.carphone(6).write_y4m(Path("in.y4m"))
    Path("out.mp4").write_text("old")
    assert main(["encode", "in.y4m", "-o", "out.mp4", "--mode", "classic", "--crf", "26", "--dry-run"]) == 0
    printed = capsys.readouterr().out
    assert re.findall(r"^(\w+):", printed, re.MULTILINE) == ["Size", "Quality", "Time", "Saving"]
    assert "more bytes than plain x264" in printed and "Plain ffmpeg would do as well" in printed
    assert Path("out.mp4").read_text() == "old"


def test_beating_x264_does_not_pay_if_the_base_codec_does_so_alone():
    figures = {"file_bytes": 2, "video_bytes": 1, "vmaf": 80, "crf": 50, "encode_s": 1, "plain_crf": 50}
    assert sr_codec.Prediction(**figures, x264_saving_share=0.4, plain_saving_share=0.2).pays
    assert not sr_codec.Prediction(**figures, x264_saving_share=0.4, plain_saving_share=0.01).pays


def test_mean_vmaf_in_batches_is_the_mean_of_the_whole(monkeypatch):
    clip = clips.carphone(5)
    pairs = [(frame.y, frame.y & 0xF0) for frame in clip.frames]
    whole = vmaf.mean_vmaf(pairs, clip.format, 2)
    monkeypatch.setattr(vmaf, "_BATCH_FRAMES", 3)
    assert 20 < whole < 99 and vmaf.mean_vmaf(pairs, clip.format, 1) == pytest.approx(whole, abs=1.5)
