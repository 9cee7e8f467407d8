"""Cuts a running base stream into groups without holding a packet back."""

from __future__ import annotations

from collections import deque
from fractions import Fraction

from sr_codec.frame import Frame, Packet


class Grouper:
    """A message must leave with its group's first frame. By then the base encoder has taken the frames of its
    look-ahead, so those can be the group."""

    def __init__(self, keyint: int, longest: int) -> None:
        self._keyint, self._longest = keyint, longest
        self._waiting: deque[tuple[Fraction, Fraction]] = deque()  # times and durations of frames in no group yet
        self._grouped = 0
        self._latest: Fraction | None = None  # the time of the furthest frame that has left

    def note_input(self, frame: Frame) -> None:
        self._waiting.append((frame.time, frame.duration))

    def group_of(self, packet: Packet) -> tuple[Fraction, ...]:
        """The durations of the frames of the group that this packet starts; none if it starts none."""
        assert packet.time is not None
        self._latest = latest = packet.time if self._latest is None else max(self._latest, packet.time)
        if not self._waiting or self._waiting[0][0] != packet.time:
            return ()
        to_key = self._keyint - self._grouped % self._keyint
        groups = -(-to_key // min(len(self._waiting), self._longest))
        gone = sum(time <= latest for time, _ in self._waiting)  # too late to start the next group
        count = max(-(-to_key // groups), gone)
        self._grouped += count
        return tuple(self._waiting.popleft()[1] for _ in range(count))
