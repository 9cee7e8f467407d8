"""The little Matroska that we write ourselves, for stream properties that PyAV cannot set."""

from __future__ import annotations

import struct
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path

from sr_codec.frame import Colour, VideoFormat
from sr_codec.media.presentation import Presentation

_EBML, _DOC_TYPE, _SEGMENT, _INFO, _TIMESTAMP_SCALE = 0x1A45DFA3, 0x4282, 0x18538067, 0x1549A966, 0x2AD7B1
_TRACKS, _TRACK_ENTRY, _TRACK_NUMBER, _TRACK_TYPE, _CODEC_ID = 0x1654AE6B, 0xAE, 0xD7, 0x83, 0x86
_VIDEO, _PIXEL_WIDTH, _PIXEL_HEIGHT, _COLOUR, _MASTERING = 0xE0, 0xB0, 0xBA, 0x55B0, 0x55D0
_MATRIX, _RANGE, _TRANSFER, _PRIMARIES = 0x55B1, 0x55B9, 0x55BA, 0x55BB
_FOURCC = 0x2EB524
# Each of these is the first of a run of consecutive IDs.
_MAX_CLL, _RED_X, _LUMINANCE_MAX, _SITING_ACROSS, _YAW = 0x55BC, 0x55D1, 0x55D9, 0x55B7, 0x7673
_CLUSTER, _TIMESTAMP, _CODEC_DELAY = 0x1F43B675, 0xE7, 0x56AA
_NAME, _VOID, _DISPLAY_WIDTH, _DISPLAY_HEIGHT, _DISPLAY_UNIT = 0x536E, 0xEC, 0x54B0, 0x54BA, 0x54B2
_DISPLAY = (_DISPLAY_WIDTH, _DISPLAY_HEIGHT, _DISPLAY_UNIT)
_STEREO_MODE, _PROJECTION, _PROJECTION_TYPE, _PROJECTION_PRIVATE = 0x53B8, 0x7670, 0x7671, 0x7672
_UNIT_ASPECT_RATIO, _UNIT_UNKNOWN = 3, 4
_EYE_SHAPES = {**dict.fromkeys((1, 8, 9, 11), Fraction(1, 2)), **dict.fromkeys((2, 3, 6, 7), Fraction(2))}
_HEADER_BYTES = 1 << 20

UNCOMPRESSED = "V_UNCOMPRESSED"
FOURCCS = {8: b"I420", 10: b"Y3\x0b\x0a"}
"""FFmpeg's tags for uncompressed planar 4:2:0, by bit depth."""

RESERVE = "~" * 64
"""At the end of the first track's title, this keeps room for `state_display`."""

SITINGS = {"left": (1, 2), "center": (2, 2), "topleft": (1, 1), "top": (2, 1)}
"""The chroma sitings that Matroska can state, across and down: 1 is with the luma sample, 2 halfway to the next."""


def video_header(codec_id: str, format: VideoFormat, presentation: Presentation) -> bytes:
    """A file with one video track and no frames. FFmpeg reads it into a stream that can serve as a template."""
    return _file_of(video_track(codec_id, format, presentation))


def video_track(codec_id: str, format: VideoFormat, presentation: Presentation, display: bytes = b"") -> bytes:
    """The body of the entry for track 1. `display` comes from `display_size`."""
    video = integer(_PIXEL_WIDTH, format.width) + integer(_PIXEL_HEIGHT, format.height) + display
    if codec_id == UNCOMPRESSED:
        video += element(_FOURCC, FOURCCS[format.bit_depth]) + _colour(presentation, format.colour)
    else:
        video += _colour(presentation, None)
    if presentation.stereo_mode:
        video += integer(_STEREO_MODE, presentation.stereo_mode)
    if projection := presentation.projection:
        mapping = integer(_PROJECTION_TYPE, projection.kind) + element(_PROJECTION_PRIVATE, projection.private)
        video += element(_PROJECTION, mapping, _floats(_YAW, projection.pose))
    track = integer(_TRACK_NUMBER, 1) + integer(_TRACK_TYPE, 1) + element(_CODEC_ID, codec_id.encode())
    return track + element(_VIDEO, video)


def _colour(presentation: Presentation, tags: Colour | None) -> bytes:
    colour = b""
    if tags:
        colour += integer(_MATRIX, tags.matrix) + integer(_RANGE, 2 if tags.full_range else 1)
        colour += integer(_TRANSFER, tags.transfer) + integer(_PRIMARIES, tags.primaries)
    if hdr := presentation.hdr:
        colour += b"".join(integer(_MAX_CLL + n, level) for n, level in enumerate(hdr.light_levels))
        colour += element(_MASTERING, _floats(_RED_X, hdr.chromaticities), _floats(_LUMINANCE_MAX, hdr.luminance))
    colour += b"".join(integer(_SITING_ACROSS + n, code) for n, code in enumerate(SITINGS.get(presentation.siting, ())))
    return element(_COLOUR, colour)


