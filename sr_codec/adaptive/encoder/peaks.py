"""Keeping every second of an encode by CRF under a ceiling, by coding an interval again where it goes over."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Sequence
from fractions import Fraction

from sr_codec.adaptive.encoder.cost import RATE_PER_QP
from sr_codec.adaptive.encoder.messages import CodedShot
from sr_codec.base import BaseCodec
from sr_codec.base.ceiling import PROMISED, peak_rate
from sr_codec.base.codec import Bucket
from sr_codec.frame import Packet

log = logging.getLogger(__name__)

WINDOW_S = 1
MEAN_SHARE = 0.85
"""Of the ceiling, the most that an interval is planned to have on average."""

_AIMED = PROMISED - 0.01  # captions and colour tags are still to come
_NEXT_KEY_SHARE = 0.25  # of a window, kept free at an interval's end for the key frame that follows
_BUCKET_SHARE = 0.3
_UNDERSHOOT = 0.96
_ROUNDS = 10


class PeakLimiter:
    """Takes a stream's intervals in their order, since a window can span two."""

    def __init__(self, codec: BaseCodec, max_rate: int) -> None:
        self._codec, self._rate = codec, max_rate
        self._tail: list[Packet] = []
        self._has_warned = False

    def code(
        self,
        code: Callable[[float, Bucket | None], list[CodedShot]],
        describe: Callable[[list[CodedShot], float], list[Packet]],
    ) -> list[Packet]:
        """`code` takes QP steps to add and a bucket. `describe` takes the factor by which bits have grown dearer."""
        share, bucket = 1.0, None
        for rounds_left in reversed(range(_ROUNDS)):
            coded = code(0 if bucket else -math.log(share) / RATE_PER_QP, bucket)
            packets = [packet for shot in coded for packet in shot.packets]
            if self._excess(packets) <= 1 or not rounds_left:  # side information is slow to make, and only adds
                packets = describe(coded, share**-2)
            if (excess := self._excess(packets)) <= 1:
                break
            if bucket or not self._codec.has_bucket:
                share *= _UNDERSHOOT / excess
            if self._codec.has_bucket:  # which takes bits only from the seconds that have too many
                rate = share * self._rate
                bucket = Bucket(max(round(MEAN_SHARE * rate), 1000), max(round(_BUCKET_SHARE * WINDOW_S * rate), 1000))
        self._warn_if_over(packets)
        end = _end_of(packets)
        self._tail = [packet for packet in (*self._tail, *packets) if (packet.time or 0) > end - 2 * WINDOW_S]
        self._tail = self._tail if self._excess([]) <= 1 else []  # what is over already must not starve what follows
        return packets

    def _excess(self, packets: Sequence[Packet]) -> float:
        whole = [*self._tail, *packets]
        next_key = Packet(bytes(round(_NEXT_KEY_SHARE * WINDOW_S * self._rate / 8)), True, _end_of(whole))
        return peak_rate([*whole, next_key], WINDOW_S) / (_AIMED * self._rate)

    def _warn_if_over(self, packets: Sequence[Packet]) -> None:
        reached = peak_rate([*self._tail, *packets], WINDOW_S)
        if reached > PROMISED * self._rate and not self._has_warned:
            self._has_warned = True
            log.warning(
                "the base codec could not stay under %.1f kb/s: it reached %.1f", self._rate / 1e3, reached / 1e3
            )


def _end_of(packets: Sequence[Packet]) -> Fraction:
    return max(((packet.time or 0) + (packet.duration or Fraction(0)) for packet in packets), default=Fraction(0))
