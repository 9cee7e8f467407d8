"""The temporal prefilter: removes what changes along the motion by less than the coding error will be."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np

from sr_codec import _adaptive as kernels
from sr_codec.adaptive.decoder.motion import Pyramid, pyramid, search
from sr_codec.adaptive.decoder.schedule import windows
from sr_codec.adaptive.decoder.working import LEVEL, narrow, widen
from sr_codec.adaptive.encoder.job import Job
from sr_codec.adaptive.encoder.spool import Spool
from sr_codec.frame import Frame, Planes, VideoFormat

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


def prefiltered_in_passing(
    frames: Iterable[Frame],
    format: VideoFormat,
    distances: Sequence[int],
    block: int,
    error: Callable[[], float | None],
) -> Iterator[Frame]:
    """Holds frames back only as far as the `distances` reach ahead. While `error` gives None, they are unchanged."""
    if not distances:
        yield from frames
        return
    behind, ahead = -min(distances), max(distances)
    window: deque[_Loaded | None] = deque([None] * (behind + ahead), behind + ahead + 1)
    for loaded in chain(map(_Loaded, frames), [None] * ahead):
        window.append(loaded)
        if (own := window[behind]) is None:
            continue
        if (expected := error()) is None:
            yield own.frame
            continue
        others = [other.searchable for distance in distances if (other := window[behind + distance])]
        planes = prefilter(own.searchable, others, _STRENGTH * math.sqrt(expected), block)
        picture = narrow(planes, (format.width, format.height), format.bit_depth)
        yield Frame(*picture, own.frame.time, own.frame.duration)


@dataclass
class _Loaded:
    frame: Frame

    @cached_property
    def searchable(self) -> tuple[Planes, Pyramid]:
        planes = widen(self.frame.planes)
        return planes, pyramid(planes[0])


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
