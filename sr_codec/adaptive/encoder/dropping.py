"""Which frames to leave out of the base, judged on a draft encode of all of them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sr_codec.adaptive.decoder.motion import interpolate
from sr_codec.adaptive.decoder.schedule import windows
from sr_codec.adaptive.decoder.working import block_errors, pool_blocks, widen
from sr_codec.adaptive.encoder.job import SLOPE, Job
from sr_codec.adaptive.encoder.spool import Spool
from sr_codec.adaptive.encoder.trials import Plan
from sr_codec.frame import Planes

_SAVED = 1.2  # for a frame, in units of the smallest draft frame near it: the base encoder's GOP also grows longer
_SAVED_MIDDLE = 1.0  # and for the middle one of three
_LEAST_GAIN = 0.02  # of a group's bytes: a few gaps make the motion uneven, which costs the base more than they save
_GHOST = 16  # the most that a 16x16 region may lose, in typical errors of the frame, beyond twice its own
_EVEN_SPACING = 1.2


def frames_to_drop(job: Job, small: Spool, groups: Sequence[range], keys: set[int], plan: Plan) -> set[int]:
    """Of every four frames inside `groups`, the odd ones or all but the first, where the bytes saved outweigh the
    error added and no region suffers."""
    spans = {n: (group, min(5, (group.stop - n - 1) | 1)) for group in groups for n in group[:-2:4]}
    if not spans:
        return set()
    packets = job.encode(small, plan.size, plan.crf, keys, plan.stillness, draft=True)
    sizes = np.array([len(packet.data) for packet in sorted(packets, key=lambda packet: packet.time or 0)])
    durations = [float(duration) for _, duration in small.times]

    def judge(item: tuple[int, list[Planes | None]]) -> tuple[range, float, list[int]]:
        first, decoded = item
        group, length = spans[first]
        span = _Span(job, small[first : first + length], [widen(p) for p in decoded[:length] if p], plan.scaling_error)
        shares = sizes[first : first + length] / sizes[group].mean()
        cost, chosen = span.choose(shares.tolist(), durations[first : first + length])
        return group, cost, [first + n for n in chosen]

    items = (item for item in enumerate(windows(job.decode(packets), range(5))) if item[0] in spans)
    judged = list(job.map(judge, items))
    gains = {group: -sum(cost for own, cost, _ in judged if own == group) / len(group) for group in groups}
    return {n for group, _, chosen in judged if gains[group] > _LEAST_GAIN for n in chosen}


@dataclass(frozen=True)
class _Span:
    """Three or five frames, of which the first and the last stay."""

    job: Job
    sources: Spool
    decoded: Sequence[Planes]
    scaling_error: float

    def choose(self, shares: Sequence[float], durations: Sequence[float]) -> tuple[float, list[int]]:
        """The best drops, after their cost. That and `shares`, the frames' bytes, are over the group's mean bytes."""
        costs = {}
        for n in range(1, len(self.decoded), 2):
            if _even(durations[n - 1 : n + 1]):
                made = self._between(self.decoded[n - 1], self.decoded[n + 1])
                costs[n] = self._loss({n: made}) - _SAVED * min(shares[n - 1 : n + 2])
        chosen = [n for n, cost in costs.items() if cost < 0]
        odd = sum(costs[n] for n in chosen), chosen
        if chosen != [1, 3] or not _even(durations[:4]):
            return odd
        saved = _SAVED * (min(shares[:3]) + min(shares[2:])) + _SAVED_MIDDLE * min(shares[::2])
        middle = self._between(self.decoded[0], self.decoded[4])
        cost = self._loss({2: middle}) - saved
        if cost < odd[0]:
            cost += self._loss({1: self._between(self.decoded[0], middle), 3: self._between(middle, self.decoded[4])})
        return min(odd, (cost, [1, 2, 3]))

    def _between(self, before: Planes, after: Planes) -> Planes:
        return interpolate(before, after, self.job.motion_block(self.job.size))

    def _loss(self, made: Mapping[int, Planes]) -> float:
        """The worth in ln(bytes) of the error that frames `made` add over the draft's own; infinite if one ghosts."""
        total = 0.0
        for n, picture in made.items():
            wanted = widen(self.sources.picture(n))
            kept, lost = ([*map(block_errors, planes, wanted)] for planes in (self.decoded[n], picture))
            coding = float(kept[0].mean()) + 0.05
            limit = _GHOST * (coding + min(self.scaling_error, coding / 2))
            regions = [(pool_blocks(lost[0], 2), pool_blocks(kept[0], 2)), *zip(lost[1:], kept[1:], strict=True)]
            if any((worse - 2 * better).max() > limit for worse, better in regions):
                return np.inf
            total += float(np.log1p((lost[0].mean() - kept[0].mean()) / (coding + self.scaling_error))) / SLOPE
        return total


def _even(durations: Sequence[float]) -> bool:
    """The decoder makes a frame half-way between two others, so it must be shown about then."""
    return max(durations) <= _EVEN_SPACING * min(durations)
