"""Deals base frames, in display order, to the groups that their messages describe."""

from __future__ import annotations

import itertools
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from fractions import Fraction

from sr_codec.base import BaseFrame
from sr_codec.frame import Packet
from sr_codec.pipeline.messages import Message
from sr_codec.side_info import MAX_LEAD, Group

Tagged = tuple[BaseFrame, Message | None]


@dataclass
class ReceivedGroup:
    """A group as far as the stream holds it. Read `frames` to its end before taking the next group."""

    group: Group
    time: Fraction | None
    """The container's time for the first frame."""
    fault: str | None = None
    """Why the mode's reconstruction cannot be used."""
    guessed: bool = False
    """No message describes these frames."""
    missing: tuple[Fraction, ...] = ()
    """Durations of leading frames that were cut off, and that `group` no longer lists."""
    key: bool = False
    """The first frame is a key frame."""
    frames: Iterator[BaseFrame] = field(init=False)
    base_times: list[Fraction | None] = field(default_factory=list)
    """The container's times of the frames read so far."""


class _Window:
    """The next few frames: enough to see the carrier from the first frame of its group."""

    def __init__(self, frames: Iterable[Tagged], max_lead: int) -> None:
        self._source, self._length = iter(frames), max_lead + 1
        self._ahead: deque[Tagged] = deque()

    def ahead(self, at_least: int = 0) -> deque[Tagged]:
        self._ahead.extend(itertools.islice(self._source, max(max(self._length, at_least) - len(self._ahead), 0)))
        return self._ahead

    def carrier(self) -> tuple[int, Group, str | None] | None:
        """If the next frame can belong to a described group: how far off its carrier is, the group, and its fault."""
        for distance, (_, message) in enumerate(self.ahead()):
            if message and message.group:
                return (distance, message.group, message.fault) if distance <= message.group.lead else None
        return None

    def at_new_group(self) -> bool:
        """The next frame is a carrier, or is shown before one that it was decoded after."""
        found = self.carrier()
        return found is not None and self._ahead[0][0].number >= self._ahead[found[0]][0].number


def split_groups(
    frames: Iterable[Tagged], guess_group: Callable[[Packet, Packet | None], Group], max_lead: int = MAX_LEAD
) -> Iterator[ReceivedGroup]:
    """`guess_group` describes a frame that no message covers, from its packet and the next one.

    `max_lead` frames are read ahead in search of a carrier.
    """
    window = _Window(frames, max_lead)
    while ahead := window.ahead():
        first, message = ahead[0]
        if found := window.carrier():
            distance, group, fault = found
            received = _described(group, ahead[distance][0].packet.time, fault, cut=group.lead - distance)
        else:
            distance = 0
            group = guess_group(first.packet, ahead[1][0].packet if len(window.ahead(2)) > 1 else None)
            fault = message.fault if message else "the side information is missing"
            received = ReceivedGroup(group, first.packet.time, fault, guessed=True)
        received.key = first.packet.key
        received.frames = _take(window, received, certain=distance + 1)
        yield received


def _described(group: Group, carrier_time: Fraction | None, fault: str | None, cut: int) -> ReceivedGroup:
    rest = replace(group, durations=group.durations[cut:], coded=group.coded[cut:], lead=group.lead - cut)
    time = None if carrier_time is None else carrier_time - sum(rest.durations[: rest.lead])
    return ReceivedGroup(rest, time, fault, missing=group.durations[:cut])


def _take(window: _Window, received: ReceivedGroup, certain: int) -> Iterator[BaseFrame]:
    for index in range(sum(received.group.coded)):
        if index >= certain and (not window.ahead() or window.at_new_group()):
            return
        frame, _ = window.ahead().popleft()
        received.base_times.append(frame.packet.time)
        yield frame
