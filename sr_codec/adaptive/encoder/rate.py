"""Meeting a byte budget by coding again at another CRF, which keeps CRF's even quality with every base codec."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Iterable

from sr_codec.adaptive.encoder.cost import RATE_PER_QP
from sr_codec.adaptive.encoder.messages import CodedShot
from sr_codec.base import BaseCodec
from sr_codec.frame import Packet

log = logging.getLogger(__name__)

_TOLERANCE = 0.025
_PROMISED = 0.05
_FAR_BELOW = 0.5
_MAX_PASSES = 5
_BEYOND_RANGE = 4  # QP steps: a shot that drops frames is coded finer than the CRF says, by up to this
_LOAN = 0.035  # of all bytes so far, which keeps the whole within what is promised
_KEY_SHARE = 0.15  # of a full interval's bytes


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


def size_of(packets: Iterable[Packet]) -> int:
    return sum(len(packet.data) for packet in packets)


def code_to_size(
    codec: BaseCodec, code: Callable[[float], list[CodedShot]], crf: float, qp_steps: float, budget: float
) -> tuple[float, list[CodedShot]]:
    """The pass that came nearest to `budget` bytes, after the QP steps from `crf` that `code` was given for it."""
    passes: list[tuple[float, float]] = []  # QP steps, and ln(bytes / budget)
    best: tuple[float, float, list[CodedShot]] = math.inf, qp_steps, []
    lowest, highest = (codec.qp_of(end) - codec.qp_of(crf) for end in codec.crf_range)
    for _ in range(_MAX_PASSES):
        if any(abs(qp_steps - tried) < 0.01 for tried, _ in passes):
            break
        coded = code(qp_steps)
        miss = math.log(sum(size_of(shot.packets) for shot in coded) / max(budget, 1))
        best = min(best, (abs(miss), qp_steps, coded), key=lambda option: option[0])
        if abs(miss) <= _TOLERANCE:
            break
        slope = (passes[-1][1] - miss) / (qp_steps - passes[-1][0]) if passes else RATE_PER_QP
        passes.append((qp_steps, miss))
        qp_steps += miss / min(max(slope, RATE_PER_QP / 4), RATE_PER_QP * 4)
        qp_steps = min(max(qp_steps, lowest), highest + _BEYOND_RANGE)
    return best[1:]
