"""Motion between working planes: search, alignment and the making of frames in between."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sr_codec import _adaptive as kernels
from sr_codec.frame import Plane, Planes

Pyramid = list[Plane]
_COARSEST_SIDE = 24


def pyramid(luma: Plane) -> Pyramid:
    levels = [luma]
    while min(levels[-1].shape) >= 2 * _COARSEST_SIDE:
        half = np.empty((levels[-1].shape[0] // 2, levels[-1].shape[1] // 2), np.int16)
        kernels.halve(half, levels[-1])
        levels.append(half)
    return levels


@dataclass(frozen=True)
class MotionField:
    """An (x, y) vector in 1/16 pixel for each `block` x `block` luma square."""

    vectors: NDArray[np.int16]
    block: int

    def warp(self, plane: Plane, *, chroma: bool = False, direction: int = 1) -> Plane:
        """`plane` read along the vectors (against them for direction -1), in overlapping blocks."""
        out = np.empty_like(plane)
        kernels.warp(out, plane, self.vectors, self.block >> chroma, direction * (2 >> chroma))
        return out

    def warp_all(self, planes: Planes, direction: int = 1) -> Planes:
        y, u, v = (self.warp(plane, chroma=index > 0, direction=direction) for index, plane in enumerate(planes))
        return y, u, v


def search(own: Pyramid, other: Pyramid, block: int, *, bilateral: bool = False) -> MotionField:
    """Where each block (8 or 16 pixels) of `own` lies in `other`.

    A bilateral search is for the frame half-way between them: its blocks lie at -v in `own` and at +v in `other`.
    """
    rows, columns = own[0].shape
    vectors = np.empty((rows // block, columns // block, 2), np.int16)
    kernels.search(vectors, own, other, block, bilateral)
    return MotionField(vectors, block)


def interpolate(before: Planes, after: Planes, block: int) -> Planes:
    """The frame half-way between two others."""
    motion = search(pyramid(before[0]), pyramid(after[0]), block, bilateral=True)
    result = motion.warp_all(before, -1)
    for out, plane in zip(result, motion.warp_all(after), strict=True):
        out += plane
        out >>= 1
    return result
