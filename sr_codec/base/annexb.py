"""What H.264 and HEVC share: NAL units between start codes, and user_data_unregistered SEI messages."""

from __future__ import annotations

import re
import uuid
from abc import abstractmethod
from collections.abc import Container, Iterator

from sr_codec.base.codec import BaseCodec

PROJECT_UUID = uuid.UUID("9d5e7c41-b3a8-4f26-8c17-e2536fa4d9b1").bytes
START_CODE = b"\x00\x00\x01"
USER_DATA_UNREGISTERED = 5
_STOP_BIT = b"\x80"
_NEEDS_ESCAPE = re.compile(b"\x00\x00(?=[\x00-\x03])")


def units(data: bytes) -> Iterator[tuple[int, bytes]]:
    """Yield the offset of each three-byte start code, and the unit after it without trailing zero bytes."""
    start = data.find(START_CODE)
    while start >= 0:
        end = data.find(START_CODE, start + 3)
        if unit := data[start + 3 : end if end >= 0 else None].rstrip(b"\x00"):
            yield start, unit
        start = end


class AnnexBCodec(BaseCodec):
    """A codec whose messages are SEI NAL units before the first slice."""

    sei_header: bytes
    slice_types: Container[int]
    parameter_set_types: Container[int]

    @abstractmethod
    def unit_type(self, unit: bytes) -> int:
        """Return nal_unit_type."""

    def sei_header_before(self, slice_unit: bytes) -> bytes:
        return self.sei_header

    def embed(self, data: bytes, payload: bytes) -> bytes:
        return self.with_sei(data, USER_DATA_UNREGISTERED, PROJECT_UUID + payload)

    def with_sei(self, data: bytes, kind: int, body: bytes) -> bytes:
        """Return a packet's data with one more SEI message, just before the first slice."""
        for offset, unit in units(data):
            if self.unit_type(unit) in self.slice_types:
                # A zero byte that opens the access unit stays in front, and so passes to the SEI.
                sei = self.sei_header_before(unit) + _escape(_sei_message(kind, body) + _STOP_BIT)
                return data[:offset] + START_CODE + sei + data[offset:]
        raise ValueError("the packet holds no slice")

    def headers(self, data: bytes) -> bytes:
        sets = (unit for _, unit in units(data) if self.unit_type(unit) in self.parameter_set_types)
        return b"".join(b"\x00" + START_CODE + unit for unit in sets)

    def user_data(self, unit: bytes) -> Iterator[bytes]:
        """Yield the unregistered user data of a NAL unit, each with its UUID in front."""
        if self.unit_type(unit) != self.unit_type(self.sei_header):
            return
        body = unit[len(self.sei_header) :].replace(b"\x00\x00\x03", b"\x00\x00")
        position = 0
        while position < len(body) - 1:
            kind, position = _read_sei_number(body, position)
            size, position = _read_sei_number(body, position)
            if kind == USER_DATA_UNREGISTERED:
                yield body[position : position + size]
            position += size


def _escape(body: bytes) -> bytes:
    """Emulation prevention (H.264 clause 7.4.1)."""
    return _NEEDS_ESCAPE.sub(b"\x00\x00\x03", body)


def _sei_message(kind: int, body: bytes) -> bytes:
    full, rest = divmod(len(body), 255)
    return bytes([kind]) + b"\xff" * full + bytes([rest]) + body


def _read_sei_number(body: bytes, position: int) -> tuple[int, int]:
    value = 0
    while position < len(body):
        value += body[position]
        position += 1
        if body[position - 1] != 255:
            break
    return value, position
