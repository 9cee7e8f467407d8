"""Gives a base stream's packets the times that its messages state, where its container has none or made them up."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction

from sr_codec import base
from sr_codec.frame import Packet, max_pixels
from sr_codec.pipeline.messages import read_message
from sr_codec.pipeline.received import split_groups
from sr_codec.pipeline.timeline import Timeline
from sr_codec.side_info import Group

_EXAMINED_PACKETS = 256
_TOLERANCE = Fraction(2, 1000)  # times and durations that Matroska rounded to milliseconds
_MAX_REORDERED = 32


def with_true_times(
    codec: base.BaseCodec, packets: Iterable[Packet], first: Group, max_size: tuple[int, int]
) -> Iterator[Packet]:
    """The packets in their order. `first` is the stream's first group."""
    rest = iter(packets)
    opening = list(itertools.islice(rest, _EXAMINED_PACKETS))
    whole = itertools.chain(opening, rest)
    if _are_timed(codec, opening, max_size):
        return whole
    untimed = (replace(packet, time=None, duration=None) for packet in whole)
    return _in_decoding_order(_timed_as_shown(codec, untimed, first, max_size))


def _are_timed(codec: base.BaseCodec, packets: list[Packet], max_size: tuple[int, int]) -> bool:
    """Made-up times leave no room for dropped frames, so a group then starts before the one before it has ended."""
    end: Fraction | None = None
    for packet in packets:
        if packet.time is None:
            return False
        message = read_message(codec, packet, max_size)
        if message and (group := message.group):
            if end is not None and packet.time < end - _TOLERANCE:
                return False
            end = packet.time + sum(group.durations[group.lead :])
    return True


def _timed_as_shown(
    codec: base.BaseCodec, packets: Iterable[Packet], first: Group, max_size: tuple[int, int]
) -> Iterator[tuple[int, Packet]]:
    """Each packet with its number, in display order, which only decoding the base reveals."""
    frames = base.decode(codec, packets, threads=1, max_pixels=max_pixels(max_size))
    tagged = ((frame, read_message(codec, frame.packet, max_size)) for frame in frames)
    clock = Fraction(0)
    for received in split_groups(tagged, Timeline(first).guess_group):
        for frame, duration in zip(received.frames, _base_durations(received.group), strict=False):
            yield frame.number, replace(frame.packet, time=clock, duration=duration)
            clock += duration


def _base_durations(group: Group) -> list[Fraction]:
    """A base frame lasts over the dropped frames that follow it."""
    starts = [*itertools.compress(itertools.count(), group.coded), len(group.coded)]
    return [sum(group.durations[start:end], Fraction(0)) for start, end in itertools.pairwise(starts)]


def _in_decoding_order(numbered: Iterable[tuple[int, Packet]]) -> Iterator[Packet]:
    waiting: dict[int, Packet] = {}
    for number, packet in numbered:
        waiting[number] = packet
        if len(waiting) > _MAX_REORDERED:
            yield waiting.pop(min(waiting))
    yield from (waiting[number] for number in sorted(waiting))
