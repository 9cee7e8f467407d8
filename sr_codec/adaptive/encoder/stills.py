"""Where artificial motion pays, and the base pictures that carry it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from sr_codec.adaptive.decoder.scaling import upscale
from sr_codec.adaptive.decoder.working import LEVEL, narrow, widen
from sr_codec.adaptive.encoder.downscale import downscale
from sr_codec.adaptive.encoder.job import Job
from sr_codec.adaptive.encoder.sizes import base_size
from sr_codec.adaptive.encoder.still_runs import PHASES, SIDES, runs_of, squares
from sr_codec.adaptive.recipe import PERIOD, STILL_SIDE, Still, StillMap, stills_shape
from sr_codec.frame import Frame, Plane, Planes

_NETWORK_LEAVES = 0.8  # of the detail lost by scaling
_BITS_WORTH = 6.0  # the squared error that sending four phases must save, in coding errors for each doubling of detail
_Costs = NDArray[np.float32]


def plan_stills(job: Job, frames: Sequence[Frame], error: float) -> tuple[StillMap, float]:
    """The cheapest split of each block's time into still runs and ordinary periods, by dynamic programming.

    Also returns the share of the error of scaling that the runs remove.
    """
    shape = stills_shape(job.format, len(frames))
    stills = np.zeros(shape, np.uint8)
    if not stills.size:
        return stills, 0
    edges = [*range(0, shape[0] * PERIOD, PERIOD), len(frames)]
    sums, energies, losses = zip(
        *job.map(lambda n: _period(job, frames[edges[n] : edges[n + 1]]), range(shape[0])), strict=True
    )
    products = np.concatenate([_products([blocks[row] for blocks in sums]) for row in range(shape[1])], 2)
    energy, loss = (np.reshape(values, (shape[0], -1)) for values in (energies, losses))
    best, starts = [np.zeros(loss.shape[1])], []
    for end in range(1, shape[0] + 1):
        options = []
        for first in range(end):
            length = edges[end] - edges[first]
            drift = energy[first:end].sum(0) - products[first:end, first:end].sum((0, 1)) / length
            bits = error * _BITS_WORTH * (0.1 + np.log2(1 + loss[first:end].sum(0) / length / error))
            options.append(best[first] + drift + bits)
        options.append(best[-1] + _NETWORK_LEAVES * loss[end - 1])
        best.append(np.min(options, 0))
        starts.append(np.argmin(options, 0))
    start = np.full(loss.shape[1], shape[0])
    for period in reversed(range(shape[0])):
        start = np.where(start > period, starts[period], start)
        symbols = np.select([start > period, start == period], [Still.NO, Still.STARTS], Still.CONTINUES)
        stills[period] = symbols.reshape(shape[1:])
    return stills, float(1 - best[-1].sum() / (_NETWORK_LEAVES * loss.sum() + 1e-6)) if stills.any() else 0


def recoverable_share(job: Job, frames: Sequence[Frame], error: float) -> float:
    """For a short run that stands for a longer group, over which the bits of a still block are spread."""
    return plan_stills(job, frames, error / 3)[1]


def _blocks(job: Job, planes: Planes) -> Plane:
    """[block row][block column][sample] of working planes: the luma, then U and V."""
    _, rows, columns = stills_shape(job.format, 0)
    blocks = (
        squares(plane, side)[:rows, :, :columns].swapaxes(1, 2) for plane, side in zip(planes, SIDES, strict=True)
    )
    return np.concatenate([part.reshape(rows, columns, -1) for part in blocks], 2)


def _period(job: Job, frames: Sequence[Frame]) -> tuple[Plane, NDArray[np.float64], _Costs]:
    """Each block's sums over one period: of its samples, and (per luma sample) of their squares and scaling loss."""
    samples = np.array([_blocks(job, widen(frame.planes)) for frame in frames])
    energy = np.einsum("frcs,frcs->rc", samples, samples, dtype=np.int64) / (LEVEL * STILL_SIDE) ** 2
    size = base_size(job, 2)
    middle = len(frames) // 2
    scaled = upscale(narrow(downscale(frames[middle].planes, size), size, job.format.bit_depth), job.size)
    loss = np.square((_blocks(job, scaled) - samples[middle]) / np.float32(LEVEL * STILL_SIDE)).sum(2)
    return samples.sum(0, dtype=np.int16), energy, loss * len(frames)


def _products(sums: Sequence[Plane]) -> NDArray[np.float64]:
    """[period][period][block]: the mean products of one row of blocks' sums."""
    row = np.stack(sums, 1) / LEVEL
    return np.asarray((row @ row.swapaxes(1, 2)).transpose(1, 2, 0) / STILL_SIDE**2)


class Phases:
    """The mean of each still block over its run, to be shown one phase at a time."""

    def __init__(self, frames: Sequence[Frame], stills: StillMap) -> None:
        self._runs = list(runs_of(stills, len(frames)))
        sums = [[np.zeros((len(run.rows), side, side), np.uint16) for side in SIDES] for run in self._runs]
        for index, frame in enumerate(frames):
            for run, totals in zip(self._runs, sums, strict=True):
                for plane, total, side in zip(frame.planes, totals if index in run.frames else (), SIDES, strict=False):
                    total += run.take(plane, side)  # 64 frames of 10 bits just fit
        self._means = [
            [((total + len(run.frames) // 2) // len(run.frames)) for total in totals]
            for run, totals in zip(self._runs, sums, strict=True)
        ]

    def show(self, picture: Planes, index: int) -> None:
        """Write the phases of frame `index` into its base picture."""
        for run, means in zip(self._runs, self._means, strict=True):
            for phase, (row, column) in enumerate(PHASES):
                for plane, mean in zip(picture, means if index in run.quarter(phase) else (), strict=False):
                    run.put(plane, mean[:, row::2, column::2])
