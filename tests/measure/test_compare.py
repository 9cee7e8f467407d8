import json
from dataclasses import replace
from fractions import Fraction

import clips
import numpy as np
import pytest

import sr_codec
from sr_codec import media
from sr_codec.cli import main
from sr_codec.measure.comparison import compare


def write(path, clip, frames=None, **changes):
    with media.open_frame_writer(path, replace(clip.format, **changes)) as writer:
        for frame in frames or clip.frames:
            writer.write(frame)
    return path


def luma(*arguments, **options):
    return compare(*arguments, vmaf=False, **options)["metrics"]["psnr_y"]["per_frame"]


def test_frames_are_paired_by_order_whatever_their_times(tmp_path):
    clip = clips.noise(17, 9, 5)
    uneven = [replace(frame, time=Fraction(n * n, 7)) for n, frame in enumerate(clip.frames)]
    assert luma(clip.write_y4m(tmp_path / "a.y4m"), write(tmp_path / "b.mkv", clip, uneven)) == [100] * 5


def test_our_stream_is_decoded_and_rotation_is_applied(tmp_path):
    clip = clips.mixed(count=4)
    source = write(tmp_path / "phone.mkv", clip, rotation=90)
    sr_codec.encode(source, tmp_path / "small.mp4", sr_codec.EncodeSettings(mode="classic", crf=10))
    sr_codec.decode(tmp_path / "small.mp4", tmp_path / "upright.y4m")
    direct = compare(source, tmp_path / "small.mp4", vmaf=False)
    assert (direct["width"], direct["height"]) == (64, 128)
    assert direct["metrics"]["psnr_y"]["mean"] > 25
    assert direct == compare(source, tmp_path / "upright.y4m", vmaf=False)


def test_eight_bits_against_ten(tmp_path, caplog):
    clip = clips.pan(count=2)
    deep = clips.from_pictures([[plane / 1023 * 4 + 1 / 1023 for plane in f.planes] for f in clip.frames], 10)
    assert luma(clip.write_y4m(tmp_path / "a.y4m"), deep.write_y4m(tmp_path / "b.y4m")) == [60.1975] * 2
    assert "compared at 10" in caplog.text


def test_start_selects_from_the_reference_alone(tmp_path):
    clip = clips.noise(count=5)
    tail = clips.Clip(clip.format, clip.frames[3:]).write_y4m(tmp_path / "tail.y4m")
    assert luma(clip.write_y4m(tmp_path / "a.y4m"), tail, options=media.InputOptions(start=0.1)) == [100] * 2


def test_command_prints_a_table_or_json_and_takes_odd_names(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    clips.pan(count=2).write_y4m(tmp_path / "-a: 100%d [é].y4m")
    clips.pan(count=2, step=(1, 0)).write_y4m(tmp_path / "b.y4m")
    assert main(["compare", "-a: 100%d [é].y4m", "b.y4m", "--json"]) == 0
    metrics = json.loads(capsys.readouterr().out)["metrics"]
    assert list(metrics) == ["psnr_y", "psnr_u", "psnr_v", "psnr_yuv", "ssim", "vmaf", "vmaf_neg"]
    assert main(["compare", "-a: 100%d [é].y4m", "b.y4m", "--no-vmaf"]) == 0
    assert f"{metrics['psnr_y']['mean']:.2f}" in capsys.readouterr().out


def test_a_lost_object_shows_in_the_worst_regions_and_names_its_frame(tmp_path, capsys):
    clip = clips.from_pictures([[np.zeros((48, 64)), np.zeros((24, 32)), np.zeros((24, 32))]] * 4)
    without = str(clip.write_y4m(tmp_path / "without.y4m"))
    clip.frames[2].y[16:32, 32:48] = 51
    source = str(clip.write_y4m(tmp_path / "source.y4m"))
    assert main(["compare", source, without, "--no-vmaf", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["worst_frame"] == 2
    assert found["worst_regions_psnr_db"] == pytest.approx(20 * np.log10(255 / 51), abs=1e-4)
    assert main(["compare", source, without, "--no-vmaf"]) == 0
    printed = capsys.readouterr().out
    assert "Worst regions: 13.98 dB" in printed and "24.77 dB luma PSNR in frame 2" in printed


@pytest.mark.parametrize(
    ("other", "cause"),
    [(clips.pan(count=3), "2 frames and"), (clips.pan(64, 64, 2), "b.y4m is 64x64"), (None, "b.y4m")],
)
def test_mismatches_are_one_line(tmp_path, capsys, other, cause):
    if other:
        other.write_y4m(tmp_path / "b.y4m")
    assert main(["compare", str(clips.pan(count=2).write_y4m(tmp_path / "a.y4m")), str(tmp_path / "b.y4m")]) == 1
    printed = capsys.readouterr()
    assert cause in printed.err and printed.err.count("\n") == 1 and not printed.out
