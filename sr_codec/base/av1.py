"""AV1 through SVT-AV1 and dav1d."""

from __future__ import annotations

import os
from collections.abc import Iterator
from fractions import Fraction
from types import MappingProxyType
from typing import NamedTuple

from sr_codec import _side_info
from sr_codec.base.codec import OWN_KEY_INTERVAL, BaseCodec, Effort, Tuning, join_params

_SEQUENCE_HEADER = 1
_FRAME_HEADER = 3
_METADATA = 5
_FRAME = 6
_HAS_SIZE = 0x02
_HAS_EXTENSION = 0x04
# ITU-T T.35 metadata behind the escape country code. The "unregistered user private" types would be the natural
# home, but FFmpeg 5.1 cannot read a raw stream that holds one, and warns of it in a container.
_SIGNATURE = b"\x04\xffSRvc"
_STOP_BIT = b"\x80"
_NEVER = 1 << 24
_MAX_FRAME_RATE = Fraction(240)
_PRESETS = {Effort.PLAIN: 8, Effort.DRAFT: 10, Effort.FAST: 7, Effort.MEDIUM: 4, Effort.SLOW: 2}


class _Obu(NamedTuple):
    kind: int
    start: int
    body: int
    end: int


class Av1(BaseCodec):
    name = "av1"
    label = "SVT-AV1"
    encoder = "libsvtav1"
    decoder = "libdav1d"
    library_number = _side_info.AV1
    raw_format = "obu"
    raw_suffixes = (".obu",)
    crf_scale = ((1, 2), (5, 8), (10, 12), (20, 17), (40, 26.5), (55, 32.5), (61, 37), (63, 40.5), (70, 45.5))
    default_crf = 35
    min_side = 64  # below this, SVT-AV1 turns tools off and refuses a bitrate
    max_side = 8192
    overhead_bytes = 3 + len(_SIGNATURE)
    prefilters = True
    smooths = True
    forces_keys = False
    states_aspect = False
    stalls = True
    decoder_options = MappingProxyType({"max_frame_delay": "1"})  # or an error also takes the frames in flight
    params_option = "svtav1-params"

    def encoder_options(self, tuning: Tuning) -> dict[str, str]:
        os.environ.setdefault("SVT_LOG", "0")  # the only way to keep SVT-AV1's banner off stderr
        params: dict[str, object] = {"tune": 1, "lp": min(tuning.threads, 6)}
        params |= {"keyint": OWN_KEY_INTERVAL} if tuning.own_keys else {"keyint": _NEVER, "scd": 0}
        if tuning.crf is not None:
            params["crf"] = round(tuning.crf * 4) / 4
        return {
            "preset": str(_PRESETS[tuning.effort]),
            "svtav1-params": join_params(params),
            **({"b": str(max(tuning.bitrate, 1000))} if tuning.bitrate else {}),
        }

    def nominal_rate(self, frame_rate: Fraction) -> Fraction:
        return min(super().nominal_rate(frame_rate), _MAX_FRAME_RATE)

    def embed(self, data: bytes, payload: bytes) -> bytes:
        for obu in _obus(data):
            if obu.kind in (_FRAME_HEADER, _FRAME):
                body = _SIGNATURE + payload + _STOP_BIT
                metadata = bytes([_METADATA << 3 | _HAS_SIZE]) + leb128(len(body)) + body
                return data[: obu.start] + metadata + data[obu.start :]
        raise ValueError("the packet holds no frame")

    def headers(self, data: bytes) -> bytes:
        return next((data[obu.start : obu.end] for obu in _obus(data) if obu.kind == _SEQUENCE_HEADER), b"")


def _obus(data: bytes) -> Iterator[_Obu]:
    start = 0
    while start < len(data):
        header = data[start]
        body = start + (2 if header & _HAS_EXTENSION else 1)
        size, body = _read_leb128(data, body) if header & _HAS_SIZE else (len(data), body)
        yield _Obu(header >> 3 & 15, start, body, body + size)
        start = body + size


def leb128(value: int) -> bytes:
    return bytes([value]) if value < 128 else bytes([value & 127 | 128]) + leb128(value >> 7)


def _read_leb128(data: bytes, position: int) -> tuple[int, int]:
    value = 0
    for index, byte in enumerate(data[position : position + 8]):
        value |= (byte & 127) << 7 * index
        if byte < 128:
            return value, position + index + 1
    return 0, len(data)
