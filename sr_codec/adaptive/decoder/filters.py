"""The linear filters that the encoder fitted, one for each plane and class."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from sr_codec import _adaptive as kernels
from sr_codec.adaptive.recipe import SPATIAL_TAPS, TAP_ONE, Filter, Recipe
from sr_codec.frame import Plane
from sr_codec.side_info import BLOCK_SIDE, BlockClass, ClassMap

OFFSETS = ((1, 0), (0, 1), (1, 1), (-1, 1), (2, 0), (0, 2))
"""(x, y) of the spatial taps, each of which weighs the second difference across its offset."""


def tap_of(other: int) -> int:
    """The tap that weighs other plane number `other`: the network's input, then neighbours in pairs."""
    return SPATIAL_TAPS + (other + 1) // 2


def apply_filter(recipe: Recipe, kind: Filter, classes: ClassMap, plane: Plane, others: Sequence[Plane] = ()) -> Plane:
    chosen = [*range(SPATIAL_TAPS), *map(tap_of, range(len(others)))]
    taps = np.zeros((len(BlockClass), len(chosen)), np.int16)
    for block_class in BlockClass:
        if fitted := recipe.filters.get((kind, block_class)):
            taps[block_class] = [fitted[index] * (32768 // TAP_ONE) for index in chosen]
    if not taps.any():
        return plane
    out = np.empty_like(plane)
    kernels.filter(out, plane, others, taps, classes, BLOCK_SIDE // 2 if kind in (Filter.U, Filter.V) else BLOCK_SIDE)
    return out
