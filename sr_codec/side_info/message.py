"""A group as bytes: version, header, tagged sections and checksums. docs/stream-format.md is the specification."""

from __future__ import annotations

import binascii
import itertools
import zlib
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

from sr_codec.errors import NewerStreamError, StreamError
from sr_codec.frame import Packet
from sr_codec.side_info import header
from sr_codec.side_info.bits import BitReader, BitWriter
from sr_codec.side_info.group import Group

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
    return seal(head + header_check(head) + _pack_sections(group.sections))


def unpack(message: bytes) -> Group:
    """Raise NewerStreamError for a whole message of a later version, and StreamError for any other fault."""
    body = message[:-_CHECKSUM_BYTES]
    if not body or seal(body) != message:
        raise StreamError("the side information fails its checksum")
    if (version := BitReader(body).fixed(_VERSION_BITS)) > VERSION:
        raise NewerStreamError(
            f"the side information has version {version}, and this sr-codec reads up to {VERSION}: upgrade sr-codec"
        )
    group, rest = unpack_header(body)
    return replace(group, sections=_unpack_sections(rest))


def unpack_header(message: bytes) -> tuple[Group, bytes]:
    """Return the group without sections, and the bytes after the header.

    The header has a check of its own, so that size and timing outlive damage to the sections.
    """
    group, end = read_header(message)
    if message[end : end + 1] != header_check(message[:end]):
        raise StreamError("the side information's header fails its checksum")
    return group, message[end + 1 :]


def read_header(message: bytes) -> tuple[Group, int]:
    """Return the group without sections, unchecked, and the length of its header."""
    bits = BitReader(message)
    if not 1 <= (version := bits.fixed(_VERSION_BITS)) <= VERSION:
        raise StreamError("the side information has no valid version")
    return replace(header.read(bits), version=version), bits.bytes_read


def attach(codec: BaseCodec, packet: Packet, group: Group) -> Packet:
    """Return the packet of the group's frame number `group.lead`, with the group's message inside."""
    return replace(packet, data=codec.embed(packet.data, pack(group)))


def seal(body: bytes) -> bytes:
    """Append the checksum that ends a message of any version."""
    return body + binascii.crc_hqx(body, 0xFFFF).to_bytes(_CHECKSUM_BYTES)


def header_check(head: bytes) -> bytes:
    return bytes([zlib.crc32(head) & 0xFF])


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


def _unpack_sections(data: bytes) -> dict[int, bytes]:
    if not data:
        return {}
    bits = BitReader(data)
    lengths = {}
    tag = bits.golomb() + 1
    while bits.flag():
        lengths[tag] = bits.golomb(3)
        tag += bits.golomb() + 1
    lengths[tag] = len(data) - bits.bytes_read - sum(lengths.values())
    if lengths[tag] < 0:
        raise StreamError("a section of the side information runs past its end")
    edges = itertools.pairwise(itertools.accumulate(lengths.values(), initial=bits.bytes_read))
    return {tag: data[start:end] for tag, (start, end) in zip(lengths, edges, strict=True)}
