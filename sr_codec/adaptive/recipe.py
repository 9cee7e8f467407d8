"""Adaptive mode's section: the recipe by which the decoder rebuilds one group."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from sr_codec.errors import StreamError
from sr_codec.frame import VideoFormat
from sr_codec.side_info.group import BlockClass, ClassMap, Group, map_shape
from sr_codec.side_info.range_coder import Coder, Reader, Writer

TAG = 2
MAX_GROUP = 64
MAX_STRENGTH = 31
MAX_TAP = 63
TAP_ONE = 64
SPATIAL_TAPS = 6
STILL_SIDE = 16
PERIOD = 4
"""Coded frames in a period, the unit of time for still blocks. The last period also takes the frames left over."""
NETWORK_BITS = 4

StillMap = NDArray[np.uint8]
"""A `Still` for each [period][row][column]."""


class Filter(IntEnum):
    """What a fitted filter applies to."""

    Y = 0
    U = 1
    V = 2
    DROPPED_Y = 3


TAP_COUNTS = {Filter.Y: 10, Filter.U: 7, Filter.V: 7, Filter.DROPPED_Y: 6}


class Still(IntEnum):
    """A 16x16 block in one period: outside any run of artificial motion, at the start of one, or further into it."""

    NO = 0
    STARTS = 1
    CONTINUES = 2


@dataclass(frozen=True, eq=False)
class Recipe:
    """`network` is 0 for none. With `reuse`, blocks that do not change keep the previous frame's result.

    `strengths` has an entry for each coded frame. Without `classes` every block is M. A filter that is absent
    from `filters` changes nothing. `stills` is [period][row][column] of `Still`.
    """

    network: int = 0
    motion_block: int = 16
    reuse: bool = False
    strengths: tuple[int, ...] = ()
    classes: ClassMap | None = None
    filters: Mapping[tuple[Filter, BlockClass], tuple[int, ...]] = field(default_factory=dict)
    stills: StillMap | None = None

    def class_map(self, format: VideoFormat) -> ClassMap:
        return np.zeros(map_shape(format), np.uint8) if self.classes is None else self.classes


def stills_shape(format: VideoFormat, frames: int) -> tuple[int, int, int]:
    """Only whole blocks can be still."""
    return frames // PERIOD, format.height // STILL_SIDE, format.width // STILL_SIDE


def write(recipe: Recipe, format: VideoFormat, frames: int) -> bytes:
    """The section for a group of `frames` coded frames."""
    writer = Writer()
    _recipe(writer, recipe, format, frames)
    return writer.finish()


def network_of(group: Group) -> int:
    """The first field alone: what follows the number of a later network may have another layout."""
    return Reader(group.sections[TAG]).bits(NETWORK_BITS, 0) if TAG in group.sections else 0


def read(group: Group) -> Recipe:
    if TAG not in group.sections:
        raise StreamError("an adaptive group has no recipe")
    gaps = {len(list(run)) for coded, run in groupby(group.coded) if not coded}
    if len(group.coded) > MAX_GROUP or group.lead or gaps - {1, 3} or not group.coded[-1]:
        raise StreamError("an adaptive group is too long, or drops frames that cannot be rebuilt")
    return _recipe(Reader(group.sections[TAG]), Recipe(), group.format, sum(group.coded))


def _recipe(coder: Coder, sent: Recipe, format: VideoFormat, frames: int) -> Recipe:
    network = coder.bits(NETWORK_BITS, sent.network)
    motion_block = 8 << coder.bits(1, sent.motion_block == 16)
    reuse = bool(coder.bits(1, sent.reuse))
    strengths = _strengths(coder, sent.strengths or (0,) * frames) if network else ()
    classes = stills = None
    if coder.bits(1, sent.classes is not None):
        classes = _map(coder, "class", sent.class_map(format)[None])[0]
    filters = {}
    for kind in Filter:
        for block_class in [BlockClass.M] if classes is None else [BlockClass.M, BlockClass.T]:
            if coder.bits(1, (kind, block_class) in sent.filters):
                filters[kind, block_class] = _taps(
                    coder, sent.filters.get((kind, block_class), (0,) * TAP_COUNTS[kind])
                )
    if coder.bits(1, sent.stills is not None):
        blank = np.zeros(stills_shape(format, frames), np.uint8)
        stills = _map(coder, "still", blank if sent.stills is None else sent.stills)
    return Recipe(network, motion_block, reuse, strengths, classes, filters, stills)


def _strengths(coder: Coder, sent: tuple[int, ...]) -> tuple[int, ...]:
    result = [coder.bits(5, sent[0])]
    for strength in sent[1:]:
        result.append(result[-1] + coder.signed("strength", strength - result[-1]))
    if not all(0 <= strength <= MAX_STRENGTH for strength in result):
        raise StreamError("a frame's strength is out of range")
    return tuple(result)


def _taps(coder: Coder, sent: tuple[int, ...]) -> tuple[int, ...]:
    taps = tuple(coder.signed("tap", tap) for tap in sent)
    if max(map(abs, taps)) > MAX_TAP:
        raise StreamError("a filter tap is out of range")
    return taps


def _map(coder: Coder, name: str, sent: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """Symbols 0 to 2, each in the context of those to its left, above it and in the layer before."""
    result = np.zeros_like(sent)
    _, rows, columns = sent.shape
    before = [[0] * columns] * rows
    for index, layer in enumerate(sent):
        lines, above = layer.tolist(), [0] * columns
        for line, earlier in zip(lines, before, strict=True):
            left = 0
            for x, symbol in enumerate(line):
                context = name, left, above[x], earlier[x]
                nonzero = coder.bit(context, symbol > 0)
                line[x] = left = nonzero and 1 + coder.bit((context, 2), symbol == 2)
            above = line
        before = lines
        result[index] = np.reshape(lines, (rows, columns))
    return result
