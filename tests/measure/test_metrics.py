import math
import shutil
import subprocess

import clips
import numpy as np
import pytest

from sr_codec.errors import InputError
from sr_codec.measure.metrics import psnr, score, ssim


def planes(clip):
    return [frame.planes for frame in clip.frames]


def blurred(clip):
    peak = 2**clip.format.bit_depth - 1
    pictures = [[(p / 2 + np.roll(p, 1, axis=1) / 2) / peak for p in picture] for picture in planes(clip)]
    return clips.from_pictures(pictures, clip.format.bit_depth)


def test_psnr_of_known_errors():
    black = np.zeros((4, 6), np.uint16)
    assert psnr(black, black + 5) == pytest.approx(20 * math.log10(51))
    assert psnr(black + 1023, black, 10) == 0
    assert psnr(black, black) == 100


@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="needs a system ffmpeg")
@pytest.mark.parametrize("bit_depth", [8, 10])
def test_psnr_and_ssim_equal_ffmpeg(tmp_path, bit_depth):
    clip = clips.pan(70, 50, 3, bit_depth=bit_depth)
    inputs = ["-i", blurred(clip).write_y4m(tmp_path / "b.y4m"), "-i", clip.write_y4m(tmp_path / "a.y4m")]
    graph = "[0][1]psnr=psnr.log[p];[p][1]ssim=ssim.log"
    command = ["ffmpeg", "-v", "error", "-cpuflags", "0", *inputs, "-lavfi", graph, "-f", "null", "-"]
    subprocess.run(command, cwd=tmp_path, check=True)

    def logged(name, key):
        return [float(line.split(f" {key}:")[1].split()[0]) for line in (tmp_path / name).read_text().splitlines()]

    scores = score(planes(clip), planes(blurred(clip)), clip.format, with_vmaf=False)
    for name in "psnr_y", "psnr_u", "psnr_v":
        assert scores[name]["per_frame"] == pytest.approx(logged("psnr.log", name), abs=0.006)
    assert scores["ssim"]["per_frame"] == pytest.approx(logged("ssim.log", "Y"), abs=1e-5)


def test_weights_mean_and_low_percentile():
    clip = clips.from_pictures([[np.zeros((8, 8)), np.zeros((4, 4)), np.zeros((4, 4))]] * 21)
    distorted = [(y + n + 1, u + 1, v + 10) for n, (y, u, v) in enumerate(planes(clip))]
    scores = score(planes(clip), distorted, clip.format, with_vmaf=False)
    luma = 20 * np.log10(255 / np.arange(1, 22))
    assert scores["psnr_y"]["mean"] == pytest.approx(luma.mean(), abs=1e-4)
    assert scores["psnr_y"]["p5"] == pytest.approx(luma[-2], abs=1e-4)
    assert scores["psnr_yuv"]["per_frame"][0] == pytest.approx(luma[0] - 20 / 8, abs=1e-4)


@pytest.mark.parametrize("bit_depth", [8, 10])
def test_vmaf_neg_does_not_reward_added_contrast(bit_depth):
    clip = clips.pan(177, 145, 3, bit_depth=bit_depth)
    peak = 2**bit_depth - 1
    harsh = clips.from_pictures([(1.3 * y / peak - 0.15, u / peak, v / peak) for y, u, v in planes(clip)], bit_depth)
    same, soft, hard = (score(planes(clip), planes(other), clip.format) for other in (clip, blurred(clip), harsh))
    assert len(same["vmaf"]["per_frame"]) == 3
    assert soft["vmaf"]["mean"] < same["vmaf"]["mean"] - 3 > 92
    assert hard["vmaf_neg"]["mean"] < hard["vmaf"]["mean"] - 5


def test_tiny_pictures_have_every_metric_but_vmaf(caplog):
    clip = clips.noise(2, 2, 1)
    scores = score(planes(clip), planes(clip), clip.format)
    assert scores["ssim"]["mean"] == ssim(clip.frames[0].u, clip.frames[0].u) == 1
    assert "vmaf" not in scores
    assert "VMAF is left out" in caplog.text


@pytest.mark.parametrize(("references", "results"), [(3, 2), (1, 3)])
def test_unequal_counts_are_an_error(references, results):
    clip = clips.pan(40, 40, 3)
    with pytest.raises(InputError, match=f"{references} frames and the distorted video has {results}"):
        score(planes(clip)[:references], planes(clip)[:results], clip.format)
