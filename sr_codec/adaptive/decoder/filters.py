"""The linear filters that the encoder fitted, one for each plane and class."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from sr_codec import _adaptive
from sr_codec.adaptive.recipe import Filter, Recipe
from sr_codec.frame import Plane
from sr_codec.side_info import BlockClass, ClassMap

OFFSETS = ((1, 0), (0, 1), (1, 1), (-1, 1), (2, 0), (0, 2))
"""(x, y) of the spatial taps, each of which weighs the second difference across its offset."""


def tap_of(other: int) -> int:
    """The tap that weighs other plane number `other`: the network's input, then neighbours in pairs."""
    return _adaptive.tap_of(other)


def apply_filter(recipe: Recipe, kind: Filter, classes: ClassMap, plane: Plane, others: Sequence[Plane] = ()) -> Plane:
    taps = [recipe.filters.get((kind, block_class), ()) for block_class in (BlockClass.M, BlockClass.T)]
    out = np.empty_like(plane)
    return out if _adaptive.filter(out, plane, others, taps, classes, kind in (Filter.U, Filter.V)) else plane
