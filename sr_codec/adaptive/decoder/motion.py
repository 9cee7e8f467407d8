"""Motion between working planes: search and alignment."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sr_codec import _adaptive
from sr_codec.frame import Plane, Planes

Pyramid = list[Plane]


def pyramid(luma: Plane) -> Pyramid:
    return [luma, *_adaptive.halvings(luma)]


@dataclass(frozen=True)
class MotionField:
    """An (x, y) vector in 1/16 pixel for each `block` x `block` luma square."""

    vectors: NDArray[np.int16]
    block: int

    def warp(self, plane: Plane, *, chroma: bool = False, active: Plane | None = None) -> Plane:
        """`plane` read along the vectors, in overlapping blocks. Of a luma, only the `active` blocks need be right."""
        out = np.empty_like(plane)
        _adaptive.warp(out, plane, self.vectors, self.block, chroma, active)
        return out

    def warp_all(self, planes: Planes) -> Planes:
        y, u, v = (self.warp(plane, chroma=index > 0) for index, plane in enumerate(planes))
        return y, u, v


def search(
    own: Pyramid, other: Pyramid, block: int, *, bilateral: bool = False, active: Plane | None = None
) -> MotionField:
    """Where each block (8 or 16 pixels) of `own` lies in `other`.

    A bilateral search is for the frame half-way between them: its blocks lie at -v in `own` and at +v in `other`.
    Outside the `active` 32x32 blocks, the vectors are those found at half size.
    """
    rows, columns = own[0].shape
    vectors = np.empty((-(-rows // block), -(-columns // block), 2), np.int16)
    _adaptive.search(vectors, own, other, block, bilateral, active)
    return MotionField(vectors, block)
