import math
import tracemalloc
from dataclasses import replace

import clips
import numpy as np
import pytest

from sr_codec.measure.crops import worst_crop
from sr_codec.measure.regions import WorstRegions


def measured(pairs, bit_depth=8):
    regions = WorstRegions(bit_depth)
    for pair in pairs:
        regions.add(*pair)
    return regions.psnr_db()


@pytest.mark.parametrize("bit_depth", [8, 10])
@pytest.mark.parametrize("count", [1, 10, 55])
@pytest.mark.parametrize("spread", [0, 20])
def test_it_equals_sorting_every_block(bit_depth, count, spread):
    random = np.random.default_rng(count)
    strength = (10 + spread * random.random((count, 10, 10))).repeat(16, axis=1).repeat(16, axis=2)
    noise = (strength * random.random(strength.shape)).astype(np.uint16)
    errors = np.sort(np.square(noise, dtype=float).reshape(count, 10, 16, 10, 16).mean(axis=(2, 4)), axis=None)
    expected = 10 * math.log10((2**bit_depth - 1) ** 2 / errors[-(errors.size // 1000 + 1) :].mean())
    assert measured(((np.zeros_like(frame), frame) for frame in noise), bit_depth) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(("blocks", "pooled"), [(999, 1), (1000, 2), (2000, 3)])
def test_the_thousandth_is_of_the_video_not_of_each_frame(blocks, pooled):
    black = np.zeros((16, 16), np.uint8)
    pairs = [(black, black + 255)] + [(black, black)] * (blocks - 1)
    assert measured(pairs) == pytest.approx(10 * math.log10(pooled), abs=1e-4)


@pytest.mark.parametrize(("width", "height", "samples"), [(1, 1, 1), (2, 6, 12), (17, 9, 144), (33, 47, 256)])
def test_the_last_sample_of_any_size_counts_within_a_whole_block(width, height, samples):
    black = np.zeros((height, width), np.uint8)
    spotted = black.copy()
    spotted[-1, -1] = 255
    assert measured([(black, spotted)]) == pytest.approx(10 * math.log10(samples), abs=1e-4)


def test_extremes():
    black = np.zeros((16, 16), np.uint16)
    assert measured([(black, black)]) == 100
    assert measured([(black + 1023, black)], 10) == 0
    assert measured([(black + 2046, black)], 10) == pytest.approx(-6.0206)  # a raw file may hold more than ten bits


def test_memory_does_not_grow_with_the_video():
    black = np.zeros((128, 128), np.uint8)

    def peak(count):
        tracemalloc.start()
        measured((black, black + n % 256) for n in range(count))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    short = peak(10)
    assert peak(1000) < short + 30_000  # the errors of the blocks alone would take 512,000 bytes


@pytest.mark.parametrize(("x", "y"), [(0, 0), (250, 40), (400, 300)])
@pytest.mark.parametrize("rotation", [0, 90])
def test_the_crop_holds_the_worst_block_and_stays_in_the_picture(x, y, rotation):
    source = np.zeros((301, 401), np.uint8), *[np.zeros((151, 201), np.uint8)] * 2
    spotted = source[0].copy()
    spotted[y, x] = 255
    format = replace(clips.noise(401, 301, 1).format, rotation=rotation)
    crop = worst_crop(source, (spotted, *source[1:]), source, format)
    assert crop["x"] <= x < crop["x"] + crop["width"] <= 401
    assert crop["y"] <= y < crop["y"] + crop["height"] <= 301
    assert crop["system_psnr_db"] == pytest.approx(10 * math.log10(crop["width"] * crop["height"]), abs=1e-4)
    assert crop["anchor_psnr_db"] == 100
