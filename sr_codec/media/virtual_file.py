"""A Matroska file of uncompressed frames that is never stored, and in which a byte offset stands for a time.

A player seeks by looking a time up in the index and reading from the offset that it finds there. Our index has an
*entry* for every step of time, and their offsets lie terabytes apart. Whoever reads from an entry gets the frames from
its time on, and then a Void element that reaches to the end of the file. So no frame's place has to be known in
advance, whatever the frames' times are.
"""

from __future__ import annotations

import itertools
import math
import struct
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from fractions import Fraction

from sr_codec.frame import Frame, VideoFormat
from sr_codec.media import matroska
from sr_codec.media.matroska import element, integer
from sr_codec.media.presentation import Presentation
from sr_codec.media.uncompressed import samples_of

_SEGMENT, _INFO, _TIMESTAMP_SCALE, _DURATION, _VOID = 0x18538067, 0x1549A966, 0x2AD7B1, 0x4489, 0xEC
_TRACKS, _TRACK_ENTRY, _TRACK_NUMBER, _TRACK_TYPE = 0x1654AE6B, 0xAE, 0xD7, 0x83
_DEFAULT_DURATION, _CODEC_ID = 0x23E383, 0x86
_CUES, _CUE_POINT, _CUE_TIME, _CUE_POSITIONS, _CUE_TRACK, _CUE_CLUSTER = 0x1C53BB6B, 0xBB, 0xB3, 0xB7, 0xF7, 0xF1
_CLUSTER, _TIMESTAMP, _BLOCK_GROUP, _BLOCK, _BLOCK_DURATION = 0x1F43B675, 0xE7, 0xA0, 0xA1, 0x9B
_VIDEO_TRACK, _MARKER_TRACK = 1, 2
_METADATA_TYPE = 0x21
_TICKS_PER_SECOND = 1_000_000
_MAX_ENTRIES = 1 << 15
_ENTRY_BYTES = 1 << 40  # all entries together must stay under 2**56, the largest size of an element
_JUMP_BYTES = 1 << 32
"""An entry opens with a Void this long. The jump empties the player's buffer, so a second seek there reads afresh."""
_FILLER = bytes(1 << 16)


class VirtualFile:
    """`frames_from` gives the frames from a time on, none of them earlier. `duration` bounds where a seek can land."""

    content_type = "video/x-matroska"

    def __init__(
        self,
        format: VideoFormat,
        presentation: Presentation,
        duration: Fraction,
        frames_from: Callable[[Fraction], Generator[Frame]],
    ) -> None:
        self._frames_from = frames_from
        period = 1 / format.frame_rate
        self._step = period * max(math.ceil(duration / period / _MAX_ENTRIES), 1)
        self._entries = max(math.ceil(duration / self._step), 1)
        self.size = _offset_of(self._entries)
        head = matroska.signature()
        head += _opening(_SEGMENT, self.size - len(head) - len(_opening(_SEGMENT, 0)))
        head += _info(duration) + _tracks(format, presentation) + self._index(segment_start=len(head)) + _marker()
        self._head = head + _void(len(head), _offset_of(0))

    def read_from(self, offset: int) -> Generator[bytes | memoryview]:
        """The bytes from an offset in the header, an entry or its first frame. Other offsets have none."""
        if offset < len(self._head):
            yield self._head[offset:]
        elif offset % _ENTRY_BYTES == 0:
            yield _void(offset, offset + _JUMP_BYTES)
        elif offset % _ENTRY_BYTES == _JUMP_BYTES:
            with closing(self._frames_from((offset // _ENTRY_BYTES - 1) * self._step)) as frames:
                for piece in itertools.chain.from_iterable(map(_cluster, frames)):
                    offset += len(piece)
                    yield piece
            yield _void(offset, self.size)
        else:
            return
        yield from itertools.repeat(_FILLER)

    def _index(self, segment_start: int) -> bytes:
        """The points differ only in two numbers, which are put into one template: a film has thousands."""
        positions = element(_CUE_POSITIONS, integer(_CUE_TRACK, _VIDEO_TRACK), _long(_CUE_CLUSTER, 0))
        before_time = _opening(_CUE_POINT, len(_long(_CUE_TIME, 0) + positions)) + _long(_CUE_TIME, 0)[:-8]
        ticks, per = (self._step * _TICKS_PER_SECOND).as_integer_ratio()
        points = (
            before_time + (n * ticks // per).to_bytes(8) + positions[:-8] + (_offset_of(n) - segment_start).to_bytes(8)
            for n in range(self._entries)
        )
        return element(_CUES, *points)


def _offset_of(entry: int) -> int:
    return (entry + 1) * _ENTRY_BYTES


def _info(duration: Fraction) -> bytes:
    length = element(_DURATION, struct.pack(">d", duration * _TICKS_PER_SECOND))
    return element(_INFO, integer(_TIMESTAMP_SCALE, 10**9 // _TICKS_PER_SECOND), length)


def _tracks(format: VideoFormat, presentation: Presentation) -> bytes:
    display = matroska.display_size(format, presentation.stereo_mode, in_pixels=False)
    video = matroska.video_track(
        matroska.UNCOMPRESSED, format, presentation, b"" if format.pixel_aspect == 1 else display
    )
    video += _long(_DEFAULT_DURATION, round(10**9 / format.frame_rate))
    marker = integer(_TRACK_NUMBER, _MARKER_TRACK) + integer(_TRACK_TYPE, _METADATA_TYPE)
    marker += element(_CODEC_ID, b"D_NONE")
    return element(_TRACKS, element(_TRACK_ENTRY, video), element(_TRACK_ENTRY, marker))


def _marker() -> bytes:
    """mpv takes a file to start at its first block. This one, on a track that it ignores, costs no rebuilt frame."""
    return element(_CLUSTER, integer(_TIMESTAMP, 0), element(_BLOCK_GROUP, element(_BLOCK, _on(_MARKER_TRACK), b"\0")))


def _cluster(frame: Frame) -> Iterator[bytes | memoryview]:
    """The samples end the block, which ends its group, which ends the cluster; so they need no copying."""
    planes = samples_of(frame)
    size = sum(map(len, planes))
    head = _on(_VIDEO_TRACK)
    head = _long(_BLOCK_DURATION, _ticks(frame.duration)) + _opening(_BLOCK, len(head) + size) + head
    head = _long(_TIMESTAMP, _ticks(frame.time)) + _opening(_BLOCK_GROUP, len(head) + size) + head
    yield _opening(_CLUSTER, len(head) + size) + head
    yield from planes


def _on(track: int) -> bytes:
    """The header of a block that has its cluster's time and no flags."""
    return bytes([0x80 | track, 0, 0, 0])


def _ticks(seconds: Fraction) -> int:
    return round(seconds * _TICKS_PER_SECOND)


def _void(start: int, end: int) -> bytes:
    return _opening(_VOID, end - start - len(_opening(_VOID, 0)))


def _opening(identifier: int, size: int) -> bytes:
    """An element without its body."""
    return identifier.to_bytes((identifier.bit_length() + 7) // 8) + (1 << 56 | size).to_bytes(8)


def _long(identifier: int, value: int) -> bytes:
    return element(identifier, value.to_bytes(8))
