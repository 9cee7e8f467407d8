"""Frames kept on disk, so that the encoder can look at one key-frame interval many times in little memory."""

from __future__ import annotations

import tempfile
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction
from io import BytesIO, FileIO
from typing import overload

import numpy as np

from sr_codec.adaptive.decoder.working import plane_shapes
from sr_codec.errors import OutputError
from sr_codec.frame import Frame, Planes, VideoFormat

_Entry = tuple[int, Fraction, Fraction]  # offset, time, duration


class _SharedFile:
    def __init__(self, file: FileIO | BytesIO) -> None:
        self._file, self._lock = file, threading.Lock()

    def read_into(self, planes: Planes, offset: int) -> None:
        with self._lock:
            self._file.seek(offset)
            for plane in planes:
                self._file.readinto(plane.data)


class Spool(Sequence[Frame]):
    """Any thread may read. A slice reads nothing until it is indexed."""

    def __init__(self, file: _SharedFile, format: VideoFormat, entries: list[_Entry]) -> None:
        self._file = file
        self.format = format
        self._entries = entries

    def __len__(self) -> int:
        return len(self._entries)

    @overload
    def __getitem__(self, index: int) -> Frame: ...
    @overload
    def __getitem__(self, index: slice) -> Spool: ...
    def __getitem__(self, index: int | slice) -> Frame | Spool:
        if isinstance(index, slice):
            return Spool(self._file, self.format, self._entries[index])
        offset, time, duration = self._entries[index]
        sample = np.uint8 if self.format.bit_depth == 8 else np.uint16
        y, u, v = (np.empty(shape, sample) for shape in plane_shapes((self.format.width, self.format.height)))
        self._file.read_into((y, u, v), offset)
        return Frame(y, u, v, time, duration)

    def picture(self, index: int) -> Planes:
        return self[index].planes

    @property
    def times(self) -> list[tuple[Fraction, Fraction]]:
        """Each frame's time and duration."""
        return [entry[1:] for entry in self._entries]


@contextmanager
def spooled(frames: Iterable[Frame], format: VideoFormat) -> Iterator[Spool]:
    """The file has no name, so nothing is left behind however the process ends."""
    with _disk_errors():
        file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
    with file:
        yield _filled(file, frames, format)


def in_memory(frames: Iterable[Frame], format: VideoFormat) -> Spool:
    """For a few frames, where nothing may go to disk."""
    return _filled(BytesIO(), frames, format)


def _filled(file: FileIO | BytesIO, frames: Iterable[Frame], format: VideoFormat) -> Spool:
    entries = []
    for frame in frames:
        entries.append((file.tell(), frame.time, frame.duration))
        with _disk_errors():
            for plane in frame.planes:
                rest = np.ascontiguousarray(plane).data.cast("B")
                while rest:
                    rest = rest[file.write(rest) :]
    return Spool(_SharedFile(file), format, entries)


@contextmanager
def _disk_errors() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise OutputError(
            f"cannot keep frames in the temporary folder (set TMPDIR to move it): {error.strerror}"
        ) from error
