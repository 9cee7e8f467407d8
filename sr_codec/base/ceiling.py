"""Keeps a running encoder under a ceiling on the bits in any window of time.

Encoders offer a leaky bucket (VBV): a frame takes its bits from the bucket, which then refills a little. A window can
hold a full bucket and all its refills, so a bucket that is large enough for a key frame needs a refill well below the
ceiling. Where the encoder lets the refill change as it runs, it is raised whenever the window has the room.
"""

from __future__ import annotations

import itertools
import logging
import math
from collections import deque
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from sr_codec.base.codec import BUCKET_START, Bucket
from sr_codec.frame import Packet

log = logging.getLogger(__name__)

PROMISED = 1.1
"""No window holds more than this times its share of the rate."""
USUAL_SHARE = 0.78
"""Of the rate, what the video comes to on average."""
KEY_SHARE = 0.3
"""Of a window's bits, about what a key frame is worth once the next few frames have improved on it."""

_AIMED = 1.06  # the rest is for captions, and for frames that are shown in another window than they are sent in
_BUCKET_SHARE = 0.3  # of a window's bits: less starves the key frames, and more leaves the link idle between them
_SPILL_MEMORY = 0.5  # windows
_LEAST_REFILL, _MOST_REFILL = 0.1, 2  # times the rate
_ROUNDING_S = 1e-6
_LEAST_RATE = 1000  # bits a second: encoders count in thousands


def peak_rate(packets: Sequence[Packet], window_s: float) -> float:
    """The most bits a second in any window, whether packets count in the order that they are sent or shown in."""
    shown = sorted(packets, key=lambda packet: packet.time or 0)
    times = np.array([float(packet.time or 0) for packet in shown])
    ends = np.searchsorted(times, times + window_s - _ROUNDING_S)
    totals = (np.cumsum([0, *(len(packet.data) for packet in order)]) for order in (packets, shown))
    return 8 * max(float((total[ends] - total[:-1]).max(initial=0)) for total in totals) / window_s


class Ceiling:
    """For one stream, which may come from several encoders in turn. Tell it of every packet, as it finally is."""

    def __init__(self, rate: int, window_s: float, frame_rate: Fraction) -> None:
        self._rate, self._window_s, self._frame_rate = rate, window_s, float(frame_rate)
        self._nominal_frames = max(math.ceil(window_s * frame_rate - _ROUNDING_S), 1)
        self._recent: deque[tuple[float, int]] = deque()  # each packet's seconds and bits
        self._added: deque[int] = deque([0], 2 * self._nominal_frames)  # the bits that each gained after coding
        self._size = self._fill = self._refill = self._spill = 0.0
        self._unsteered = 1  # the frames for which a rate may stay in force
        self._has_warned = False

    def new_bucket(self, side_rate: float, *, steered: bool) -> Bucket:
        """For an encoder that starts now. `side_rate` is the most bits a second that its packets are likely to gain."""
        self._unsteered = 1
        self._size = max(_BUCKET_SHARE * self._rate * self._window_s, _LEAST_RATE)
        rate = (_AIMED * self._rate * self._window_s - self._size) / self._window_s - side_rate
        rate = max(rate, _LEAST_REFILL * self._rate, _LEAST_RATE)
        self._refill = rate / self._frame_rate
        # It follows packets that it knows nothing of, so it starts with no more than the windows have room for.
        spare = min(room - count * self._refill for count, room in enumerate(self._rooms()))
        self._fill = min(max(spare, self._refill), BUCKET_START * self._size)
        size, start = round(self._size), min(self._fill / self._size, 1)
        if steered:  # x264 takes no rate above the one that it was opened with
            return Bucket(_MOST_REFILL * self._rate, size, start, self._steer)
        return Bucket(round(rate), size, start)

    def prepare_to_drain(self, frames: int) -> None:
        """Call it before the encoder's last frame goes in: the rate then stays for all the `frames` that it holds."""
        self._unsteered = frames

    def spend(self, packet: Packet, coded_bytes: int) -> None:
        """`coded_bytes` are those of the packet as it left the encoder."""
        fill = max(self._fill - 8 * coded_bytes, 0) + self._refill
        self._fill = min(fill, self._size)
        self._spill += (fill - self._fill - self._spill) / (_SPILL_MEMORY * self._nominal_frames + 1)
        self._added.append(8 * (len(packet.data) - coded_bytes))
        self._recent.append((float(packet.duration or 0), 8 * len(packet.data)))
        while sum(seconds for seconds, _ in self._recent) - self._recent[0][0] > self._window_s - _ROUNDING_S:
            self._recent.popleft()
        reached = sum(bits for _, bits in self._recent) / self._window_s
        if reached > PROMISED * self._rate and not self._has_warned:
            self._has_warned = True
            log.warning(
                "the base codec could not stay under %.1f kb/s near %.1f s; a larger --scale may help",
                *(self._rate / 1e3, packet.time or 0),
            )

    def _rooms(self) -> list[float]:
        """The bits that the next frame may take, the next two together, and so on to a whole window."""
        frames = max(self._nominal_frames, len(self._recent))
        past = [bits for _, bits in self._recent]
        past = ([0] * frames + past)[len(past) + 1 :]
        room = _AIMED * self._rate * self._window_s - sum(past) - max(self._added)
        added = sum(self._added) / len(self._added)
        return list(itertools.accumulate((bits - added for bits in past), initial=room))

    def _steer(self) -> int:
        """A refill with which the next frames cannot overfill a window, even by emptying the bucket.

        What has lately spilled from a full bucket is added, since the encoder plans as if it could spend it.
        """
        rooms = [room - self._fill for room in self._rooms()]
        share = self._rate * self._window_s / len(rooms) - sum(self._added) / len(self._added)
        safe = [room / count for count, room in enumerate(rooms) if count] or rooms
        refill = min(min(*safe, share) + self._spill, *safe[: self._unsteered], _MOST_REFILL * share)
        rate = max(refill * self._frame_rate, _LEAST_REFILL * self._rate, _LEAST_RATE)
        rate = int(rate // _LEAST_RATE * _LEAST_RATE)
        self._refill = rate / self._frame_rate
        return rate
