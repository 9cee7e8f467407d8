"""Meeting a byte budget by coding again at another CRF, which keeps CRF's even quality with every base codec."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable

from sr_codec.adaptive.encoder.trials import RATE_PER_QP
from sr_codec.base import BaseCodec
from sr_codec.frame import Packet

log = logging.getLogger(__name__)

_TOLERANCE = 0.025
_PROMISED = 0.05
_FAR_BELOW = 0.5
_MAX_PASSES = 5
_LOAN = 0.035
_KEY_SHARE = 0.15


class Budget:
    """The bytes that a bitrate allows each stretch of video. What one stretch misses by, the next makes up.

    A short stretch has a whole key frame to pay for, so it may borrow a little of all that was spent before it.
    """

    def __init__(self, bitrate: int | None) -> None:
        self._bitrate = bitrate
        self._seconds = self._longest = 0.0
        self._spent = 0

    def allow(self, seconds: float) -> float | None:
        if self._bitrate is None:
            return None
        self._seconds += seconds
        share = self._bitrate / 8 * seconds
        loan = min(_LOAN * self._spent, max(self._longest - seconds, 0) * self._bitrate / 8 * _KEY_SHARE)
        self._longest = max(self._longest, seconds)
        return min(max(self._bitrate / 8 * self._seconds - self._spent, share / 2), share * 2) + loan

    def spend(self, size: int) -> None:
        self._spent += size

    def report(self) -> None:
        if not self._bitrate or not self._seconds:
            return
        asked, reached = self._bitrate / 1e3, self._spent * 8 / self._seconds / 1e3
        if reached > asked * (1 + _PROMISED):
            log.warning("the base codec could not go as low as %.1f kb/s: it reached %.1f", asked, reached)
        elif reached < asked * _FAR_BELOW:
            log.warning("the base codec could not use %.1f kb/s on this video: it reached %.1f", asked, reached)


def code_to_size(codec: BaseCodec, code: Callable[[float], list[Packet]], crf: float, budget: float) -> list[Packet]:
    """The pass that came nearest to `budget` bytes."""
    passes: list[tuple[float, float]] = []  # QP, and ln(bytes / budget)
    best: tuple[float, list[Packet]] = math.inf, []
    for _ in range(_MAX_PASSES):
        qp = codec.qp_of(crf)
        if any(abs(qp - tried) < 0.01 for tried, _ in passes):
            break
        packets = code(crf)
        miss = math.log(sum(len(packet.data) for packet in packets) / max(budget, 1))
        best = min(best, (abs(miss), packets), key=lambda option: option[0])
        if abs(miss) <= _TOLERANCE:
            break
        slope = (passes[-1][1] - miss) / (qp - passes[-1][0]) if passes else RATE_PER_QP
        passes.append((qp, miss))
        crf = codec.coarser(crf, miss / min(max(slope, RATE_PER_QP / 4), RATE_PER_QP * 4))
    return best[1]
