"""Single frames under a recipe, stopped at the stages where the encoder fits filters and chooses hints."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from sr_codec.adaptive.decoder.filters import apply_filter
from sr_codec.adaptive.decoder.interpolation import Guess, interpolated
from sr_codec.adaptive.decoder.motion import MotionField
from sr_codec.adaptive.decoder.network import Network, network_numbered
from sr_codec.adaptive.decoder.shift_and_add import Enlarged, align, conditions_of
from sr_codec.adaptive.recipe import Filter, Recipe
from sr_codec.frame import Plane, Planes, VideoFormat
from sr_codec.side_info import BlockClass

Merged = tuple[Planes, list[list[Plane]]]
"""A frame before its fitted filters, and for each plane the other planes that its filter reads."""


class FrameMaker:
    """`fitted` takes the place of the recipe's network."""

    def __init__(self, recipe: Recipe, format: VideoFormat, fitted: Network | None = None) -> None:
        self.recipe = recipe
        self.size, self.bit_depth = (format.width, format.height), format.bit_depth
        self.classes = recipe.class_map(format)
        self.network = (fitted or network_numbered(recipe.network)) if recipe.network else None
        self.distances = (0, *self.network.distances) if self.network else (0,)

    def merge(self, window: Sequence[Enlarged | None]) -> Merged:
        """`window` holds the frames at `self.distances`."""
        own, *others = window
        assert own
        active = (self.classes != BlockClass.F).view(np.uint8)
        if not self.network or not active.any():
            return own.planes, [[], [], []]
        aligned = align(own, others, self.recipe.motion_block, active)
        planes = self.network.run(own.planes, aligned, conditions_of(own, others), active)
        return planes, [[own.planes[0], *aligned], [own.planes[1]], [own.planes[2]]]

    def guess(self, before: Planes, after: Planes, motion: MotionField, shift: tuple[int, int] = (0, 0)) -> Guess:
        """A dropped frame, interpolated and filtered."""
        guess = interpolated(before, after, motion, shift)
        y, u, v = guess.planes
        return Guess((apply_filter(self.recipe, Filter.DROPPED_Y, self.classes, y), u, v), guess.vectors)
