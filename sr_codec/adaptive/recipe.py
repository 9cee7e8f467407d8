"""Adaptive mode's section: the recipe by which the decoder rebuilds one group."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from itertools import pairwise, product

import numpy as np
from numpy.typing import NDArray

from sr_codec import _adaptive
from sr_codec.frame import VideoFormat
from sr_codec.side_info.group import BlockClass, ClassMap, Group, map_shape
from sr_codec.side_info.message import pack
from sr_codec.side_info.range_coder import Writer

TAG = 2
MAX_GROUP = 64
MAX_STRENGTH = 31
MAX_TAP = 63
TAP_ONE = 64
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
    """The section for a group of `frames` coded frames. Limits are the reader's to check."""
    writer = Writer()
    writer.bits(NETWORK_BITS, recipe.network)
    writer.flag(recipe.motion_block == 16)
    writer.flag(recipe.reuse)
    if recipe.network:
        _write_strengths(writer, recipe.strengths or (0,) * frames)
    if writer.flag(recipe.classes is not None):
        _write_map(writer, "class", recipe.class_map(format)[None])
    _write_filters(writer, recipe)
    writer.flag(recipe.stills is not None)
    if recipe.stills is not None:
        _write_map(writer, "still", recipe.stills)
    return writer.finish()


def read(group: Group) -> Recipe:
    """Raises NewerStreamError for a network that this version lacks, and StreamError for damage."""
    network, motion_block, reuse, strengths, classes, sent, stills = _adaptive.read_recipe(pack(group))
    filters = {(Filter(kind), BlockClass(block_class)): tuple(taps) for (kind, block_class), taps in sent.items()}
    return Recipe(network, motion_block, reuse, tuple(strengths), classes, filters, stills)


def _write_strengths(writer: Writer, strengths: tuple[int, ...]) -> None:
    writer.bits(5, strengths[0])
    for previous, strength in pairwise(strengths):
        writer.signed("strength", strength - previous)


def _write_filters(writer: Writer, recipe: Recipe) -> None:
    for key in product(Filter, [BlockClass.M] if recipe.classes is None else [BlockClass.M, BlockClass.T]):
        if writer.flag(key in recipe.filters):
            for tap in recipe.filters[key]:
                writer.signed("tap", tap)


def _write_map(writer: Writer, name: str, symbols: NDArray[np.uint8]) -> None:
    """Symbols 0 to 2, each in the context of those to its left, above it and in the layer before."""
    padded = np.pad(symbols, ((1, 0), (1, 0), (1, 0)))
    views = symbols, padded[1:, 1:, :-1], padded[1:, :-1, 1:], padded[:-1, 1:, 1:]
    for symbol, left, above, earlier in zip(*(view.ravel().tolist() for view in views), strict=True):
        context = name, left, above, earlier
        if writer.bit(context, symbol > 0):
            writer.bit((context, 2), symbol == 2)
