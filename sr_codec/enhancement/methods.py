"""The methods: each is a choice of noise model, prior and motion for the one estimator.

The weights were tuned on training clips. They are those for scale 2, on the 8-bit scale.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from sr_codec.enhancement import noise
from sr_codec.enhancement.noise import Noise, Observation

INDEPENDENT_TOLERANCE = 0.2
"""The `tolerance` between frames that were coded apart: predicted frames share much of their error."""


@dataclass(frozen=True, kw_only=True)
class Method:
    """How to estimate one sharp frame.

    Attributes:
        noise: The model of a frame's error.
        network: The number of the codec's network that makes the first estimate; without one, Lanczos does.
        sensor_variance: What the sensor and the imperfect model add to the quantiser's variance.
        observes_vectors: Take the encoder's prediction as a second observation (Segall et al., eq. 15).
        weighs_mismatch: Distrust a neighbour where it disagrees with the estimate.
        tolerance: The squared mismatch that coding explains, over the squared step.
        weighs_residual: Distrust it where the encoder could not predict it (Anantrasirichai and Canagarajah, eq. 7).
        anchor: Weight of the distance from the first estimate (Gunturk et al., eq. 15).
        roughness: Weight of the four-neighbour prior.
        block_edges: Weight of the steps across block edges.
        variation: Weight of the total variation.
        easing: The priors weaken by this power of the quantiser's variance, which overstates the error at low rates.
        rounds: How often motion, trust and priors are brought up to date with the estimate.
        refinements: In how many of those rounds the motion is refined.
        steps: The solver's steps in each round.
        conjugate: Conjugate gradients, or else steepest descent.
        share: How much of the change from the first estimate is kept.
    """

    noise: Callable[[Observation, float], Noise]
    network: int | None = None
    sensor_variance: float = 6
    observes_vectors: bool = False
    weighs_mismatch: bool = True
    tolerance: float = 0.025
    weighs_residual: bool = False
    anchor: float = 0
    roughness: float = 0
    block_edges: float = 0
    variation: float = 0
    easing: float = 0.3
    rounds: int = 3
    refinements: int = 1
    steps: int = 5
    conjugate: bool = True
    share: float = 1

    @property
    def needs_steps(self) -> bool:
        return self.noise is not noise.white

    @property
    def needs_prediction(self) -> bool:
        return self.observes_vectors or self.weighs_residual


METHODS = {
    "dct-map": Method(noise=noise.dct_domain, anchor=0.008, conjugate=False),
    "pocs": Method(noise=noise.constraint, roughness=0.004, block_edges=0.001, rounds=8, steps=2),
    "bayesian": Method(noise=noise.uniform, observes_vectors=True, roughness=0.014, block_edges=0.001, refinements=3),
    "mrf-map": Method(noise=noise.white, tolerance=INDEPENDENT_TOLERANCE, roughness=0.02, rounds=2, refinements=2),
    "spatiotemporal": Method(noise=noise.h264_bands, weighs_residual=True, variation=0.025),
}
