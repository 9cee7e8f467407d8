"""The making of each output frame of a group, in working planes. The encoder measures through the same steps."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Executor, Future
from itertools import repeat

import numpy as np

from sr_codec.adaptive.decoder.artificial_motion import squares
from sr_codec.adaptive.decoder.filters import apply_filter
from sr_codec.adaptive.decoder.motion import interpolate
from sr_codec.adaptive.decoder.network import network_numbered
from sr_codec.adaptive.decoder.schedule import windows
from sr_codec.adaptive.decoder.shift_and_add import Enlarged, enlarge, shift_and_add
from sr_codec.adaptive.decoder.working import block_errors, pool_blocks
from sr_codec.adaptive.recipe import Filter, Recipe
from sr_codec.frame import Plane, Planes, VideoFormat
from sr_codec.side_info import BlockClass

Merged = tuple[Planes, list[list[Plane]]]
"""A frame before its fitted filters, and for each plane the other planes that its filter reads."""


class FrameMaker:
    def __init__(self, recipe: Recipe, format: VideoFormat) -> None:
        self.recipe = recipe
        self.size = format.width, format.height
        self.classes = recipe.class_map(format)
        self.network = network_numbered(recipe.network) if recipe.network else None
        self.distances = (0, *self.network.distances) if self.network else (0,)

    def merge(self, window: Sequence[Enlarged | None], wanted: Plane | bool = True) -> Merged:
        """`window` holds the frames at `self.distances`. Only the `wanted` blocks need be right."""
        own, *others = window
        assert own
        active = ((self.classes != BlockClass.F) & wanted).view(np.uint8)
        if not self.network or not active.any():
            return own.planes, [[], [], []]
        planes, aligned = shift_and_add(self.network, own, others, self.recipe.motion_block, active)
        return planes, [[own.planes[0], *aligned], [own.planes[1]], [own.planes[2]]]

    def filtered(self, merged: Merged) -> Planes:
        y, u, v = (
            apply_filter(self.recipe, kind, self.classes, plane, others)
            for kind, plane, others in zip(Filter, *merged, strict=False)
        )
        return y, u, v

    def dropped(self, before: Planes, after: Planes) -> Planes:
        y, u, v = interpolate(before, after, self.recipe.motion_block)
        return apply_filter(self.recipe, Filter.DROPPED_Y, self.classes, y), u, v

    def between(self, before: Planes, after: Planes, count: int) -> list[Planes]:
        """The 0, 1 or 3 dropped frames between two others: the middle one first, and from it the rest."""
        if not count:
            return []
        middle = self.dropped(before, after)
        return [*self.between(before, middle, count // 2), middle, *self.between(middle, after, count // 2)]

    def coded(self, pictures: Iterable[Planes], strengths: Iterable[int], pool: Executor) -> Iterator[Future[Planes]]:
        """A task waits only for tasks submitted before it, so the pool cannot deadlock."""
        enlarged = map(pool.submit, repeat(enlarge), pictures, repeat(self.size), strengths)
        previous = None
        for window in windows(enlarged, self.distances):
            previous = pool.submit(self._coded, window, previous if self.recipe.reuse else None)
            yield previous

    def _coded(self, futures: Sequence[Future[Enlarged] | None], previous: Future[Planes] | None) -> Planes:
        window = [future.result() if future else None for future in futures]
        held = _unchanged(window) if previous and self.network else None
        if previous is None or held is None:
            return self.filtered(self.merge(window))
        if held.all():
            return previous.result()
        y, u, v = (plane.copy() for plane in self.filtered(self.merge(window, ~held)))
        rows, columns = np.nonzero(held.repeat(2, 0).repeat(2, 1)[: len(y) // 16])
        for plane, earlier, side in zip((y, u, v), previous.result(), (16, 8, 8), strict=True):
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
