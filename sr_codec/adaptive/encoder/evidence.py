"""What a few frames of a group show, through the real decoder, about the error that each filter could remove."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from sr_codec.adaptive.decoder.artificial_motion import StillBlocks
from sr_codec.adaptive.decoder.frames import FrameMaker, Merged
from sr_codec.adaptive.decoder.interpolation import interpolated, midway_motion
from sr_codec.adaptive.decoder.working import block_errors, widen
from sr_codec.adaptive.encoder.coded import CodedGroup
from sr_codec.adaptive.encoder.cost import LEAST_ERROR, PLANE_WORTH, SLOPE
from sr_codec.adaptive.encoder.job import Job
from sr_codec.adaptive.encoder.least_squares import Moments, moments
from sr_codec.adaptive.recipe import Filter
from sr_codec.frame import Planes

MomentsByFilter = dict[Filter, Moments]


@dataclass
class Evidence:
    """Moments with the network and without it, scaled so that a change in error is a change in ln(bytes)."""

    with_network: MomentsByFilter = field(default_factory=dict)
    upscaled: MomentsByFilter = field(default_factory=dict)
    frames: int = 0

    def add(self, other: Evidence) -> None:
        self.frames += other.frames
        for own, theirs in ((self.with_network, other.with_network), (self.upscaled, other.upscaled)):
            for kind, blocks in theirs.items():
                own[kind] = own[kind] + blocks if kind in own else blocks


def gather_evidence(job: Job, group: CodedGroup, maker: FrameMaker) -> Evidence:
    """From pairs of consecutive coded frames across the group, and the middle dropped frame of each pair, if any."""
    count = len(group.pictures)
    pairs = max(min(job.preset.fit_frames, count) // 2, 1)
    firsts = [max((2 * n + 1) * count // (2 * pairs) - 1, 0) for n in range(pairs)]
    total = Evidence()
    for part in job.map(_Sampler(group, maker).pair, firsts):
        total.add(part)
    for blocks in (*total.with_network.values(), *total.upscaled.values()):
        blocks /= total.frames * SLOPE
    return total


class _Sampler:
    def __init__(self, group: CodedGroup, maker: FrameMaker) -> None:
        self._group, self._maker, self._stills = group, maker, None
        if group.stills is not None:
            pictures = (frame.planes for frame in group.pictures)
            self._stills = StillBlocks(pictures, group.stills, len(group.pictures), maker.bit_depth)

    def pair(self, first: int) -> Evidence:
        maker, places = self._maker, self._group.places[first : first + 2]
        window_at = self._group.windows(maker.distances, self._stills.pictures.__getitem__ if self._stills else None)
        total, results, upscaled = Evidence(), [], []
        for index, place in enumerate(places, first):
            window = window_at(index)
            assert window[0]
            merged = maker.merge(window)
            total.add(self._measure(place, index, (Filter.Y, Filter.U, Filter.V), merged, window[0].planes))
            results.append(merged[0])
            upscaled.append(window[0].planes)
        if places[-1] - places[0] > 1:
            made, plain = (self._between(*ends) for ends in (results, upscaled))
            total.add(self._measure(sum(places) // 2, first, (Filter.DROPPED_Y,), (made, [[]]), plain))
        return total

    def _between(self, before: Planes, after: Planes) -> Planes:
        return interpolated(before, after, midway_motion(before, after, self._maker.recipe.motion_block)).planes

    def _measure(self, place: int, index: int, kinds: Sequence[Filter], merged: Merged, upscaled: Planes) -> Evidence:
        """Of the frame at `place`, whose still blocks are those of coded frame `index`."""
        (planes, others), source, result = merged, widen(self._group.source.picture(place)), Evidence(frames=1)
        pasted = self._stills.paste(planes, index) if self._stills else planes
        for n, kind in enumerate(kinds):
            # Still blocks are pasted over the result, so no filter changes their error.
            shown = pasted[n] == planes[n] if self._stills else None
            worth = np.float32(PLANE_WORTH[n] / (block_errors(pasted[n], source[n]).mean() + LEAST_ERROR))
            result.with_network[kind] = worth * moments(kind, planes[n], others[n], source[n], place, shown)
            result.upscaled[kind] = worth * moments(kind, upscaled[n], [], source[n], place, shown)
        return result
