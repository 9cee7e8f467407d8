"""Times for frames that come in, and decoding times for packets that go out."""

from __future__ import annotations

import heapq
import math
from collections import deque
from collections.abc import Iterable
from fractions import Fraction

MILLISECOND = Fraction(1, 1000)
JUMP = Fraction(1, 2)
"""A clock that goes back by more seconds than this has restarted, as where two recordings were joined."""

MAX_MP4_OFFSET = 1 << 28
"""FFmpeg discards an MP4's presentation times if one is this many ticks after its decoding time."""

_REORDER_WINDOW = 32
_MAX_LAG = 2  # frames
_CAUTIOUS_TIMESCALE = 10_000  # for pauses of up to seven hours


class Clock:
    """Turns time stamps that may be rounded, missing, repeated or restarted into times that always rise.

    `first` is the time of the video's first frame, and `tick` the unit of the stamps.
    """

    def __init__(self, frame_rate: Fraction, tick: Fraction, first: Fraction) -> None:
        self._step = 1 / frame_rate
        self._tolerance = min(max(tick, Fraction(1, 10**6)), MILLISECOND)
        self._first = first
        self._offset = Fraction(0)
        self._previous: Fraction | None = None

    def time(self, stamp: Fraction | None) -> Fraction:
        previous = self._previous
        if stamp is None:
            time = self._first if previous is None else previous + self._step
        else:
            time = self.snap(stamp + self._offset)
            if previous is not None and time < previous - JUMP:
                self._offset += previous + self._step - time
                time = previous + self._step
            elif previous is not None and time <= previous:
                time = previous + MILLISECOND
        self._previous = time
        return time

    def snap(self, time: Fraction) -> Fraction:
        """Undo a container's rounding of a constant rate, such as 33, 67, 100 ms for 30 fps."""
        regular = self._first + round((time - self._first) / self._step) * self._step
        return regular if abs(regular - time) < self._tolerance else time


class DecodingTimes:
    """Gives each presentation time, pushed in decoding order, a decoding time that rises and is never later.

    The decoding times are the sorted presentation times, delayed by the depth of reordering in the first window.
    Where later packets are reordered more deeply they are squeezed. A pause passes as early as it can: FFmpeg takes
    an MP4 to end at a key frame that seems to last through one. Times are in ticks; `step` is one frame.
    """

    def __init__(self, step: int) -> None:
        self._step = step
        self._window: deque[int] = deque()
        self._unused: list[int] = []  # a heap of the presentation times that no packet has had as its decoding time
        self._previous: int | None = None

    def push(self, pts: int) -> list[int]:
        """The decoding times that are now known, for the oldest packets that lacked one."""
        self._window.append(pts)
        heapq.heappush(self._unused, pts)
        return [self._pop()] if len(self._window) > _REORDER_WINDOW else []

    def flush(self) -> list[int]:
        return [self._pop() for _ in range(len(self._window))]

    def _pop(self) -> int:
        if self._previous is None:
            for _ in range(_reorder_depth(self._window)):
                heapq.heappush(self._unused, self._unused[0] - self._step)
        latest = min(pts - distance for distance, pts in enumerate(self._window))
        at_pace = min(pts - distance * self._step for distance, pts in enumerate(self._window))
        self._window.popleft()
        time = heapq.heappop(self._unused)
        time = at_pace if at_pace > time + _MAX_LAG * self._step else time
        self._previous = min(time if self._previous is None else max(time, self._previous + 1), latest)
        return self._previous


class PromptDecodingTimes:
    """Like `DecodingTimes`, but holds no packet back: it is told by how many packets frames can be reordered."""

    def __init__(self, step: int, depth: int) -> None:
        self._step, self._depth = step, depth
        self._unused: list[int] | None = None

    def push(self, pts: int) -> list[int]:
        if self._unused is None:
            self._unused = [pts - n * self._step for n in range(self._depth, 0, -1)]
        return [heapq.heappushpop(self._unused, pts)]

    def flush(self) -> list[int]:
        return []


def mp4_timescale(fine: int, frame_rate: Fraction, longest: Fraction | None) -> int:
    """Ticks per second, at most `fine`, for a video whose frames are reordered across up to `longest` seconds.

    It is a multiple of the frame rate if any will do, so that a constant rate is exact.
    """
    per_frame = frame_rate.numerator
    if longest is None:
        return per_frame * math.ceil(_CAUTIOUS_TIMESCALE / per_frame)
    most = min(max(int(MAX_MP4_OFFSET / (longest + 1)), 1000), fine)
    return most // per_frame * per_frame or most // 1000 * 1000


def _reorder_depth(times: Iterable[int]) -> int:
    order = list(times)
    return max(position - rank for rank, position in enumerate(sorted(range(len(order)), key=order.__getitem__)))
