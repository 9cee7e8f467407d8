"""The runs of a map of stills, as the encoder needs them to show each block's four phases in turn."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sr_codec.adaptive.recipe import PERIOD, STILL_SIDE, Still, StillMap
from sr_codec.frame import Plane

PHASES = ((0, 0), (0, 1), (1, 1), (1, 0))
"""(row, column) within each 2x2 square. Each step is one pixel, the cheapest change to code."""

SIDES = (STILL_SIDE, STILL_SIDE // 2, STILL_SIDE // 2)
"""Of a block in Y, U and V at full size."""


@dataclass(frozen=True, eq=False)
class Run:
    """The blocks that are still over the same coded frames."""

    frames: range
    rows: NDArray[np.intp]
    columns: NDArray[np.intp]

    def quarter(self, phase: int) -> range:
        return self.frames[phase * len(self.frames) // 4 : (phase + 1) * len(self.frames) // 4]

    def take(self, plane: Plane, side: int) -> Plane:
        """[block][row][column]"""
        return squares(plane, side)[self.rows, :, self.columns]

    def put(self, plane: Plane, blocks: Plane) -> None:
        squares(plane, blocks.shape[1])[self.rows, :, self.columns] = blocks


def squares(plane: Plane, side: int) -> Plane:
    """A view of the whole squares of a plane, as [block row][row][block column][column]."""
    rows, columns = plane.shape[0] // side, plane.shape[1] // side
    return plane[: rows * side, : columns * side].reshape(rows, side, columns, side)


def runs_of(stills: StillMap, frames: int) -> Iterator[Run]:
    periods = len(stills)
    for first in range(periods):
        going = stills[first] == Still.STARTS
        for end in range(first + 1, periods + 1):
            goes_on = going & (stills[end] == Still.CONTINUES) if end < periods else np.zeros_like(going)
            rows, columns = np.nonzero(going & ~goes_on)
            if len(rows):
                yield Run(range(first * PERIOD, frames if end == periods else end * PERIOD), rows, columns)
            going = goes_on
