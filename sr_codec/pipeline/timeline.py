"""Gives output frames their times.

The side information's durations rule. The container only supplies the first time, and bridges what the side
information does not cover: gaps, and frames whose message is lost. It is believed only while it agrees with the
side information, since a raw stream that was copied into a container has made-up times. After a loss they
disagree too, so it is believed again at the next key frame.
"""

from __future__ import annotations

import itertools
from fractions import Fraction

from sr_codec.frame import Frame, Packet, Planes
from sr_codec.pipeline.received import ReceivedGroup
from sr_codec.side_info import Group

_TOLERANCE = Fraction(1, 1000)  # two times, each rounded to Matroska's milliseconds
_DROPPED_RUNS = (1, 3)  # the lengths that adaptive mode allows
_MOST_REPEATS = 256  # a longer loss stays a gap


class Timeline:
    def __init__(self, first: Group) -> None:
        self._model = first  # the latest described group
        self._clock = Fraction(0)  # when the next frame is due
        self._latest: Fraction | None = None  # the time of the latest frame shown
        self._offset = Fraction(0)  # output time less container time
        self._owed: tuple[Fraction, ...] = ()  # durations of described frames that had no base frame
        self._container_agrees = True
        self._has_agreed = False
        self._agreed_offset = Fraction(0)  # as it was when the container last agreed
        self._has_loss = False  # since the last key frame

    @property
    def seconds(self) -> float:
        return float(self._clock)

    @property
    def due(self) -> Fraction:
        """The time of the next frame."""
        return self._clock

    def begin(self, received: ReceivedGroup) -> tuple[Fraction, ...]:
        """Move to a group's start. Return the durations of lost frames to be filled in before it."""
        owed = self._owed + received.missing
        if received.time is None:
            return ()
        if self._has_loss and received.key and not received.guessed:
            self._has_loss = False
            if (lost := self._resume_at(received.time)) is not None:
                return lost
        start = received.time + self._offset
        if self._latest is None:
            self._clock = start
        elif _close(self._clock + sum(owed), start):
            return owed
        elif self._container_agrees and start > self._latest + _TOLERANCE:
            self._has_loss |= received.guessed or bool(owed)
            return self._move_to(start) if self._has_loss else self._jump_to(start)
        else:
            self._offset += self._clock - start
        return ()

    def _resume_at(self, time: Fraction) -> tuple[Fraction, ...] | None:
        """None if that time has passed, as where the container's clock starts again."""
        if self._latest is None or time + self._agreed_offset <= self._latest + _TOLERANCE:
            return None
        self._offset, self._container_agrees = self._agreed_offset, True
        return self._move_to(time + self._offset)

    def _move_to(self, start: Fraction) -> tuple[Fraction, ...]:
        """Over frames that were lost. They are filled in if they fit the frame rate, so that the count is kept."""
        period = 1 / self._model.format.frame_rate
        count = round((start - self._clock) / period)
        if 0 <= count <= _MOST_REPEATS and _close(self._clock + count * period, start):
            return (period,) * count
        return self._jump_to(start)

    def _jump_to(self, start: Fraction) -> tuple[Fraction, ...]:
        self._clock = start
        return ()

    def is_stale(self, received: ReceivedGroup) -> bool:
        """Whether a loss has left a frame that no message covers so far out of order that its time has passed."""
        if not (received.guessed and self._has_agreed and self._has_loss) or received.key or received.time is None:
            return False
        return received.time + self._agreed_offset < self._clock - _TOLERANCE

    def is_over_by(self, received: ReceivedGroup, time: Fraction) -> bool:
        """Whether the group just begun has no frame that begins at `time` or later."""
        return self._clock + sum(received.group.durations[:-1]) < time - _TOLERANCE

    def show(self, picture: Planes, duration: Fraction) -> Frame:
        self._latest = self._clock
        self._clock += duration
        return Frame(*picture, self._latest, duration)

    def skip(self, duration: Fraction) -> None:
        self._latest = self._clock
        self._clock += duration

    def end(self, received: ReceivedGroup, shown: int) -> None:
        group = received.group
        self._owed = group.durations[shown:]
        self._has_loss |= received.guessed or bool(self._owed)
        if not received.guessed:
            self._model = group
            if not self._owed and not received.missing and len(received.base_times) > 1:
                self._container_agrees = _agrees(received)
                self._has_loss |= self._has_agreed and not self._container_agrees
                if self._container_agrees and not self._has_loss:
                    self._has_agreed, self._agreed_offset = True, self._offset

    def guess_group(self, packet: Packet, following: Packet | None) -> Group:
        """Describe a base frame that no message covers, with the dropped frames after it if the times show any."""
        model = self._model
        period = 1 / model.format.frame_rate
        gap = period
        if self._container_agrees and following and following.time is not None and packet.time is not None:
            gap = following.time - packet.time
        steady = all(_close(duration, period) for duration in model.durations)
        dropped = round(gap / period) - 1
        if model.mode == "adaptive" and steady and dropped in _DROPPED_RUNS and _close(gap, (dropped + 1) * period):
            return Group(model.mode, model.format, (period,) * (dropped + 1), (True,) + (False,) * dropped)
        return Group(model.mode, model.format, (period if gap <= 0 or _close(gap, period) else gap,), (True,))


def _agrees(received: ReceivedGroup) -> bool:
    if received.time is None:
        return False
    starts = itertools.accumulate(received.group.durations, initial=received.time)
    expected = itertools.compress(starts, received.group.coded)
    return all(time is not None and _close(time, due) for time, due in zip(received.base_times, expected, strict=True))


def _close(a: Fraction, b: Fraction) -> bool:
    return abs(a - b) <= _TOLERANCE
