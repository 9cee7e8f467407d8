"""Decides when the machine is too slow to rebuild frames, and when to try again. Times are seconds of video."""

from __future__ import annotations

import math
from dataclasses import dataclass

_HICCUP = 0.3  # a picture may be this late for a moment, as at the start of a group
_MOMENT = 0.5
_SHORTEST_REST, _LONGEST_REST = 2.0, 32.0
_FORGETTING = 0.9  # what is left of a stall each time that it puts off another try
_RECOVERED_AFTER = 20.0
_QUEUED_FRAMES = 4  # with fewer between us and the screen, the player may be waiting for us


@dataclass(frozen=True)
class Progress:
    """Where a running player is. `sound` is None if there is none, and `wall` is by the clock on the wall."""

    picture: float
    sound: float | None
    speed: float
    wall: float


class Pacer:
    """Once frames are late, rebuilding rests for a while, and twice as long each time that it soon fails again.

    A frame that is under way cannot be given up. So after a failure, frames are rebuilt only while they are further
    ahead of the player than the longest stall that one of them has caused.
    """

    def __init__(self, frame_period: float) -> None:
        self._queued = _QUEUED_FRAMES * frame_period
        self._next_rest = _SHORTEST_REST
        self._rest_left = 0.0
        self._kept_up = 0.0
        self._stall = 0.0
        self.restart()

    def restart(self) -> None:
        """After a seek. What was learnt of the machine is kept."""
        self._previous: float | None = None
        self._late_since = math.inf
        self._has_failed = False
        self._last_supplied: Progress | None = None

    @property
    def is_resting(self) -> bool:
        return self._rest_left > 0

    def note(self, time: float, progress: Progress | None) -> None:
        """The frame at `time` is to be made. `progress` is None while the player is paused or seeking."""
        step = 0.0 if self._previous is None else time - self._previous
        self._previous = time
        lateness = self._lateness(time, progress)
        if self.is_resting:
            self._note_resting(step, lateness)
        else:
            self._note_rebuilding(time, step, lateness)

    def note_stall(self, seconds: float) -> None:
        """Making a frame took this long."""
        self._stall = max(self._stall, seconds)

    def _note_resting(self, step: float, lateness: float) -> None:
        self._rest_left -= step
        if not self.is_resting and lateness + self._stall > 0:
            self._rest_left = _MOMENT
            self._stall *= _FORGETTING

    def _note_rebuilding(self, time: float, step: float, lateness: float) -> None:
        self._late_since = min(self._late_since, time) if lateness > 0 else math.inf
        self._kept_up += step
        if self._kept_up > _RECOVERED_AFTER:
            self._next_rest, self._has_failed = _SHORTEST_REST, False
        allowed = -self._stall if self._has_failed else _HICCUP
        if lateness > allowed or time - self._late_since > _MOMENT:
            self._rest()

    def _rest(self) -> None:
        self._has_failed = True
        self._rest_left, self._next_rest = self._next_rest, min(2 * self._next_rest, _LONGEST_REST)
        self._kept_up, self._late_since = 0.0, math.inf

    def _lateness(self, time: float, progress: Progress | None) -> float:
        """Sound runs on without the picture. A silent video waits, so there the wall tells where it should be."""
        if progress is None:
            self._last_supplied = None
            return -math.inf
        if progress.sound is not None:
            self._last_supplied = None
            return progress.sound - time
        if self._last_supplied is None or time - progress.picture > self._queued:
            self._last_supplied = progress
        then = self._last_supplied
        return then.picture + (progress.wall - then.wall) * progress.speed - time
