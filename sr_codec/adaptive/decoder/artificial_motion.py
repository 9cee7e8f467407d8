"""Artificial motion (Barreto et al., 2007, eqs. 22-25), slowed down.

A block that stays still for a run of frames shows each of its four sampling phases for a quarter of the run. The base
encoder then pays for each phase once, and the base picture does not shimmer.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sr_codec.adaptive.decoder.working import Size
from sr_codec.adaptive.recipe import PERIOD, STILL_SIDE, Still, StillMap
from sr_codec.frame import Plane, Planes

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


def is_half(base: Size, size: Size) -> bool:
    """Whether a base is half size but for rounding, and holds all of the picture's whole blocks."""
    return all(full // STILL_SIDE * STILL_SIDE <= 2 * side < full + 4 for side, full in zip(base, size, strict=True))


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


def restore(pictures: Sequence[Planes], run: Run, bit_depth: int) -> list[Plane]:
    """The run's blocks of Y, U and V as working samples, from the later half of each quarter.

    In `pictures` the blocks' aliased samples are replaced by 2x2 means, so that they do not disturb their surroundings.
    """
    shift, result = 12 - bit_depth, []
    for index, side in enumerate(SIDES):
        blocks = np.empty((len(run.rows), side, side), np.int16)
        for phase, (row, column) in enumerate(PHASES):
            shown = run.quarter(phase)
            settled = shown[len(shown) // 2 :]
            total = np.sum([run.take(pictures[n][index], side // 2) for n in settled], axis=0, dtype=np.int32)
            blocks[:, row::2, column::2] = ((total << shift) + len(settled) // 2) // len(settled)
        mean = (sum(blocks[:, row::2, column::2] for row, column in PHASES) + (2 << shift)) >> (2 + shift)
        for n in run.frames:
            run.put(pictures[n][index], np.asarray(mean))
        result.append(blocks)
    return result


class StillBlocks:
    """The still blocks of a group, and its base pictures with those blocks smoothed."""

    def __init__(self, pictures: Iterable[Planes], stills: StillMap, frames: int, bit_depth: int) -> None:
        """A run is left out if the stream ended before it did."""
        self.pictures = [(y.copy(), u.copy(), v.copy()) for y, u, v in pictures]
        whole = (run for run in runs_of(stills, frames) if run.frames.stop <= len(self.pictures))
        self._runs = [(run, restore(self.pictures, run, bit_depth)) for run in whole]

    def paste(self, planes: Planes, frame: int) -> Planes:
        y, u, v = result = [plane.copy() for plane in planes]
        for run, blocks in self._runs:
            for plane, restored in zip(result, blocks if frame in run.frames else (), strict=False):
                run.put(plane, restored)
        return y, u, v
