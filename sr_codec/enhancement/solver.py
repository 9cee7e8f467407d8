"""The one solver: descent on a quadratic cost, a sum over observed frames and priors."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from sr_codec.enhancement.kernel import Image, kernel
from sr_codec.enhancement.observation import Camera, Warp


@dataclass(frozen=True, eq=False)
class Term:
    """One frame's cost, e' weigh(e) / 2. `error` is e at the starting scene: the modelled frame less its target."""

    warp: Warp
    weigh: Callable[[Image], Image]
    error: Image


@dataclass(frozen=True, eq=False)
class Prior:
    """A quadratic cost on the scene's distance from `centre`, or from zero. `gradient` is linear in that distance."""

    gradient: Callable[[Image], Image]
    centre: Image | None = None


@dataclass(frozen=True, eq=False)
class Cost:
    camera: Camera
    terms: Sequence[Term]
    priors: Sequence[Prior]

    def gradient(self, start: Image) -> Image:
        """Gunturk et al., eq. 19, at the scene where the terms' errors were taken."""
        total = self._project_back([term.error for term in self.terms], self.camera.blurred_shape(start))
        for prior in self.priors:
            total += prior.gradient(start if prior.centre is None else start - prior.centre)
        return total

    def curvature(self, direction: Image) -> Image:
        """The Hessian (their eq. 21) times `direction`."""
        blurred = self.camera.blur(direction)
        total = self._project_back([term.warp.sample(blurred) for term in self.terms], blurred.shape)
        for prior in self.priors:
            total += prior.gradient(direction)
        return total

    def _project_back(self, errors: Sequence[Image], shape: tuple[int, ...]) -> Image:
        blurred = np.zeros(shape, np.float32)
        for term, error in zip(self.terms, errors, strict=True):
            term.warp.add_adjoint(term.weigh(error), blurred)
        return self.camera.blur_adjoint(blurred)


def minimise(cost: Cost, start: Image, steps: int, *, conjugate: bool = True) -> Image:
    """Take `steps` steps, each to the lowest point on its line.

    Without `conjugate` that is steepest descent with the step of Gunturk et al.'s eq. 20.
    """
    scene = start.copy()
    gradient = cost.gradient(start)
    direction = gradient.copy()
    energy = _dot(gradient, gradient)
    for _ in range(steps):
        change = cost.curvature(direction)
        bend = _dot(direction, change)
        if energy <= 0 or bend <= 0:
            break
        _combine(scene, 1.0, direction, -energy / bend)
        _combine(gradient, 1.0, change, -energy / bend)
        energy, previous = _dot(gradient, gradient), energy
        _combine(direction, energy / previous if conjugate else 0.0, gradient, 1.0)
    return scene


@kernel
def _dot(first: Image, second: Image) -> float:
    total = 0.0
    for y in range(first.shape[0]):
        for x in range(first.shape[1]):
            total += float(first[y, x]) * second[y, x]
    return total


@kernel
def _combine(total: Image, keep: float, other: Image, add: float) -> None:
    for y in range(total.shape[0]):
        for x in range(total.shape[1]):
            total[y, x] = np.float32(keep) * total[y, x] + np.float32(add) * other[y, x]
