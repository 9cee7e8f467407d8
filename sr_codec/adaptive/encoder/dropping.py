"""Which frames to leave out of the base: those that the decoder can make for less than they cost."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sr_codec.adaptive.decoder.frames import FrameMaker
from sr_codec.adaptive.decoder.scaling import upscale
from sr_codec.adaptive.decoder.schedule import windows
from sr_codec.adaptive.decoder.working import widen
from sr_codec.adaptive.encoder.cost import Price
from sr_codec.adaptive.encoder.guessing import Judged, make_frame, price_between
from sr_codec.adaptive.encoder.job import Job
from sr_codec.adaptive.encoder.spool import Spool
from sr_codec.adaptive.recipe import Recipe
from sr_codec.frame import Packet, Planes

# What dropping a frame saves, in units of the smallest draft frame near it. That is more than the frame's own bytes,
# because the base encoder's references then reach further.
_SAVED = 1.35
_SAVED_MIDDLE = 1.2  # for the middle one of three
_LEAST_GAIN = 0.02  # of a group's bits: a few gaps make the motion uneven, which costs the base more than they save
_LONGEST_FRAME = 8  # in frames of the nominal rate; a stock player would show the wrong picture for too long


@dataclass(frozen=True)
class Drops:
    """Frames to drop, and the gain in bits, with the change in error counted at its price."""

    frames: tuple[int, ...] = ()
    gain: float = 0

    def __add__(self, other: Drops) -> Drops:
        return Drops(self.frames + other.frames, self.gain + other.gain)


def frames_to_drop(job: Job, source: Spool, draft: list[Packet], groups: Sequence[range], price: Price) -> Drops:
    """Of every four frames inside a group, the odd ones or all but the first. `draft` codes all of the shot."""
    stretches = {n: (group, min(5, (group.stop - n - 1) | 1)) for group in groups for n in group[:-2:4]}
    bits = np.array([8 * len(packet.data) for packet in sorted(draft, key=lambda packet: packet.time or 0)])
    maker = FrameMaker(Recipe(motion_block=job.motion_block), source.format)

    def judge(item: tuple[int, list[Planes | None]]) -> tuple[range, Drops]:
        first, decoded = item
        group, length = stretches[first]
        own = slice(first, first + length)
        drops = _Stretch(maker, source[own], [p for p in decoded[:length] if p], bits[own].tolist(), price).best_drops()
        return group, Drops(tuple(first + n for n in drops.frames), drops.gain)

    items = (item for item in enumerate(windows(job.decode(draft), range(5))) if item[0] in stretches)
    by_group = dict.fromkeys(groups, Drops())
    for group, drops in job.map(judge, items):
        by_group[group] += drops
    return sum((drops for group, drops in by_group.items() if drops.gain > _LEAST_GAIN * bits[group].sum()), Drops())


class _Stretch:
    """Three or five frames, of which the first and the last stay. All are judged against `source`, at its size."""

    def __init__(self, maker: FrameMaker, source: Spool, decoded: list[Planes], bits: list[int], price: Price) -> None:
        self._maker, self._bits, self._price = maker, bits, price
        self._brief = [duration * source.format.frame_rate <= _LONGEST_FRAME for _, duration in source.times]
        self._sources = [widen(frame.planes) for frame in source]
        self._kept = [
            Judged.against(wanted, upscale(picture, maker.size))
            for wanted, picture in zip(self._sources, decoded, strict=True)
        ]

    def best_drops(self) -> Drops:
        odd = sum((self._drop_single(n) for n in range(1, len(self._kept), 2)), Drops())
        if odd.frames != (1, 3) or not self._brief[2]:
            return odd
        middle, loss = self._made(2, self._kept[0], self._kept[4])
        gain = _SAVED_MIDDLE * min(self._bits[::2]) - loss
        if gain <= 0:
            return odd
        gain += self._saved(1) - self._made(1, self._kept[0], middle)[1]
        gain += self._saved(3) - self._made(3, middle, self._kept[4])[1]
        return Drops((1, 2, 3), gain) if gain > odd.gain else odd

    def _drop_single(self, n: int) -> Drops:
        gain = self._saved(n) - self._made(n, self._kept[n - 1], self._kept[n + 1])[1] if self._brief[n] else 0
        return Drops((n,), gain) if gain > 0 else Drops()

    def _saved(self, n: int) -> float:
        return _SAVED * min(self._bits[n - 1 : n + 2])

    def _made(self, n: int, before: Judged, after: Judged) -> tuple[Judged, float]:
        """Frame `n` as the decoder would make it, and what that loses against the draft's own, in bits."""
        prices = price_between(self._price, before, after), self._price.near(float(self._kept[n].errors[0].mean()))
        price = min(prices, key=lambda price: price.bit_error)
        made = make_frame(self._maker, self._sources[n], before, after, price)
        return made.frame, made.bits + price.bits(made.frame.errors) - price.bits(self._kept[n].errors)
