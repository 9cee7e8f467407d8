"""Each group's recipe, fitted to what the real decoder makes of a few of its frames."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from sr_codec.adaptive import recipe as section
from sr_codec.adaptive.decoder.frames import FrameMaker
from sr_codec.adaptive.decoder.network import Network
from sr_codec.adaptive.encoder.classes import segment
from sr_codec.adaptive.encoder.coded import CodedGroup
from sr_codec.adaptive.encoder.evidence import Evidence, MomentsByFilter, gather_evidence
from sr_codec.adaptive.encoder.job import Job
from sr_codec.adaptive.encoder.least_squares import errors, fit
from sr_codec.adaptive.recipe import Recipe
from sr_codec.side_info import BlockClass, ClassMap

_EDGE_BITS = 1.5  # what the map spends for each neighbouring block of another class
_RECLASSIFYING_ROUNDS = 3  # filters and classes are fitted to each other in turn; more rounds change little
_SMOOTHING_PASSES = 6
_FILTERED_CLASSES = (BlockClass.M, BlockClass.T)


def fit_recipe(job: Job, group: CodedGroup, start: Recipe, fitted: Network | None) -> Recipe:
    """Complete `start` with the filters and classes that earn their bytes; or without the network, if it does not."""
    search = _RecipeSearch(job, group, gather_evidence(job, group, FrameMaker(start, job.format, fitted)))
    options = [search.with_filters(start), search.with_filters(replace(start, network=0, strengths=(), reuse=False))]
    if job.preset.classes:
        options.append(search.with_filters(replace(start, classes=segment(job, group.source, group.coding_error))))
        for _ in range(_RECLASSIFYING_ROUNDS):
            options.append(search.with_filters(search.reclassified(options[-1])))
    return min(options, key=search.cost)


class _RecipeSearch:
    """Costs are changes in ln(bytes) of the group."""

    def __init__(self, job: Job, group: CodedGroup, evidence: Evidence) -> None:
        self._job, self._group, self._evidence = job, group, evidence
        self._bit_cost = 1 / (8 * group.base_bytes)

    def with_filters(self, recipe: Recipe) -> Recipe:
        """With the best filter for each plane and class, where it earns its bits."""
        labels = recipe.class_map(self._job.format).ravel()
        filters = {
            (kind, label): taps
            for kind, blocks in self._moments(recipe).items()
            for label in _FILTERED_CLASSES
            if self._job.preset.filters and (taps := fit(blocks[labels == label], self._bit_cost))
        }
        return replace(recipe, filters=filters)

    def reclassified(self, recipe: Recipe) -> Recipe:
        """With each block in the class that measures best under the recipe's filters."""
        classes = recipe.class_map(self._job.format)
        costs = self._class_costs(recipe).reshape(-1, *classes.shape)
        return replace(recipe, classes=_cheapest_classes(classes, costs, _EDGE_BITS * self._bit_cost))

    def cost(self, recipe: Recipe) -> float:
        labels = recipe.class_map(self._job.format).ravel()
        error_cost = float(self._class_costs(recipe)[labels, np.arange(len(labels))].sum())
        size = len(section.write(replace(recipe, stills=None), self._job.format, len(self._group.pictures)))
        time_saved = 0 if recipe.network else self._job.preset.speed_worth
        return error_cost + 8 * size * self._bit_cost - time_saved

    def _moments(self, recipe: Recipe) -> MomentsByFilter:
        return self._evidence.with_network if recipe.network else self._evidence.upscaled

    def _class_costs(self, recipe: Recipe) -> NDArray[np.float64]:
        """[class][block]. An F block is interpolated and no more, which also saves the decoder time."""
        filtered = [
            sum(errors(blocks, recipe.filters.get((kind, label))) for kind, blocks in self._moments(recipe).items())
            for label in _FILTERED_CLASSES
        ]
        flat = np.sum([errors(blocks, None) for blocks in self._evidence.upscaled.values()], axis=0)
        return np.array([*filtered, flat - self._job.preset.speed_worth / len(flat)])


def _cheapest_classes(classes: ClassMap, costs: NDArray[np.float64], edge_cost: float) -> ClassMap:
    """Counts the bits of differing from the neighbours, so the black and the white squares of a chequerboard take
    turns to choose."""
    chequer = np.indices(classes.shape).sum(0) % 2
    labels = np.arange(len(costs))[:, None, None]
    for turn in range(_SMOOTHING_PASSES):
        unlike = np.pad(classes != labels, ((0, 0), (1, 1), (1, 1))).astype(int)
        edges = unlike[:, :-2, 1:-1] + unlike[:, 2:, 1:-1] + unlike[:, 1:-1, :-2] + unlike[:, 1:-1, 2:]
        classes = np.where(chequer == turn % 2, (costs + edge_cost * edges).argmin(0), classes).astype(np.uint8)
    return classes
