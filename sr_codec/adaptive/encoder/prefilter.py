"""The temporal prefilter: removes what changes along the motion by less than the coding error will be."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from sr_codec import _adaptive as kernels
from sr_codec.adaptive.decoder.motion import Pyramid, pyramid, search
from sr_codec.adaptive.decoder.schedule import windows
from sr_codec.adaptive.decoder.working import LEVEL, narrow, widen
from sr_codec.adaptive.encoder.job import Job
from sr_codec.adaptive.encoder.spool import Spool
from sr_codec.frame import Planes

_STRENGTH = 1.5  # times the expected coding error
_CHROMA_SHARE = 0.5


def prefiltered(job: Job, shot: Spool, wanted: Sequence[int], error: float) -> Iterator[Planes]:
    """The `wanted` frames of a shot, which rise, for a base encoder that will make this squared `error`."""
    distances, sigma = job.preset.prefilter, _STRENGTH * math.sqrt(error)
    size = shot.format.width, shot.format.height

    def loaded(n: int) -> tuple[Planes, Pyramid]:
        planes = widen(shot.picture(n))
        return planes, pyramid(planes[0])

    def filtered(window: list[tuple[Planes, Pyramid] | None]) -> Planes:
        own, *others = (frame for frame in window if frame)
        return narrow(prefilter(own, others, sigma, job.motion_block), size, job.format.bit_depth)

    needed = range(max(wanted[0] + min(distances), 0), min(wanted[-1] + max(distances) + 1, len(shot)))
    around = zip(needed, windows(map(loaded, needed), (0, *distances)), strict=True)
    return job.map(filtered, (window for n, window in around if n in wanted))


def prefilter(
    own: tuple[Planes, Pyramid], others: Sequence[tuple[Planes, Pyramid]], sigma: float, block: int
) -> Planes:
    """The mean of a frame and its aligned neighbours, each where it differs by about `sigma` levels or less."""
    aligned = [search(own[1], levels, block).warp_all(planes) for planes, levels in others]
    y, u, v = result = [np.empty_like(plane) for plane in own[0]]
    for index, out in enumerate(result):
        strength = round(LEVEL * sigma * (_CHROMA_SHARE if index else 1))
        kernels.denoise(out, own[0][index], [planes[index] for planes in aligned], min(max(strength, 4), 512))
    return y, u, v
