"""The making of a dropped frame from the frames before and after it: a guess, and then the encoder's hints."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sr_codec import _adaptive as kernels
from sr_codec.adaptive.corrections import CELL_SIDES, HINT_SIDE, Hint, Predictor
from sr_codec.adaptive.decoder.motion import MotionField, pyramid, search
from sr_codec.frame import Planes

MAX_HINT_VECTOR = 4095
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
    offset = SIXTEENTHS_IN_SHIFT * np.array(shift, np.int16)
    back, on = (MotionField(offset + sign * motion.vectors, motion.block) for sign in (-1, 1))
    planes = back.warp_all(before)
    for out, plane in zip(planes, on.warp_all(after), strict=True):
        out += plane
        out >>= 1
    every = HINT_SIDE // motion.block
    vectors = np.concatenate([back.vectors[::every, ::every], on.vectors[::every, ::every]], 2)
    return Guess(planes, (vectors + SIXTEENTHS_IN_HINT // 2) // SIXTEENTHS_IN_HINT)


def repeated(planes: Planes) -> Guess:
    rows, columns = planes[0].shape
    return Guess(planes, np.zeros((rows // HINT_SIDE, columns // HINT_SIDE, 4), np.int16))


def with_hints(guess: Guess, before: Planes, after: Planes, hints: Sequence[Hint]) -> Planes:
    if not hints:
        return guess.planes
    vectors: dict[tuple[int, int], list[int]] = {}
    for hint in hints:
        place = hint.predicting_place
        start = guess.vectors[place].tolist() if hint.predictor == Predictor.DERIVED else vectors[place]
        sums = map(sum, zip(start, hint.differences, strict=True))
        vectors[hint.row, hint.column] = [min(max(value, -MAX_HINT_VECTOR), MAX_HINT_VECTOR) for value in sums]
    table = np.array([[*hint[:4], *vectors[hint.row, hint.column]] for hint in hints], np.int16)
    y, u, v = result = [np.empty_like(plane) for plane in guess.planes]
    for out, own, earlier, later, side in zip(result, guess.planes, before, after, CELL_SIDES, strict=True):
        kernels.apply_hints(out, own, earlier, later, table, side)
    return y, u, v
