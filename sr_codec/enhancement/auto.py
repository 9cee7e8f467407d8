"""The default method: the codec's network, corrected by the observation model as far as the quantiser allows.

On the training clips this beats the network alone and each paper's method, at the same window, for every codec tried.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from av.video.frame import PictureType

from sr_codec.enhancement import noise
from sr_codec.enhancement.learned import LARGE, SMALL
from sr_codec.enhancement.methods import INDEPENDENT_TOLERANCE, Method
from sr_codec.enhancement.settings import EnhanceSettings, lens_sigma, window_radius
from sr_codec.enhancement.stream import Decoded

_QUANTISER_STEPS = (4, 16, 48)
_SHARES = (1.0, 0.8, 0.5)


def distances(radius: int) -> list[int]:
    """Those of the frames to use, either way. The large network reads 1, 2 and 4, so 4 comes before 3."""
    return [1, 2, 4, 3, *range(5, radius + 1)][:radius]


def choose(frames: Sequence[Decoded], settings: EnhanceSettings) -> Method:
    """The method for a window of `frames`. The network knows of no lens, so with one the correction counts in full."""
    step = np.mean([frame.observation.block_steps.mean() for frame in frames])
    coded_apart = all(frame.kind == PictureType.I for frame in frames)
    quick = window_radius(settings) <= 2 and settings.frame is None
    has_lens = lens_sigma(settings.psf) > 0
    return Method(
        noise=noise.white,
        network=SMALL if quick else LARGE,
        tolerance=INDEPENDENT_TOLERANCE if coded_apart else Method.tolerance,
        variation=0.028,
        rounds=1,
        refinements=0 if quick else 1,
        steps=settings.scale * (1 if quick and not has_lens else 2),
        share=1.0 if has_lens else float(np.interp(step, _QUANTISER_STEPS, _SHARES)),
    )
