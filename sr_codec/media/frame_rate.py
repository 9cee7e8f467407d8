"""A video's nominal frame rate, which must not depend on how long its pauses are."""

from __future__ import annotations

from collections.abc import Iterable
from fractions import Fraction

import numpy as np

_MAX_RATE = 1000
_AGREEMENT = 0.02
_PAUSE_S = 0.9  # a pause lasts at least this long, and _PAUSE_STEPS times as long as the median frame
_PAUSE_STEPS = 4
_NTSC = Fraction(1000, 1001)


def stated_rate(guess: Fraction | None, mean: Fraction | None, *, counted: bool) -> Fraction | None:
    """FFmpeg's guess, unless the container has `counted` its frames and their mean rate is another."""
    if guess and mean and counted and not _agree(mean, guess):
        guess = None
    return next((rate for rate in (guess, mean) if rate and rate <= _MAX_RATE), None)


def without_pauses(stated: Fraction, guess: Fraction | None, stamps: Iterable[int], tick: Fraction) -> Fraction:
    """Correct a rate that pauses have lowered, going by the frames' time stamps, which are in units of `tick`."""
    steps = np.diff(np.unique(np.fromiter(stamps, np.int64)))
    if not steps.size:
        return stated
    median = int(np.sort(steps)[(steps.size - 1) // 2])
    running = steps[steps < max(round(_PAUSE_S / tick), _PAUSE_STEPS * median)]
    pauses, length = steps.size - running.size, int(running.sum()) * tick
    measured = running.size / length
    if measured > _MAX_RATE or (not pauses and measured <= stated):
        return stated
    for rate in (stated, guess, Fraction(round(measured)), round(measured / _NTSC) * _NTSC):
        if rate and abs(running.size / rate - length) <= (pauses + 1) * tick:  # each run's ends are rounded
            return rate
    return stated if _agree(stated, measured) else measured


def _agree(a: Fraction, b: Fraction) -> bool:
    return abs(a / b - 1) <= _AGREEMENT
