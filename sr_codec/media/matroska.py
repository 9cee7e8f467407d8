"""The little Matroska that we write ourselves, for stream properties that PyAV cannot set."""

from __future__ import annotations

import struct

from sr_codec.media.hdr import HdrMetadata

_EBML, _DOC_TYPE, _SEGMENT, _INFO, _TIMESTAMP_SCALE = 0x1A45DFA3, 0x4282, 0x18538067, 0x1549A966, 0x2AD7B1
_TRACKS, _TRACK_ENTRY, _TRACK_NUMBER, _TRACK_TYPE, _CODEC_ID = 0x1654AE6B, 0xAE, 0xD7, 0x83, 0x86
_VIDEO, _PIXEL_WIDTH, _PIXEL_HEIGHT, _COLOUR, _MASTERING = 0xE0, 0xB0, 0xBA, 0x55B0, 0x55D0
_MAX_CLL, _RED_X, _LUMINANCE_MAX = 0x55BC, 0x55D1, 0x55D9  # each the first of a run of consecutive IDs
_CLUSTER, _TIMESTAMP = 0x1F43B675, 0xE7


def video_header(codec_id: str, width: int, height: int, hdr: HdrMetadata) -> bytes:
    """A file with one video track and no frames. FFmpeg reads it into a stream that can serve as a template."""
    mastering = _floats(_RED_X, hdr.chromaticities) + _floats(_LUMINANCE_MAX, hdr.luminance)
    levels = b"".join(_integer(_MAX_CLL + n, level) for n, level in enumerate(hdr.light_levels))
    colour = _element(_COLOUR, levels, _element(_MASTERING, mastering)) if hdr else b""
    video = _element(_VIDEO, _integer(_PIXEL_WIDTH, width), _integer(_PIXEL_HEIGHT, height), colour)
    track = _integer(_TRACK_NUMBER, 1) + _integer(_TRACK_TYPE, 1) + _element(_CODEC_ID, codec_id.encode()) + video
    return _element(_EBML, _element(_DOC_TYPE, b"matroska")) + _element(
        _SEGMENT,
        _element(_INFO, _integer(_TIMESTAMP_SCALE, 1_000_000)),
        _element(_TRACKS, _element(_TRACK_ENTRY, track)),
        _element(_CLUSTER, _integer(_TIMESTAMP, 0)),
    )


def _element(identifier: int, *parts: bytes) -> bytes:
    body = b"".join(parts)
    return identifier.to_bytes((identifier.bit_length() + 7) // 8) + (1 << 28 | len(body)).to_bytes(4) + body


def _integer(identifier: int, value: int) -> bytes:
    return _element(identifier, value.to_bytes(4))


def _floats(first_identifier: int, values: tuple[float, ...]) -> bytes:
    return b"".join(_element(first_identifier + n, struct.pack(">d", value)) for n, value in enumerate(values))
