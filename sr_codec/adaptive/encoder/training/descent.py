"""Training a sparse change to a network's weights, in whole steps of a quantiser."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from sr_codec.adaptive.encoder.job import Job
from sr_codec.adaptive.encoder.training.model import Matrix, Model
from sr_codec.adaptive.encoder.training.patches import Patches
from sr_codec.adaptive.encoder.training.soap import Soap
from sr_codec.adaptive.weights import MAX_LEVEL, STEP_UNIT

_BATCH = 8  # for the same time, more updates on few patches gain more than fewer on many
_BATCH_PARTS = 2  # fixed, so that the weights do not depend on the number of threads
_RATE = 4e-3
_WARM_UP_STEPS = 20
_FREE_SHARE = 0.55  # of the steps, before weights begin to be fixed
_FIXING_ROUNDS = 12


@dataclass(frozen=True)
class Schedule:
    """`step` is the quantiser's, as in a `WeightChange`. Each update pulls every change towards zero by `shrinkage`
    times the learning rate, so that only those that the data keep pushing remain."""

    updates: int
    step: int
    shrinkage: float


def train(
    job: Job, model: Model, patches: Patches, start: Sequence[Matrix], schedule: Schedule
) -> list[NDArray[np.int64]]:
    """The levels of the change. Late in training, more and more weights are fixed at their nearest level, so that the
    rest can make up for the rounding."""
    rng, step, biases = np.random.default_rng(0), schedule.step / STEP_UNIT, model.biases(patches)
    layers = [_Layer(matrix.copy(), step) for matrix in start]
    fixing = np.linspace(_FREE_SHARE * schedule.updates, schedule.updates, _FIXING_ROUNDS + 1).astype(int).tolist()
    for update in range(schedule.updates):
        weights = model.kernel_weights([layer.change for layer in layers])
        batch = rng.integers(len(patches), size=(_BATCH_PARTS, _BATCH // _BATCH_PARTS), dtype=np.int32)
        parts = [part for _, part in job.pool.map(partial(model.gradient, weights, patches, biases), batch)]
        rate = _RATE * min((update + 1) / _WARM_UP_STEPS, 1, 2 * (1.1 - update / schedule.updates))
        for layer, *gradients in zip(layers, *parts, strict=True):
            layer.update(np.sum(gradients, 0), rate, schedule.shrinkage)
            if update in fixing:
                layer.fix_nearest(1 / (_FIXING_ROUNDS - fixing.index(update) + 1))
    return [layer.levels().astype(np.int64) for layer in layers]


class _Layer:
    def __init__(self, change: Matrix, step: float) -> None:
        self.change, self._step = change, step
        self._optimiser = Soap((change.shape[0], change.shape[1]))
        self._free = np.ones(change.shape, np.float32)

    def levels(self) -> Matrix:
        return np.asarray(np.rint(self.change / self._step).clip(-MAX_LEVEL, MAX_LEVEL), np.float32)

    def update(self, gradient: Matrix, rate: float, shrinkage: float) -> None:
        moved = self.change - rate * self._optimiser.direction(gradient * self._free)
        moved -= moved.clip(-rate * shrinkage, rate * shrinkage)
        self.change += self._free * (moved - self.change)

    def fix_nearest(self, share: float) -> None:
        """Fixes this share of the free weights, those nearest to a level first."""
        rounded, free = self.levels() * self._step, self._free > 0
        distance = abs(self.change - rounded)
        if free.any():
            chosen = free & (distance <= np.quantile(distance[free], share))
            self.change[chosen], self._free[chosen] = rounded[chosen], 0
