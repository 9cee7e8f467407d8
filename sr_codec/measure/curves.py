"""Rate-distortion curves and the Bjøntegaard deltas between them, interpolated by PCHIP."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

Curve = Sequence[tuple[float, float]]
"""Points of (rate, quality), in any order."""

_SAMPLES = 2000


@dataclass(frozen=True)
class Ladder:
    """Several curves, of which the best counts at each place."""

    rungs: Sequence[Curve]


@dataclass(frozen=True, kw_only=True)
class Delta:
    """A Bjøntegaard delta and the `span` that it averages over; or `value` None, and the `reason` for that."""

    value: float | None
    span: tuple[float, float] | None = None
    reason: str | None = None


class _Undefined(Exception):
    pass


def bd_rate(anchor: Curve | Ladder, test: Curve | Ladder, *, span: tuple[float, float] | None = None) -> Delta:
    """How many percent more bits `test` needs than `anchor`, over the qualities (within `span`) that both reach."""
    try:
        gap, (low, high) = _mean_gap(_rungs(anchor, "the anchor"), _rungs(test, "the tested"), span, by_rate=False)
    except _Undefined as undefined:
        return Delta(value=None, reason=str(undefined))
    return Delta(value=100 * math.expm1(gap), span=(low, high))


def bd_psnr(anchor: Curve | Ladder, test: Curve | Ladder) -> Delta:
    """How much more quality `test` gives than `anchor`, over the rates that both reach."""
    try:
        gap, (low, high) = _mean_gap(_rungs(anchor, "the anchor"), _rungs(test, "the tested"), None, by_rate=True)
    except _Undefined as undefined:
        return Delta(value=None, reason=str(undefined))
    return Delta(value=gap, span=(math.exp(low), math.exp(high)))


def best_quality(ladder: Ladder, rates: NDArray[np.float64]) -> NDArray[np.float64]:
    """The highest quality that a rung gives at each rate; NaN where none reaches."""
    return _envelope(_rising_rungs(ladder), np.log(rates), by_rate=True)


def _rising_rungs(ladder: Ladder) -> list[Curve]:
    """Nobody would choose a point that another of its rung beats, so such points are left out."""
    rungs: list[Curve] = []
    for rung in ladder.rungs:
        rising: list[tuple[float, float]] = []
        for rate, quality in sorted(rung, key=lambda point: (point[0], -point[1])):
            if not rising or quality > rising[-1][1]:
                rising.append((rate, quality))
        if len(rising) > 1:
            rungs.append(rising)
    return rungs


def _rungs(curve: Curve | Ladder, role: str) -> list[Curve]:
    for rung in curve.rungs if isinstance(curve, Ladder) else [curve]:
        if not all(0 < rate < math.inf and math.isfinite(quality) for rate, quality in rung):
            raise _Undefined(f"{role} curve has a point that is not a positive rate and a finite quality")
    if isinstance(curve, Ladder):
        if rungs := _rising_rungs(curve):
            return rungs
        raise _Undefined(f"no rung of {role} ladder rises")
    points = sorted({(rate, quality) for rate, quality in curve})
    if len(points) < 2:
        raise _Undefined(f"{role} curve has fewer than two distinct points")
    if any(b[0] <= a[0] or b[1] <= a[1] for a, b in pairwise(points)):
        raise _Undefined(f"{role} curve does not rise")
    return [points]


def _axes(curve: Curve, by_rate: bool) -> tuple[list[float], list[float]]:
    log_rates, qualities = [math.log(rate) for rate, _ in curve], [quality for _, quality in curve]
    return (log_rates, qualities) if by_rate else (qualities, log_rates)


def _envelope(rungs: Sequence[Curve], places: NDArray[np.float64], by_rate: bool) -> NDArray[np.float64]:
    from scipy.interpolate import PchipInterpolator  # slow to import, and a sweep's workers never need it

    best = np.full(len(places), np.nan)
    for rung in rungs:
        values = PchipInterpolator(*_axes(rung, by_rate), extrapolate=False)(places)
        best = np.fmax(best, values) if by_rate else np.fmin(best, values)
    return best


def _reach(rungs: Sequence[Curve], by_rate: bool) -> tuple[float, float]:
    places = [place for rung in rungs for place in _axes(rung, by_rate)[0]]
    return min(places), max(places)


def _mean_gap(
    anchor: Sequence[Curve], test: Sequence[Curve], span: tuple[float, float] | None, by_rate: bool
) -> tuple[float, tuple[float, float]]:
    lows, highs = zip(_reach(anchor, by_rate), _reach(test, by_rate), span or (-math.inf, math.inf), strict=True)
    low, high = max(lows), min(highs)
    places = low + (high - low) * (np.arange(_SAMPLES, dtype=np.float64) + 0.5) / _SAMPLES
    gaps = _envelope(test, places, by_rate) - _envelope(anchor, places, by_rate)
    if high <= low or np.isnan(gaps).all():
        raise _Undefined(f"the curves do not overlap in {'rate' if by_rate else 'quality'}")
    return float(np.nanmean(gaps)), (low, high)
