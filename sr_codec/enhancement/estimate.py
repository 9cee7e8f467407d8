"""One sharp frame from a window of decoded ones: motion and picture are estimated in turn."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from sr_codec.enhancement import priors
from sr_codec.enhancement.filters import smooth
from sr_codec.enhancement.kernel import Image
from sr_codec.enhancement.methods import Method
from sr_codec.enhancement.motion import dense
from sr_codec.enhancement.noise import Noise, Observation, observing_prediction
from sr_codec.enhancement.observation import Camera, Warp
from sr_codec.enhancement.solver import Cost, Prior, Term, minimise

_BEST_TRUST = 0.8
_LEAST_AGREEMENT = 0.1  # below it a pixel counts for nothing, so that other shots leave no ghost
_MISMATCH_FLOOR = 5.0
_MISMATCH_PER_DETAIL = 0.1
_RESIDUAL_AT_HALF_WEIGHT = 10.0


class MotionModel(Protocol):
    def search(self, frame: Image) -> Image: ...

    def refine(self, field: Image, observed: Image, modelled: Image) -> Image: ...


def estimate(
    method: Method,
    camera: Camera,
    wanted: Observation,
    others: Sequence[Observation],
    motion: MotionModel,
    start: Image,
) -> Image:
    """The sharp picture behind `wanted`, from the first estimate `start`."""
    step = float(np.mean([frame.block_steps.mean() for frame in (wanted, *others)]))
    strength = (1 + (step / 12) ** 2) ** -method.easing
    neighbours = [_Neighbour(method, frame, motion.search(frame.luma), camera.scale, step) for frame in others]
    noise, warp = _noise(method, wanted), Warp.still(wanted.luma.shape, camera.scale)
    scene = first = camera.scene(start)
    for number in range(method.rounds):
        blurred = camera.blur(scene)
        if number < method.refinements:
            for neighbour in neighbours:
                neighbour.refine(motion, blurred)
        modelled = warp.sample(blurred)
        terms = [Term(warp, noise.weigh, modelled - noise.target(modelled))]
        terms += [neighbour.term(blurred) for neighbour in neighbours]
        if method.block_edges:
            terms.append(Term(warp, _weighted(priors.block_edges, strength * method.block_edges), modelled))
        cost = Cost(camera, terms, _priors(method, strength, camera.scale / 2, scene, first))
        scene = minimise(cost, scene, method.steps, conjugate=method.conjugate)
    return np.asarray(start + np.float32(method.share) * (camera.picture(scene) - start))


class _Neighbour:
    """Another frame of the window: where its pixels lie in the wanted one, and how far to trust them."""

    def __init__(self, method: Method, frame: Observation, field: Image, scale: int, step: float) -> None:
        self._frame, self._field, self._scale = frame, field, scale
        self._noise = _noise(method, frame)
        self._warp = Warp(dense(field), scale)
        self._tolerance = _tolerance(frame.luma, method.tolerance * step**2) if method.weighs_mismatch else None
        self._predictable = _predictability(frame) if method.weighs_residual else np.float32(1)

    def refine(self, motion: MotionModel, blurred: Image) -> None:
        self._field = motion.refine(self._field, self._noise.mean, self._warp.sample(blurred))
        self._warp = Warp(dense(self._field), self._scale)

    def term(self, blurred: Image) -> Term:
        modelled = self._warp.sample(blurred)
        trust = self._warp.inside * self._predictable
        if self._tolerance is not None:
            # Anantrasirichai and Canagarajah's eq. 7, on low frequencies: the high ones hold the useful aliasing.
            mismatch = smooth(smooth(modelled - self._frame.luma, 3) ** 2, 5)
            agreement = self._tolerance / (self._tolerance + mismatch)
            trust *= _BEST_TRUST / (1 - _LEAST_AGREEMENT) * np.maximum(agreement - _LEAST_AGREEMENT, 0)
        return Term(self._warp, self._noise.trusted(trust), modelled - self._noise.target(modelled))


def _noise(method: Method, frame: Observation) -> Noise:
    noise = method.noise(frame, method.sensor_variance)
    return observing_prediction(noise, frame) if method.observes_vectors else noise


def _tolerance(luma: Image, coding: float) -> Image:
    """The squared mismatch that coding and aliasing explain."""
    detail = smooth((luma - smooth(luma, 3)) ** 2, 5)
    return _MISMATCH_PER_DETAIL * detail + (_MISMATCH_FLOOR + coding)


def _predictability(frame: Observation) -> Image | np.float32:
    """The square root of the weight for the decoded residual; an intra block has half weight."""
    if frame.prediction is None or frame.intra is None:
        return np.float32(1)
    energy = smooth((frame.luma - frame.prediction) ** 2, 5) / _RESIDUAL_AT_HALF_WEIGHT**2
    return np.asarray(1 / np.sqrt(1 + energy + frame.intra), np.float32)


def _priors(method: Method, strength: float, zoom: float, scene: Image, first: Image) -> list[Prior]:
    """The powers of `zoom`, the scale over 2, keep a given scene's cost the same on a finer grid."""
    result = []
    if method.anchor:
        result.append(Prior(_weighted(lambda distance: distance, strength * method.anchor / zoom**2), first))
    if method.roughness:
        result.append(Prior(_weighted(priors.roughness, strength * method.roughness * zoom**2)))
    if method.variation:
        result.append(Prior(priors.Variation(scene, strength * method.variation, zoom)))
    return result


def _weighted(gradient: Callable[[Image], Image], weight: float) -> Callable[[Image], Image]:
    return lambda image: gradient(image) * np.float32(weight)
