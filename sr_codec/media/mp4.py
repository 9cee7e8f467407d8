"""The little MP4 that we read and write ourselves, for what FFmpeg's muxer cannot be told or learns too late.

The header of a finished file is edited in place. Room for additions is kept by padding the video's handler name.
"""

from __future__ import annotations

import json
import struct
import uuid
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO, NamedTuple

_BYTES_BEFORE_CHILDREN = {
    **dict.fromkeys((b"moov", b"trak", b"mdia", b"minf", b"stbl"), 0),
    b"stsd": 8,
    **dict.fromkeys((b"avc1", b"hev1", b"av01", b"mp4v"), 78),
}
_LABELS_UUID = uuid.UUID("5b0c1f7e-62d4-4a39-9e85-c7a3d1f04b26").bytes
_MAX_LABELS_BYTES = 1 << 24
_ENABLED = 1  # in a track header's flags
_SIZE_IN_ENTRY = slice(24, 28)
_NAME_IN_HANDLER = 24
_ARRAYS_IN_HVCC = 23
_COMPLETE = 0x80  # in the first byte of such an array


class Extent(NamedTuple):
    kind: bytes
    start: int
    body: int
    end: int


class Labels(NamedTuple):
    """A track's flags, as FFmpeg's disposition, and those of its tags that MP4 has no place for."""

    flags: int
    tags: dict[str, str]


def boxes(file: BinaryIO, start: int, end: int) -> Iterator[Extent]:
    """The boxes from `start` on. In a file that was cut short, the last runs past `end`."""
    while start + 8 <= end:
        file.seek(start)
        length, kind, long_length = struct.unpack(">I4sQ", file.read(16).ljust(16, b"\0"))
        length, header = (long_length, 16) if length == 1 else (length, 8)
        if length < header:
            return
        yield Extent(kind, start, start + header, start + length)
        start += length


def read_labels(path: Path) -> dict[int, Labels]:
    """What `Edits.labels` put into a file, by track index; nothing for any other file."""
    with path.open("rb") as file:
        size = path.stat().st_size
        movie = next((box for box in boxes(file, 0, size) if box.kind == b"moov"), None)
        for box in boxes(file, movie.body, min(movie.end, size)) if movie else ():
            file.seek(box.body)
            if box.kind == b"uuid" and file.read(len(_LABELS_UUID)) == _LABELS_UUID:
                return _parse_labels(file.read(min(max(box.end - file.tell(), 0), _MAX_LABELS_BYTES)))
    return {}


def _parse_labels(text: bytes) -> dict[int, Labels]:
    try:
        return {
            int(index): Labels(int(flags), {key: str(value) for key, value in tags.items()})
            for index, (flags, tags) in json.loads(text).items()
        }
    except (ValueError, TypeError, AttributeError, OverflowError, RecursionError):
        return {}  # damaged; the tracks keep what MP4 itself says of them


@dataclass
class _Box:
    kind: bytes
    data: bytes
    children: list[_Box] = field(default_factory=list)

    @classmethod
    def read(cls, file: BinaryIO, extent: Extent) -> _Box:
        first_child = extent.body + _BYTES_BEFORE_CHILDREN.get(extent.kind, extent.end - extent.body)
        file.seek(extent.body)
        data = file.read(first_child - extent.body)
        return cls(extent.kind, data, [cls.read(file, child) for child in boxes(file, first_child, extent.end)])

    def find(self, *path: bytes) -> _Box:
        return next(box for box in self.children if box.kind == path[0]).find(*path[1:]) if path else self

    def blank(self, kind: bytes) -> None:
        """Turn the children of this kind into free space."""
        for box in self.children:
            box.kind = b"free" if box.kind == kind else box.kind

    def __bytes__(self) -> bytes:
        body = self.data + b"".join(map(bytes, self.children))
        return struct.pack(">I4s", 8 + len(body), self.kind) + body


@dataclass
class Edits:
    """Changes to the header of a file whose first track is the video. Tracks are given by their index."""

    icc_profile: bytes = b""
    labels: dict[int, Labels] = field(default_factory=dict)
    disabled: set[int] = field(default_factory=set)
    """FFmpeg turns on the first track of each kind, even subtitles that were off."""
    stereo: bool = False
    """FFmpeg writes Apple's box beside Google's, and on reading both forgets how the views are packed."""
    parameter_sets_vary: bool = False
    aspect_varies: bool = False

    def padding(self) -> str:
        """To be appended to the video's handler name. The profile and the labels must not change afterwards."""
        return "~" * sum(len(bytes(box)) for box in (*self._profile_boxes(), *self._label_boxes()))

    def apply(self, path: Path) -> None:
        with path.open("r+b") as file:
            extent = next(box for box in boxes(file, 0, path.stat().st_size) if box.kind == b"moov")
            movie = _Box.read(file, extent)
            tracks = [box for box in movie.children if box.kind == b"trak"]
            self._edit_video(tracks[0])
            for index in self.disabled & set(range(len(tracks))):
                header = tracks[index].find(b"tkhd")
                header.data = header.data[:3] + bytes([header.data[3] & ~_ENABLED]) + header.data[4:]
            movie.children += self._label_boxes()
            edited = bytes(movie)
            assert len(edited) == extent.end - extent.start  # so that no sample moves
            file.seek(extent.start)
            file.write(edited)

    def _edit_video(self, track: _Box) -> None:
        handler = track.find(b"mdia", b"hdlr")
        handler.data = _without_padding(handler.data, self.padding().encode())
        entry = track.find(b"mdia", b"minf", b"stbl", b"stsd").children[0]
        entry.children += self._profile_boxes()
        if self.parameter_sets_vary and entry.kind == b"avc1":
            entry.kind = b"avc3"
        if not self.parameter_sets_vary and entry.kind == b"hev1":  # Apple's players take only hvc1
            entry.kind = b"hvc1"
            entry.find(b"hvcC").data = _marked_complete(entry.find(b"hvcC").data)
        if self.stereo:
            entry.blank(b"vexu")
        if self.aspect_varies:  # players prefer the container's word to the bitstream's, so it must have none
            entry.blank(b"pasp")
            width, height = struct.unpack(">2H", entry.data[_SIZE_IN_ENTRY])
            header = track.find(b"tkhd")
            header.data = header.data[:-8] + struct.pack(">2I", width << 16, height << 16)

    def _profile_boxes(self) -> list[_Box]:
        return [_Box(b"colr", b"prof" + self.icc_profile)] if self.icc_profile else []

    def _label_boxes(self) -> list[_Box]:
        return [_Box(b"uuid", _LABELS_UUID + json.dumps(self.labels).encode())] if self.labels else []


def _without_padding(handler: bytes, padding: bytes) -> bytes:
    """In MP4 the handler's name ends with a zero byte. In QuickTime it begins with its length."""
    if handler.endswith(b"\0"):
        return handler.removesuffix(padding + b"\0") + b"\0"
    name = handler[_NAME_IN_HANDLER + 1 :].removesuffix(padding)
    return handler[:_NAME_IN_HANDLER] + bytes([min(len(name), 255)]) + name


def _marked_complete(hvcc: bytes) -> bytes:
    """An HEVC configuration which says that the track needs no parameter sets but these."""
    marked, position = bytearray(hvcc), _ARRAYS_IN_HVCC
    for _ in range(hvcc[position - 1]):
        marked[position] |= _COMPLETE
        count, position = int.from_bytes(hvcc[position + 1 : position + 3]), position + 3
        for _ in range(count):
            position += 2 + int.from_bytes(hvcc[position : position + 2])
    return bytes(marked)
