"""A group as bytes: version, header, tagged sections and checksums. docs/stream-format.md is the specification.

Messages are written here, and read by the decoder library.
"""

from __future__ import annotations

import binascii
import itertools
import zlib
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING

from sr_codec import _side_info
from sr_codec.errors import StreamError
from sr_codec.frame import Colour, Packet, VideoFormat
from sr_codec.side_info import header
from sr_codec.side_info.bits import BitWriter
from sr_codec.side_info.group import CODED_MODES, Group

if TYPE_CHECKING:
    from sr_codec.base import BaseCodec

VERSION = 2
"""The latest. Classic mode has not changed since version 1, and still writes that."""
_VERSION_BITS = 4
_CHECKSUM_BYTES = 2


def pack(group: Group) -> bytes:
    bits = BitWriter()
    bits.fixed(group.version, _VERSION_BITS)
    header.write(bits, group)
    head = bits.to_bytes()
    return seal(head + bytes([zlib.crc32(head) & 0xFF]) + _pack_sections(group.sections))


def unpack(message: bytes) -> Group:
    """Raise NewerStreamError for a whole message of a later version, and StreamError for any other fault."""
    group, fault = salvage(message)
    if fault or not group:
        raise StreamError(fault)
    return group


def salvage(message: bytes) -> tuple[Group | None, str | None]:
    """Return the group and the message's fault, if it has one. Raise NewerStreamError as `unpack` does.

    The header has a check of its own, so a damaged message can still give a group, though one without sections.
    """
    fields, sections, fault = _side_info.read_message(message)
    if fields is None:
        return None, fault
    durations = tuple(Fraction(ticks, fields["ticks_per_second"]) for ticks in fields["durations"])
    mode, coded = CODED_MODES[fields["adaptive"]], tuple(fields["coded"])
    return Group(mode, _format_of(fields), durations, coded, fields["lead"], sections, fields["version"]), fault


def attach(codec: BaseCodec, packet: Packet, group: Group) -> Packet:
    """Return the packet of the group's frame number `group.lead`, with the group's message inside."""
    return replace(packet, data=codec.embed(packet.data, pack(group)))


def seal(body: bytes) -> bytes:
    """Append the checksum that ends a message of any version."""
    return body + binascii.crc_hqx(body, 0xFFFF).to_bytes(_CHECKSUM_BYTES)


def _format_of(fields: _side_info.Header) -> VideoFormat:
    return VideoFormat(
        fields["width"],
        fields["height"],
        Fraction(*fields["frame_rate"]),
        fields["bit_depth"],
        Fraction(*fields["pixel_aspect"]),
        fields["rotation"],
        Colour(*fields["colour"]),
    )


def _pack_sections(sections: Mapping[int, bytes]) -> bytes:
    """A directory of rising tags and of all lengths but the last, then the contents."""
    if not sections:
        return b""
    tags = sorted(sections)
    bits = BitWriter()
    for previous, tag in itertools.pairwise([0, *tags]):
        bits.golomb(tag - previous - 1)
        if bits.flag(tag != tags[-1]):
            bits.golomb(len(sections[tag]), 3)
    return bits.to_bytes() + b"".join(sections[tag] for tag in tags)