def with_codec_delay(header: bytes, delay: Fraction) -> bytes:
    """Like `video_header`, for the first track of `header`, whose first `delay` seconds a decoder is to discard."""
    kept = (header[whole] for name, whole, _ in _children(header, _first_track(header)) if name != _CODEC_DELAY)
    return _file_of(b"".join(kept) + element(_CODEC_DELAY, round(delay * 10**9).to_bytes(8)))


def signature() -> bytes:
    """What a file begins with."""
    return element(_EBML, element(_DOC_TYPE, b"matroska"))


def _file_of(track: bytes) -> bytes:
    return signature() + element(
        _SEGMENT,
        element(_INFO, integer(_TIMESTAMP_SCALE, 1_000_000)),
        element(_TRACKS, element(_TRACK_ENTRY, track)),
        element(_CLUSTER, integer(_TIMESTAMP, 0)),
    )


def _first_track(data: bytes) -> slice:
    found = slice(0, len(data))
    for wanted in (_SEGMENT, _TRACKS, _TRACK_ENTRY):
        found = next(body for identifier, _, body in _children(data, found) if identifier == wanted)
    return found


def display_size(format: VideoFormat, stereo_mode: int, *, in_pixels: bool) -> bytes:
    """The elements that give a video's shape, which for stereo 3D is that of one eye's view."""
    aspect = format.pixel_aspect * Fraction(format.width, format.height) * _EYE_SHAPES.get(stereo_mode, 1)
    aspect = aspect.limit_denominator(1 << 16)
    size = (round(aspect * format.height), format.height) if in_pixels else (aspect.numerator, aspect.denominator)
    display = integer(_DISPLAY_WIDTH, size[0]) + integer(_DISPLAY_HEIGHT, size[1])
    return display if in_pixels else display + integer(_DISPLAY_UNIT, _UNIT_ASPECT_RATIO)


def no_display_size() -> bytes:
    """The element that leaves the shape to the bitstream."""
    return integer(_DISPLAY_UNIT, _UNIT_UNKNOWN)


def state_display(path: Path, display: bytes) -> None:
    """Give the first track of a finished file these elements, in place of RESERVE. The file must have no CRCs.

    FFmpeg's muxer takes the ratio from a field that PyAV does not reach, and neither AV1 nor FFV1 makes up for that.
    """
    with path.open("r+b") as file:
        data = file.read(_HEADER_BYTES)
        entry = _first_track(data)
        parts = []
        for identifier, whole, body in _children(data, entry):
            if identifier == _VIDEO:
                kept = (data[part] for name, part, _ in _children(data, body) if name not in _DISPLAY)
                parts.append(element(_VIDEO, *kept, display))
            elif identifier != _NAME:
                parts.append(data[whole])
            elif title := data[body].removesuffix(RESERVE.encode()):
                parts.append(element(_NAME, title))
        spare = entry.stop - entry.start - sum(map(len, parts)) - len(element(_VOID))
        file.seek(entry.start)
        file.write(b"".join(parts) + element(_VOID, bytes(spare)))


def segment_end(head: bytes) -> int:
    """The size that a file which begins with `head` should have, or 0 if it was written live and does not say."""
    for identifier, whole, body in _children(head, slice(0, len(head))):
        if identifier == _SEGMENT:
            unknown = (1 << 7 * (body.start - whole.start - 4)) - 1
            return 0 if body.stop - body.start == unknown else int(body.stop)
    return 0


def _children(data: bytes, parent: slice) -> Iterator[tuple[int, slice, slice]]:
    """Each element's ID, its whole extent and that of its body."""
    start = parent.start
    while start < min(parent.stop, len(data)):
        size_start = start + 9 - data[start].bit_length()
        length = 9 - int.from_bytes(data[size_start : size_start + 1]).bit_length()
        body = size_start + length
        end = body + (int.from_bytes(data[size_start:body]) & (1 << 7 * length) - 1)
        yield int.from_bytes(data[start:size_start]), slice(start, end), slice(body, end)
        start = end


def element(identifier: int, *parts: bytes) -> bytes:
    body = b"".join(parts)
    return identifier.to_bytes((identifier.bit_length() + 7) // 8) + (1 << 28 | len(body)).to_bytes(4) + body


def integer(identifier: int, value: int) -> bytes:
    return element(identifier, value.to_bytes(4))


def _floats(first_identifier: int, values: tuple[float, ...]) -> bytes:
    return b"".join(element(first_identifier + n, struct.pack(">d", value)) for n, value in enumerate(values))
