"""The making of a dropped frame from the frames before and after it: a guess, and then the encoder's hints."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sr_codec import _adaptive
from sr_codec.adaptive.corrections import HINT_SIDE, Hint
from sr_codec.adaptive.decoder.motion import MotionField, pyramid, search
from sr_codec.adaptive.decoder.working import blank, size_of
from sr_codec.frame import Planes

SIXTEENTHS_IN_SHIFT = 4
SIXTEENTHS_IN_HINT = 8

HintVectors = NDArray[np.int16]
"""[row][column][4]: for each 16x16 block, x and y to the frame before and to the frame after, in half pixels."""


@dataclass(frozen=True, eq=False)
class Guess:
    """A dropped frame before its hints, and the vectors that it was made along."""

    planes: Planes
    vectors: HintVectors


def midway_motion(before: Planes, after: Planes, block: int) -> MotionField:
    """The motion of the frame half-way between two others: its blocks lie at -v before and at +v after."""
    return search(pyramid(before[0]), pyramid(after[0]), block, bilateral=True)


def interpolated(before: Planes, after: Planes, motion: MotionField, shift: tuple[int, int] = (0, 0)) -> Guess:
    guess = repeated(blank(size_of(before)))
    _adaptive.interpolate(guess.planes, guess.vectors, before, after, motion.vectors, motion.block, shift)
    return guess


def repeated(planes: Planes) -> Guess:
    rows, columns = planes[0].shape
    return Guess(planes, np.zeros((rows // HINT_SIDE, columns // HINT_SIDE, 4), np.int16))


def with_hints(guess: Guess, before: Planes, after: Planes, hints: Sequence[Hint]) -> Planes:
    if not hints:
        return guess.planes
    result, table = blank(size_of(before)), np.array([[*hint[:4], *hint.differences] for hint in hints], np.int32)
    _adaptive.apply_hints(result, guess.planes, guess.vectors, before, after, table)
    return result
