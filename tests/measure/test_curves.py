import math

import bjontegaard
import numpy as np
import pytest

from sr_codec.measure.curves import Ladder, bd_psnr, bd_rate

CURVE = [(100, 30.0), (200, 33.0), (400, 35.5), (800, 37.0)]


def random_curve(rng, count):
    rates = np.exp(rng.uniform(4, 4.5) + np.cumsum(rng.uniform(0.3, 0.9, count)))
    return rates, rng.uniform(28, 29) + np.cumsum(rng.uniform(0.8, 3, count))


@pytest.mark.parametrize("seed", range(20))
def test_deltas_equal_those_of_the_bjontegaard_package(seed):
    rng = np.random.default_rng(seed)
    anchor, test = random_curve(rng, 4 + seed % 3), random_curve(rng, 4)
    options = {"method": "pchip", "require_matching_points": False, "min_overlap": 0}
    curves = [list(zip(*curve, strict=True))[::-1] for curve in (anchor, test)]
    assert bd_rate(*curves).value == pytest.approx(bjontegaard.bd_rate(*anchor, *test, **options), abs=1e-3)
    assert bd_psnr(*curves).value == pytest.approx(bjontegaard.bd_psnr(*anchor, *test, **options), abs=1e-5)


def test_a_constant_saving_and_the_span_that_it_covers():
    cheaper = [(0.8 * rate, quality) for rate, quality in CURVE]
    assert bd_rate(CURVE, cheaper).value == pytest.approx(-20)
    assert bd_rate(CURVE, cheaper).span == (30, 37)
    assert bd_rate(CURVE, cheaper, span=(32, 50)).span == (32, 37)
    assert bd_psnr(CURVE, cheaper).span == pytest.approx((100, 640))


@pytest.mark.parametrize(
    ("test", "reason"),
    [
        ([(1000, 38), (2000, 40)], "do not overlap"),
        ([(800, 37), (2000, 40)], "do not overlap"),
        ([(100, 30), (200, 34), (400, 33), (800, 37)], "tested curve does not rise"),
        ([(100, 100), (200, 100)], "does not rise"),
        ([(100, 30), (100, 31)], "does not rise"),
        ([(100, 31), (100, 31)], "fewer than two"),
        ([], "fewer than two"),
        ([(0, 30), (100, 34)], "positive rate"),
        ([(100, 30), (200, math.inf)], "finite"),
        (Ladder([[(100, 30)], [(100, 31), (200, 30)]]), "no rung"),
    ],
)
def test_undefined_deltas_have_a_reason_and_no_number(test, reason):
    for delta in bd_rate(CURVE, test), bd_psnr(CURVE, test):
        assert delta.value is None
        assert reason in delta.reason


def test_a_ladder_counts_its_best_rung_at_each_quality():
    full = [(100, 30), (1600, 38)]
    small = [(25, 30), (1600, 36), (3000, 35.9)]  # saves 2 octaves at 30 dB, and none from 34 dB on
    mean_octaves = (2 / 2) * (4 / 8)
    assert bd_rate(full, Ladder([full, small])).value == pytest.approx(100 * (2**-mean_octaves - 1), abs=1e-3)
