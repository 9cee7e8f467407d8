"""The making of each output frame of a group, in working planes. The encoder measures through the same steps."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from sr_codec.adaptive.decoder.artificial_motion import squares
from sr_codec.adaptive.decoder.filters import apply_filter
from sr_codec.adaptive.decoder.interpolation import Guess, interpolated
from sr_codec.adaptive.decoder.motion import MotionField
from sr_codec.adaptive.decoder.network import Network, network_numbered
from sr_codec.adaptive.decoder.shift_and_add import Enlarged, align, conditions_of
from sr_codec.adaptive.decoder.working import block_errors, pool_blocks
from sr_codec.adaptive.recipe import Filter, Recipe
from sr_codec.frame import Plane, Planes, VideoFormat
from sr_codec.side_info import BlockClass

Merged = tuple[Planes, list[list[Plane]]]
"""A frame before its fitted filters, and for each plane the other planes that its filter reads."""


class FrameMaker:
    """`fitted` takes the place of the recipe's network. Version 1 of the format `searches_everywhere` for motion,
    where later ones search only the blocks that the network runs on."""

    def __init__(
        self, recipe: Recipe, format: VideoFormat, fitted: Network | None = None, *, searches_everywhere: bool = False
    ) -> None:
        self.recipe = recipe
        self.size, self.bit_depth = (format.width, format.height), format.bit_depth
        self.classes = recipe.class_map(format)
        self.network = (fitted or network_numbered(recipe.network)) if recipe.network else None
        self._searches_everywhere = searches_everywhere
        self.distances = (0, *self.network.distances) if self.network else (0,)

    def merge(self, window: Sequence[Enlarged | None], wanted: Plane | bool = True) -> Merged:
        """`window` holds the frames at `self.distances`. Only the `wanted` blocks need be right."""
        own, *others = window
        assert own
        active = ((self.classes != BlockClass.F) & wanted).view(np.uint8)
        if not self.network or not active.any():
            return own.planes, [[], [], []]
        aligned = align(own, others, self.recipe.motion_block, active, None if self._searches_everywhere else active)
        planes = self.network.run(own.planes, aligned, conditions_of(own, others), active)
        return planes, [[own.planes[0], *aligned], [own.planes[1]], [own.planes[2]]]

    def filtered(self, merged: Merged) -> Planes:
        y, u, v = (
            apply_filter(self.recipe, kind, self.classes, plane, others)
            for kind, plane, others in zip(Filter, *merged, strict=False)
        )
        return y, u, v

    def guess(self, before: Planes, after: Planes, motion: MotionField, shift: tuple[int, int] = (0, 0)) -> Guess:
        """A dropped frame, interpolated and filtered."""
        guess = interpolated(before, after, motion, shift)
        y, u, v = guess.planes
        return Guess((apply_filter(self.recipe, Filter.DROPPED_Y, self.classes, y), u, v), guess.vectors)

    def result(self, window: Sequence[Enlarged | None], previous: Callable[[], Planes] | None) -> Planes:
        """A coded frame, merged and filtered. `previous` waits for the result of the coded frame before, if any."""
        held = _unchanged(window) if previous and self.recipe.reuse and self.network else None
        if previous is None or held is None:
            return self.filtered(self.merge(window))
        if held.all():
            return previous()
        y, u, v = (plane.copy() for plane in self.filtered(self.merge(window, ~held)))
        rows, columns = np.nonzero(held.repeat(2, 0).repeat(2, 1)[: len(y) // 16])
        for plane, earlier, side in zip((y, u, v), previous(), (16, 8, 8), strict=True):
            squares(plane, side)[rows, :, columns] = squares(earlier, side)[rows, :, columns]
        return y, u, v


def _unchanged(window: Sequence[Enlarged | None]) -> Plane | None:
    """The 32x32 blocks whose luma is the same in all of the window, and chroma as in the frame before; None if none."""
    own, before, *others = window
    assert own and before
    same = pool_blocks(block_errors(own.planes[0], before.planes[0]), 4) == 0
    pairs = [(other.planes[0], own.planes[0], 4) for other in reversed(others) if other]
    for a, b, factor in [*pairs, *((before.planes[n], own.planes[n], 2) for n in (1, 2))]:
        if same.any():
            same &= pool_blocks(block_errors(a, b), factor) == 0
    return same if same.any() else None
