"""Closed captions in a base stream, as ATSC A/53 user data.

Captions are triplets: a byte of flags and two of CEA-608 or CEA-708 data. A triplet's first five bits are set, so no
run of them looks like a start code, and none is ever escaped.
"""

from __future__ import annotations

import logging
import re
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction

from sr_codec.base import av1
from sr_codec.base.annexb import AnnexBCodec
from sr_codec.base.codec import BaseCodec
from sr_codec.base.mpeg4 import Mpeg4
from sr_codec.frame import AnnotatedFrame, Frame, Packet

log = logging.getLogger(__name__)

_T35_TYPE = 4  # of an SEI message, and of an AV1 metadata OBU
_T35_ATSC = b"\xb5\x00\x31"
_CC_DATA = b"GA94\x03"
_RECORD = re.compile(rb"GA94\x03(?:(?<=\xb5\x00\x31GA94\x03)|(?<=\x00\x01\xb2GA94\x03))(.).", re.DOTALL)
_MARKER_BITS, _VALID, _IS_708, _PROCESS = 0xF8, 0x04, 0x02, 0x40
_MAX_TRIPLETS = 31


class CaptionCarrier:
    """Takes captions from frames on their way into an encoder, and puts them into the packets that come out.

    Those of a dropped frame go with the packet that is on the screen at its time.
    """

    def __init__(self, codec: BaseCodec) -> None:
        self._codec = codec
        self._waiting: list[tuple[Fraction, bytes]] = []
        self._warns = isinstance(codec, Mpeg4)  # it has no standard place for them, and gets that of MPEG-2

    def collect(self, frames: Iterable[Frame]) -> Iterator[Frame]:
        for frame in frames:
            if isinstance(frame, AnnotatedFrame) and frame.captions:
                self._waiting.append((frame.time, frame.captions))
            yield frame

    def attach(self, packet: Packet) -> Packet:
        if not self._waiting or packet.time is None or packet.duration is None:
            return packet
        own = slice(*(bisect_left(self._waiting, (time,)) for time in (packet.time, packet.time + packet.duration)))
        triplets = b"".join(triplets for _, triplets in self._waiting[own])
        del self._waiting[own]
        if triplets and self._warns:
            self._warns = False
            log.warning("players do not show closed captions in %s; decoding restores them", self._codec.name)
        return replace(packet, data=embed_captions(self._codec, packet.data, triplets))


def without_padding(triplets: bytes) -> bytes:
    """Broadcasts fill every frame's record with triplets that say nothing."""
    whole = zip(triplets[::3], triplets[1::3], triplets[2::3], strict=False)
    return b"".join(
        bytes([flags | _MARKER_BITS, first, second])
        for flags, first, second in whole
        if flags & _VALID and (flags & _IS_708 or (first | second) & 0x7F)
    )


def embed_captions(codec: BaseCodec, data: bytes, triplets: bytes) -> bytes:
    """Return a packet's data with `triplets` added, in as many records as they need."""
    for start in range(0, len(triplets), 3 * _MAX_TRIPLETS):
        part = triplets[start : start + 3 * _MAX_TRIPLETS]
        record = _CC_DATA + bytes([_PROCESS | len(part) // 3, 0xFF]) + part + b"\xff"
        if isinstance(codec, AnnexBCodec):
            data = codec.with_sei(data, _T35_TYPE, _T35_ATSC + record)
        elif isinstance(codec, Mpeg4):
            data = codec.with_user_data(data, record)
        else:
            data = _with_av1_metadata(data, bytes([_T35_TYPE]) + _T35_ATSC + record + av1._STOP_BIT)
    return data


def extract_captions(data: bytes) -> bytes:
    """The triplets that `embed_captions` added to a packet, in any container's framing."""
    records = (data[match.end() : match.end() + 3 * (match[1][0] & _MAX_TRIPLETS)] for match in _RECORD.finditer(data))
    return b"".join(map(without_padding, records))


def _with_av1_metadata(data: bytes, body: bytes) -> bytes:
    """Metadata belongs to the frame that follows it, and of a packet's frames the last is the one shown."""
    start = max(obu.start for obu in av1._obus(data) if obu.kind in (av1._FRAME_HEADER, av1._FRAME))
    return data[:start] + bytes([av1._METADATA << 3 | av1._HAS_SIZE]) + av1.leb128(len(body)) + body + data[start:]
