"""The decoder of classic mode: Barreto et al. (2007), section 4.3. docs/classic.md is the specification."""

from __future__ import annotations

import itertools
from collections.abc import Generator, Iterable, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from sr_codec import _classic
from sr_codec.classic.section import GROUP_FRAMES, base_shape, class_map, phases
from sr_codec.errors import StreamError
from sr_codec.frame import Plane, Planes
from sr_codec.side_info import BLOCK_SIDE, ClassMap, Group

if TYPE_CHECKING:
    from sr_codec.base import BaseFrame

__all__ = ["class_map", "open_decoder", "reconstruct"]

_MACROBLOCK_SIDE = BLOCK_SIDE // 2
_SUBPEL = 16
_LONGEST_START = 256 * _SUBPEL
_NEIGHBOURS = 2
_PAST, _FUTURE = -1, 1

_Vectors = NDArray[np.int64]
"""(x, y) for each block, in sixteenths of a base sample."""


class GroupDecoder:
    """`reconstruct` on a pool of its own. No group of this mode leaves anything for a later one."""

    lacks_weights = False

    def __init__(self, threads: int) -> None:
        self._pool = ThreadPoolExecutor(threads)

    def reconstruct(self, group: Group, frames: Iterable[BaseFrame]) -> Generator[Planes]:
        yield from reconstruct(group, frames, self._pool)

    def skip(self, group: Group) -> None:
        pass

    def close(self) -> None:
        self._pool.shutdown()


def open_decoder(threads: int) -> GroupDecoder:
    return GroupDecoder(threads)


def reconstruct(group: Group, frames: Iterable[BaseFrame], pool: Executor) -> Iterator[Planes]:
    """Yield a full-size picture for each base frame of a group; after truncation some may be absent.

    Raises StreamError, before the first picture, if the group or its frames are not what classic mode writes.
    """
    classes = class_map(group)
    if len(group.coded) > GROUP_FRAMES or not all(group.coded):
        raise StreamError(f"a group of classic mode has at most {GROUP_FRAMES} frames, and none is dropped")
    present = list(itertools.islice(frames, len(group.coded)))
    for frame in present:
        _check_frame(group, frame)
    placed = dict(zip(_positions(group, present), present, strict=True))
    smoothed = dict(zip(placed, pool.map(_smooth, present), strict=True))
    yield from pool.map(_Upsampler(group, classes, placed, smoothed).picture, placed)


class _Upsampler:
    """Eq. 26 for one group, whose frames are known by their positions in it. Threads may share it."""

    def __init__(self, group: Group, classes: ClassMap, frames: dict[int, BaseFrame], smoothed: dict[int, Plane]):
        self._format = group.format
        self._classes = classes
        self._frames = frames
        self._smoothed = smoothed
        self._phases = phases(len(group.coded), group.lead)
        self._last = len(group.coded) - 1
        self._anchors = (-1, group.lead, self._last)  # the I and P frames, from the previous group's last on
        self._transmitted = {position: _transmitted(frame, classes) for position, frame in frames.items()}

    def picture(self, position: int) -> Planes:
        height, width = self._format.height, self._format.width
        own = self._frames[position].planes
        carriers = [self._carrier(position, phase) for phase in range(4)]
        matches = [(self._frames[other].planes, self._match(position, other)) for other in self._neighbours(position)]

        def plane(index: int) -> Plane:
            chroma = index > 0
            full = np.empty(((height + chroma) >> chroma, (width + chroma) >> chroma), own[index].dtype)
            by_phase = [planes[index] if planes else None for planes in carriers]
            neighbours = [(planes[index], match) for planes, match in matches]
            _classic.upsample(own[index], by_phase, neighbours, self._classes, chroma, full)
            return full

        return plane(0), plane(1), plane(2)

    def _carrier(self, position: int, phase: int) -> Planes | None:
        """The nearest frame whose T blocks hold `phase`."""
        holders = [other for other in self._frames if self._phases[other] == phase]
        return self._frames[min(holders, key=lambda other: abs(other - position))].planes if holders else None

    def _reference(self, position: int, direction: int) -> int | None:
        beyond = [anchor for anchor in self._anchors if (anchor - position) * direction > 0]
        return min(beyond, key=lambda anchor: abs(anchor - position), default=None)

    def _neighbours(self, position: int) -> list[int]:
        """The frames that lend samples to M blocks: the references within the group, then the adjacent frames."""
        if self._frames[position].kind == "I":
            return []
        wanted = (self._reference(position, _PAST), self._reference(position, _FUTURE), position - 1, position + 1)
        return [other for other in dict.fromkeys(wanted) if other is not None and other in self._frames][:_NEIGHBOURS]

    def _match(self, position: int, other: int) -> NDArray[np.int16]:
        matches = np.zeros((*self._classes.shape, 3), np.int16)
        matches[..., :2] = self._start(position, other).clip(-_LONGEST_START, _LONGEST_START)
        _classic.refine(self._smoothed[position], self._smoothed[other], self._classes, matches)
        return matches

    def _start(self, position: int, other: int) -> _Vectors:
        """Transmitted vectors, scaled to reach `other`: a block's own towards it, else away, else the P frame's."""
        towards = _FUTURE if other > position else _PAST
        start: _Vectors = np.zeros((*self._classes.shape, 2), np.int64)
        for sender, direction in ((self._last, _PAST), (position, -towards), (position, towards)):
            reference = self._reference(sender, direction)
            if sender in self._frames and reference is not None:
                vectors = self._transmitted[sender][direction]
                usable = (vectors[..., :1] | vectors[..., 1:]) != 0
                start = np.where(usable, vectors * (other - position) // (reference - sender), start)
        return start


def _check_frame(group: Group, frame: BaseFrame) -> None:
    rows, columns = frame.planes[0].shape
    if (rows, columns) != base_shape(group.format):
        raise StreamError(f"a base frame of {columns}x{rows} is not half of {group.format.width}x{group.format.height}")


def _positions(group: Group, frames: Sequence[BaseFrame]) -> list[int]:
    """Truncation can take B frames from before the P frame, which is coded ahead of them."""
    positions = list(range(len(frames)))
    if frames and frames[-1].kind == "P":
        positions[-1] = len(group.coded) - 1
    return positions


def _smooth(frame: BaseFrame) -> Plane:
    smoothed = np.empty(frame.planes[0].shape, np.uint16)
    _classic.smooth(frame.planes[0], smoothed)
    return smoothed


def _transmitted(frame: BaseFrame, classes: ClassMap) -> dict[int, _Vectors]:
    """By direction, the vector of each macroblock's top-left partition; zero where the stream gives none."""
    rows, columns = classes.shape
    fields = np.zeros((2, rows, columns, 2), np.int64)
    if (vectors := frame.vectors) is not None:
        row, down = np.divmod(vectors["dst_y"] - vectors["h"] // 2, _MACROBLOCK_SIDE)
        column, across = np.divmod(vectors["dst_x"] - vectors["w"] // 2, _MACROBLOCK_SIDE)
        inside = (row >= 0) & (row < rows) & (column >= 0) & (column < columns)
        kept = inside & (down == 0) & (across == 0) & (vectors["motion_scale"] > 0)
        motion = np.stack([vectors["motion_x"][kept], vectors["motion_y"][kept]], axis=1).astype(np.int64)
        future = (vectors["source"][kept] > 0).astype(np.intp)
        fields[future, row[kept], column[kept]] = motion * _SUBPEL // vectors["motion_scale"][kept, None]
    return {_PAST: fields[0], _FUTURE: fields[1]}
