"""Each group's recipe, fitted to what the real decoder makes of a few of its frames."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from sr_codec.adaptive import recipe as section
from sr_codec.adaptive.decoder.artificial_motion import StillBlocks
from sr_codec.adaptive.decoder.frames import FrameMaker, Merged
from sr_codec.adaptive.decoder.shift_and_add import Enlarged, enlarge
from sr_codec.adaptive.decoder.working import block_errors, widen
from sr_codec.adaptive.encoder.classes import segment
from sr_codec.adaptive.encoder.job import SLOPE, Job
from sr_codec.adaptive.encoder.least_squares import Moments, errors, fit, moments
from sr_codec.adaptive.recipe import Filter, Recipe
from sr_codec.frame import Frame, Plane, Planes
from sr_codec.side_info import BlockClass, ClassMap

_PLANE_WORTH = (1, 1 / 6, 1 / 6)
_LABEL_BITS = 1.5  # for each neighbouring block of another class

_Filters = dict[tuple[Filter, BlockClass], tuple[int, ...]]


@dataclass
class _Evidence:
    """Moments with the network and without it, scaled so that a change in error is a change in ln(bytes)."""

    merged: dict[Filter, Moments]
    plain: dict[Filter, Moments]

    def __add__(self, other: _Evidence) -> _Evidence:
        merged, plain = (
            {kind: np.asarray(a.get(kind, 0) + b.get(kind, 0)) for kind in a | b}
            for a, b in ((self.merged, other.merged), (self.plain, other.plain))
        )
        return _Evidence(merged, plain)


def fit_recipe(
    job: Job,
    start: Recipe,
    sources: Sequence[Frame],
    coded: Sequence[bool],
    pictures: Sequence[Frame],
    group_bytes: int,
    error: float,
) -> Recipe:
    """Complete `start` with the filters and classes that earn their bytes; or without the network, if it does not."""
    evidence = _Sampler(job, start, sources, coded, pictures).evidence()
    bit_worth = 1 / (8 * group_bytes)
    uniform = start.class_map(job.format)

    def fitted(recipe: Recipe, classes: ClassMap | None) -> tuple[float, Recipe]:
        found = evidence.merged if recipe.network else evidence.plain
        labels = (uniform if classes is None else classes).ravel()
        filters = _fit_filters(found, labels, bit_worth) if job.preset.filters else {}
        recipe = replace(recipe, classes=classes, filters=filters)
        costs = _class_costs(job, found, evidence.plain, filters)
        size = len(section.write(replace(recipe, stills=None), job.format, len(pictures)))
        skipped = 0 if recipe.network else job.preset.speed_worth
        return float(costs[labels, np.arange(len(labels))].sum()) + 8 * size * bit_worth - skipped, recipe

    options = [fitted(start, None), fitted(replace(start, network=0, strengths=(), reuse=False), None)]
    if job.preset.classes:
        classes = segment(job, sources, error)
        for _ in range(3):
            options.append(fitted(start, classes))
            costs = _class_costs(job, evidence.merged, evidence.plain, dict(options[-1][1].filters))
            classes = _overrule(classes, costs.reshape(-1, *classes.shape), _LABEL_BITS * bit_worth)
        options.append(fitted(start, classes))
    return min(options, key=lambda option: option[0])[1]


def _fit_filters(found: dict[Filter, Moments], labels: ClassMap, bit_worth: float) -> _Filters:
    pairs = [(kind, label) for kind in found for label in (BlockClass.M, BlockClass.T)]
    return {(kind, label): taps for kind, label in pairs if (taps := fit(found[kind][labels == label], bit_worth))}


def _class_costs(
    job: Job, found: dict[Filter, Moments], plain: dict[Filter, Moments], filters: _Filters
) -> NDArray[np.float64]:
    """[class][block]. An F block is interpolated and no more."""
    costs = [
        sum(errors(blocks, filters.get((kind, label))) for kind, blocks in found.items())
        for label in (BlockClass.M, BlockClass.T)
    ]
    flat = np.sum([errors(blocks, None) for blocks in plain.values()], axis=0)
    return np.array([*costs, flat - job.preset.speed_worth / len(flat)])


def _overrule(classes: ClassMap, costs: NDArray[np.float64], edge_cost: float) -> ClassMap:
    """Give each block the class that measures best, counting the bits of differing from its neighbours."""
    chequer = np.indices(classes.shape).sum(0) % 2
    labels = np.arange(len(costs))[:, None, None]
    for turn in range(6):
        unlike = np.pad(classes != labels, ((0, 0), (1, 1), (1, 1))).astype(int)
        edges = unlike[:, :-2, 1:-1] + unlike[:, 2:, 1:-1] + unlike[:, 1:-1, :-2] + unlike[:, 1:-1, 2:]
        classes = np.where(chequer == turn % 2, (costs + edge_cost * edges).argmin(0), classes).astype(np.uint8)
    return classes


class _Sampler:
    """Runs the decoder on pairs of consecutive coded frames, and on the middle dropped frame between them, if any."""

    def __init__(
        self, job: Job, recipe: Recipe, sources: Sequence[Frame], coded: Sequence[bool], pictures: Sequence[Frame]
    ) -> None:
        self._job, self._sources, self._recipe = job, sources, recipe
        self._maker = FrameMaker(recipe, job.format)
        self._places = [place for place, kept in enumerate(coded) if kept]
        self._stills = None
        if recipe.stills is not None:
            self._stills = StillBlocks(
                (frame.planes for frame in pictures), recipe.stills, len(pictures), job.format.bit_depth
            )
        self._pictures = pictures

    def evidence(self) -> _Evidence:
        count = len(self._places)
        pairs = max(min(self._job.preset.fit_frames, count) // 2, 1)
        firsts = [(2 * n + 1) * count // (2 * pairs) - 1 for n in range(pairs)] if count > 1 else [0]
        total = sum(self._job.map(self._pair, firsts), _Evidence({}, {}))
        frames = sum(min(self._places[min(first + 1, count - 1)] - self._places[first] + 1, 3) for first in firsts)
        for found in (total.merged, total.plain):
            for blocks in found.values():
                blocks /= frames * SLOPE
        return total

    def _pair(self, first: int) -> _Evidence:
        count, maker = len(self._places), self._maker

        @lru_cache(maxsize=len(maker.distances))
        def enlarged(index: int) -> Enlarged | None:
            strengths = self._recipe.strengths or (0,) * count
            if not 0 <= index < count:
                return None
            picture = self._stills.pictures[index] if self._stills else self._pictures[index].planes
            return enlarge(picture, maker.size, strengths[index])

        total, ends = _Evidence({}, {}), []
        for index in range(first, min(first + 2, count)):
            window = [enlarged(index + distance) for distance in maker.distances]
            assert window[0]
            merged, plain = maker.merge(window), window[0].planes
            total += self._measure(self._places[index], index, (Filter.Y, Filter.U, Filter.V), merged, plain)
            ends.append((merged[0], plain))
        if len(ends) == 2 and self._places[first + 1] - self._places[first] > 1:
            made, plain = (maker.dropped(*pair) for pair in zip(*ends, strict=True))
            total += self._measure(
                (self._places[first] + self._places[first + 1]) // 2, first, (Filter.DROPPED_Y,), (made, [[]]), plain
            )
        return total

    def _measure(self, place: int, index: int, kinds: Sequence[Filter], merged: Merged, plain: Planes) -> _Evidence:
        source, result = widen(self._sources[place].planes), _Evidence({}, {})
        pasted = self._stills.paste(merged[0], index) if self._stills else merged[0]
        for n, kind in enumerate(kinds):
            own, wanted = merged[0][n], source[n]
            # Still blocks are pasted over the result, so no filter changes their error.
            shown: Plane | None = pasted[n] == own if self._stills else None
            worth = np.float32(_PLANE_WORTH[n] / (block_errors(pasted[n], wanted).mean() + 0.05))
            result.merged[kind] = worth * moments(kind, own, merged[1][n], wanted, place, shown)
            result.plain[kind] = worth * moments(kind, plain[n], [], wanted, place, shown)
        return result
