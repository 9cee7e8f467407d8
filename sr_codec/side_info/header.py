"""Writes a message's header: the output's format, and each frame's duration and whether it is coded."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from fractions import Fraction

from sr_codec.frame import Colour, VideoFormat
from sr_codec.side_info.bits import BitWriter
from sr_codec.side_info.group import CODED_MODES, Group

FRAME_RATES = tuple(map(Fraction, ("30", "25", "30000/1001", "24", "24000/1001", "60", "50")))
MAX_TERM = (1 << 31) - 1
"""Of a frame rate's or pixel aspect's fraction."""
MAX_DURATION = 1 << 17
"""In seconds: a day and a half."""

_COLOURS = (Colour(), Colour(1, 1, 1), Colour(6, 6, 6))
_FINEST_TICKS = 1_000_000_000
_ALL, _ALTERNATE, _SINGLE_DROPS, _ANY = range(4)


def write(bits: BitWriter, group: Group) -> None:
    bits.fixed(CODED_MODES.index(group.mode), 1)
    _write_format(bits, group.format)
    bits.fixed(len(group.coded) - 1, 8)
    bits.golomb(group.lead)
    _write_coded(bits, group.coded)
    if bits.flag(any(duration * group.format.frame_rate != 1 for duration in group.durations)):
        _write_durations(bits, group.durations)


def _write_format(bits: BitWriter, format: VideoFormat) -> None:
    unit = 8 if bits.flag(format.width % 8 == format.height % 8 == 0) else 1
    bits.golomb(format.width // unit - 1, 6)
    bits.golomb(format.height // unit - 1, 6)
    if format.frame_rate in FRAME_RATES:
        bits.fixed(FRAME_RATES.index(format.frame_rate), 3)
    else:
        bits.fixed(len(FRAME_RATES), 3)
        bits.ratio(format.frame_rate)
    _write_colour(bits, format.colour)
    if bits.flag(format.bit_depth != 8 or format.pixel_aspect != 1 or format.rotation != 0):
        bits.fixed((8, 10).index(format.bit_depth), 1)
        bits.ratio(format.pixel_aspect)
        bits.flag(format.rotation < 0)
        bits.fixed(abs(format.rotation), 9)


def _write_colour(bits: BitWriter, colour: Colour) -> None:
    if colour in _COLOURS:
        bits.fixed(_COLOURS.index(colour), 2)
        return
    bits.fixed(len(_COLOURS), 2)
    for code_point in (colour.primaries, colour.transfer, colour.matrix):
        bits.golomb(code_point, 2)
    bits.flag(colour.full_range)


def _alternate(count: int) -> tuple[bool, ...]:
    return tuple(index % 2 == 0 or index == count - 1 for index in range(count))


def _write_coded(bits: BitWriter, coded: Sequence[bool]) -> None:
    pairs = list(itertools.pairwise(coded))
    if all(coded):
        bits.fixed(_ALL, 2)
    elif tuple(coded) == _alternate(len(coded)):
        bits.fixed(_ALTERNATE, 2)
    elif all(any(pair) for pair in pairs):
        bits.fixed(_SINGLE_DROPS, 2)
        bits.flags([this for previous, this in pairs if previous])
    else:
        bits.fixed(_ANY, 2)
        bits.flags(coded[1:])


def _write_durations(bits: BitWriter, durations: Sequence[Fraction]) -> None:
    """A rising table of the distinct durations in ticks, then each frame's index into it."""
    ticks_per_second = min(math.lcm(*(duration.denominator for duration in durations)), _FINEST_TICKS)
    ticks = [max(round(duration * ticks_per_second), 1) for duration in durations]
    table = sorted(set(ticks))
    bits.golomb(ticks_per_second - 1, 10)
    bits.golomb(len(table) - 1)
    for previous, entry in itertools.pairwise([0, *table]):
        bits.golomb(entry - previous - 1, 2)
    for tick in ticks:
        bits.fixed(table.index(tick), (len(table) - 1).bit_length())
