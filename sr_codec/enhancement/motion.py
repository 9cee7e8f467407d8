"""Motion from a frame to the wanted one: a vector for each cell, refined against the sharp estimate.

A *field* is [x, y][rows][columns], in source pixels, at the centres of the cells.
"""

from __future__ import annotations

import numpy as np

from sr_codec.adaptive.decoder.motion import Pyramid, pyramid, search
from sr_codec.adaptive.decoder.working import LEVEL, padded
from sr_codec.enhancement.filters import smooth
from sr_codec.enhancement.kernel import Image, kernel

CELL = 8
_ERROR_FLOOR = 2.0
_STIFFNESS = 20.0
_DAMPING = 0.5
_SWEEPS = 4


class BlockMotion:
    """The codec's block search, and a smooth refinement."""

    def __init__(self, wanted: Image) -> None:
        self._levels = _pyramid(wanted)

    def search(self, frame: Image) -> Image:
        vectors = search(_pyramid(frame), self._levels, CELL).vectors
        field = vectors[: frame.shape[0] // CELL, : frame.shape[1] // CELL].transpose(2, 0, 1)
        return np.ascontiguousarray(field / 16, np.float32)

    def refine(self, field: Image, observed: Image, modelled: Image) -> Image:
        """One Gauss-Newton step on Segall et al.'s eq. 29. `modelled` is the estimate, sampled along `field`."""
        refined = field.copy()
        _relax(normal_equations(observed, modelled), field, refined)
        return refined


def dense(field: Image) -> Image:
    """The flow of every pixel."""
    flow = np.empty((2, field.shape[1] * CELL, field.shape[2] * CELL), np.float32)
    extended = np.pad(field, ((0, 0), (1, 1), (1, 1)), mode="edge")
    _interpolate(extended, np.empty((extended.shape[1], flow.shape[2]), np.float32), flow)
    return flow


def normal_equations(observed: Image, modelled: Image) -> Image:
    """For each cell, the sums xx, xy, yy, xe and ye of the gradient (x, y) and the error e, over the error's variance.

    Both are low-passed first, as the aliasing in the highest frequencies would bias the vectors.
    """
    sums = np.empty((5, observed.shape[0] // CELL, observed.shape[1] // CELL), np.float32)
    _sum_cells(smooth(observed + modelled, 3, grow=1), smooth(observed - modelled, 3), sums)
    return sums


def _pyramid(luma: Image) -> Pyramid:
    height, width = luma.shape
    whole_width, whole_height = padded((width, height))
    samples = (luma * LEVEL).astype(np.int16)
    return pyramid(np.pad(samples, ((0, whole_height - height), (0, whole_width - width)), mode="edge"))


@kernel
def _interpolate(extended: Image, rows: Image, flow: Image) -> None:
    for axis in range(2):
        for y in range(rows.shape[0]):
            line = extended[axis, y]
            for x in range(rows.shape[1]):
                cell, share = (x + CELL // 2) // CELL, np.float32(((x + CELL // 2) % CELL + 0.5) / CELL)
                rows[y, x] = line[cell] + share * (line[cell + 1] - line[cell])
        for y in range(flow.shape[1]):
            cell, share = (y + CELL // 2) // CELL, np.float32(((y + CELL // 2) % CELL + 0.5) / CELL)
            above, below = rows[cell], rows[cell + 1]
            for x in range(flow.shape[2]):
                flow[axis, y, x] = above[x] + share * (below[x] - above[x])


@kernel
def _sum_cells(doubled: Image, error: Image, sums: Image) -> None:
    """`doubled` is twice the picture, with one more pixel on every side."""
    for row in range(sums.shape[1]):
        for column in range(sums.shape[2]):
            xx = xy = yy = xe = ye = ee = np.float32(0)
            for j in range(CELL):
                for i in range(CELL):
                    y, x = row * CELL + j, column * CELL + i
                    gx = np.float32(0.25) * (doubled[y + 1, x + 2] - doubled[y + 1, x])
                    gy = np.float32(0.25) * (doubled[y + 2, x + 1] - doubled[y, x + 1])
                    e = error[y, x]
                    xx, xy, yy = xx + gx * gx, xy + gx * gy, yy + gy * gy
                    xe, ye, ee = xe + gx * e, ye + gy * e, ee + e * e
            for index, value in enumerate((xx, xy, yy, xe, ye)):
                sums[index, row, column] = value / (_ERROR_FLOOR + ee / CELL**2)


@kernel
def _relax(sums: Image, field: Image, refined: Image) -> None:
    """Gauss-Seidel sweeps. Each cell is tied to its four neighbours, the less the more they differ."""
    rows, columns = field.shape[1:]
    for _ in range(_SWEEPS):
        for y in range(rows):
            for x in range(columns):
                u, v = field[0, y, x], field[1, y, x]
                ties, pull_u, pull_v = _DAMPING, float(sums[3, y, x]), float(sums[4, y, x])
                for j, i in ((y - 1, x), (y + 1, x), (y, x - 1), (y, x + 1)):
                    if 0 <= j < rows and 0 <= i < columns:
                        du, dv = refined[0, j, i] - refined[0, y, x], refined[1, j, i] - refined[1, y, x]
                        tie = _STIFFNESS / np.sqrt(0.01 + du * du + dv * dv)
                        ties += tie
                        pull_u += tie * (refined[0, j, i] - u)
                        pull_v += tie * (refined[1, j, i] - v)
                xx, xy, yy = sums[0, y, x] + ties, sums[1, y, x], sums[2, y, x] + ties
                determinant = xx * yy - xy * xy
                refined[0, y, x] = u + (yy * pull_u - xy * pull_v) / determinant
                refined[1, y, x] = v + (xx * pull_v - xy * pull_u) / determinant
