"""Training patches: what the decoder's network will read in a video's coded frames, and what it should add."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sr_codec.adaptive.decoder.network import Network, details
from sr_codec.adaptive.decoder.shift_and_add import Enlarged, align, conditions_of
from sr_codec.adaptive.decoder.working import block_errors
from sr_codec.adaptive.encoder.coded import CodedGroup
from sr_codec.adaptive.encoder.cost import LEAST_ERROR, PLANE_WORTH
from sr_codec.adaptive.encoder.job import Job
from sr_codec.frame import Plane, Planes

PATCH_CELLS = 24
PATCH_SIDE = 2 * PATCH_CELLS
_COUNTED_CELLS = (PATCH_CELLS - 2) ** 2
_BLOCKS = PATCH_SIDE // 8
_RUN = 3  # consecutive frames, which share the upscaling of their neighbours


@dataclass(frozen=True, eq=False)
class Patches:
    """See `sr_patches` in native/adaptive/kernels.h. With `worth`, a patch's loss is on average its frame's error
    after the network over that before."""

    features: NDArray[np.int8]
    targets: NDArray[np.int16]
    conditions: NDArray[np.int32]
    worth: NDArray[np.float32]

    def __len__(self) -> int:
        return len(self.features)

    @staticmethod
    def joined(parts: Sequence[Patches]) -> Patches:
        return Patches(
            *(np.concatenate(arrays) for arrays in zip(*(vars(part).values() for part in parts), strict=True))
        )


def cells(luma: Plane) -> Plane:
    """[..., row, column, 4]: each 2x2 cell as four channels in the kernels' order, down and then across."""
    return np.stack([luma[..., row::2, column::2] for column in (0, 1) for row in (0, 1)], -1)


def network_features(detail: Planes, differences: Sequence[Plane]) -> NDArray[np.int8]:
    """[..., row, column, channel]: the signed inputs of the network, rounded as the decoder rounds them."""
    parts = [cells((detail[0] + 8) >> 4), *((plane[..., None] + 4) >> 3 for plane in detail[1:])]
    parts += [cells((difference + 4) >> 3) for difference in differences]
    return np.concatenate(parts, -1).clip(-127, 127).astype(np.int8)


def draw_patches(job: Job, network: Network, frames: Sequence[tuple[CodedGroup, int]], count: int) -> Patches:
    """About `count` patches from the coded frames with these indices."""
    most = (job.size[0] * job.size[1]) // PATCH_SIDE**2
    each = max(min(count // len(frames), most), 1)

    def from_run(start: int) -> list[Patches]:
        rng, run = np.random.default_rng(start), frames[start : start + _RUN]
        windows = {group: group.windows((0, *network.distances)) for group, _ in run}
        return [_from_frame(job, windows[group](index), group.wanted(index), each, rng) for group, index in run]

    return Patches.joined([part for parts in job.map(from_run, range(0, len(frames), _RUN)) for part in parts])


def spread_runs(groups: Sequence[CodedGroup], count: int) -> Iterator[tuple[CodedGroup, int]]:
    """About `count` coded frames in short runs, from all over the groups."""
    frames = [(group, index) for group in groups for index in range(len(group.pictures))]
    runs = max(min(count, len(frames)) // _RUN, 1)
    for n in range(runs):
        start = max((2 * n + 1) * len(frames) // (2 * runs) - _RUN // 2, 0)
        yield from frames[start : start + _RUN]


def _from_frame(
    job: Job, window: Sequence[Enlarged | None], source: Planes, count: int, rng: np.random.Generator
) -> Patches:
    own, *others = window
    assert own
    errors = [block_errors(plane, wanted) for plane, wanted in zip(own.planes, source, strict=True)]
    corners, odds = _draw_corners(errors[0][: job.size[1] // 8, : job.size[0] // 8], count, rng)

    def cut(plane: Plane, shift: int = 0) -> Plane:
        side = PATCH_SIDE >> shift
        return np.stack([plane[y : y + side, x : x + side] for y, x in corners >> shift])

    def cut_all(planes: Planes) -> Planes:
        return cut(planes[0]), cut(planes[1], 1), cut(planes[2], 1)

    upscaled = cut_all(own.planes)
    differences = [cut(luma) - upscaled[0] for luma in align(own, others, job.motion_block)]
    y, u, v = (wanted - plane for wanted, plane in zip(cut_all(source), upscaled, strict=True))
    worth = np.divide(PLANE_WORTH, [error.mean() + LEAST_ERROR for error in errors]) / (4, 1, 1) / _COUNTED_CELLS
    return Patches(
        network_features(cut_all(details(own.planes)), differences),
        np.concatenate([cells(y), u[..., None], v[..., None]], -1),
        np.tile(np.array(conditions_of(own, others), np.int32), (count, 1)),
        (worth / odds[:, None]).astype(np.float32),
    )


def _draw_corners(
    errors: NDArray[np.float32], count: int, rng: np.random.Generator
) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """Top left corners, more often where the error is large, and each one's odds over those of an even draw.

    Patches that would cross the picture's edge are pushed inside it, so that the edges are drawn as often as the rest.
    """
    rows, columns = (np.arange(side) - _BLOCKS // 2 for side in errors.shape)
    rows, columns = rows.clip(0, len(rows) - _BLOCKS), columns.clip(0, len(columns) - _BLOCKS)
    sums = np.lib.stride_tricks.sliding_window_view(errors, (_BLOCKS, _BLOCKS)).sum((2, 3), dtype=np.float64)
    odds = np.sqrt(sums[rows[:, None], columns] + LEAST_ERROR)
    drawn = rng.choice(odds.size, count, p=odds.ravel() / odds.sum())
    row, column = np.unravel_index(drawn, odds.shape)
    return 8 * np.column_stack([rows[row], columns[column]]), odds.ravel()[drawn] / odds.mean()
