"""What the name of an input stands for: a file, a pipe, numbered images or a URL."""

from __future__ import annotations

import io
import os
import re
import sys
from collections.abc import Callable, Generator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from sr_codec.errors import InputError
from sr_codec.media.options import PathLike

_HEAD_BYTES = 256
_WIDE_PIPE_BYTES = 1 << 20  # the most that Linux grants by default
_URL = re.compile(r"(https?|ftp|rtmps?|rtsps?|rtp|srt|tcp|udp)://", re.IGNORECASE)
_NUMBERED = re.compile(r"(.*)%0?\d*d(.*)")


class Pipe:
    """An input that can be read only once, with its first bytes known and all of them counted."""

    def __init__(self, file: io.BufferedIOBase) -> None:
        self._file = file
        self._interruption: BaseException | None = None
        self.head = file.read(_HEAD_BYTES)
        self.size = len(self.head)
        reads = self._reads()
        next(reads)
        self.read = reads.send

    def _reads(self) -> Generator[bytes, int, None]:
        """PyAV would swallow a KeyboardInterrupt in `read`. A generator, unlike a method, is entered inside its try."""
        try:
            count = yield b""
            unread = self.head
            while unread:
                data, unread = unread[:count], unread[count:]
                count = yield data
            while True:
                data = self._file.read1(count)
                self.size += len(data)
                count = yield data
        except GeneratorExit:
            raise
        except BaseException as interruption:
            self._interruption = interruption
        while True:
            yield b""

    def check(self) -> None:
        """Raise whatever made `read` pretend that the input had ended."""
        if isinstance(self._interruption, OSError):
            raise InputError(f"the pipe cannot be read: {self._interruption.strerror}")
        if self._interruption:
            raise self._interruption

    def widen(self) -> None:
        """Let the writer put whole frames in while we work, where the system allows it."""
        if sys.platform == "linux":
            import fcntl

            with suppress(OSError):
                fcntl.fcntl(self._file.fileno(), fcntl.F_SETPIPE_SZ, _WIDE_PIPE_BYTES)

    def close(self) -> None:
        self._file.close()


def _never() -> bool:
    return False


@dataclass(frozen=True)
class Reading:
    """How an input is to be read. It ends early once `stopped` says so, from whichever thread."""

    live: bool = False
    """A camera's frames, none of which may be held back."""
    coded: bool = False
    """One of our streams, which states its own frame rate."""
    stopped: Callable[[], bool] = _never

    @property
    def may_stop(self) -> bool:
        return self.stopped is not _never


@dataclass(frozen=True)
class Location:
    """Where an input's bytes come from. `path` is set for a plain file, `pipe` for a pipe."""

    name: str
    url: str = ""
    path: Path | None = None
    pipe: Pipe | None = None
    first_image: int | None = None
    missing_image: int | None = None
    head: bytes = b""
    reading: Reading = field(default_factory=Reading)

    @property
    def repeatable(self) -> bool:
        """Whether it can be opened again, by this process or another."""
        return self.url.startswith("file:")

    @property
    def is_remote(self) -> bool:
        return _URL.match(self.url) is not None

    @property
    def is_socket(self) -> bool:
        """Whether it is a bare connection, which carries whatever is being sent at the time."""
        return is_socket(self.url)

    @property
    def ends_in_silence(self) -> bool:
        """Whether it has no way of saying that it has ended."""
        return self.url.lower().startswith(("udp:", "rtp:"))

    @property
    def size(self) -> int | None:
        """Bytes in the file, or read from the pipe so far."""
        return self.pipe.size if self.pipe else self.path.stat().st_size if self.path else None


def is_socket(source: PathLike) -> bool:
    return isinstance(source, str) and source.lower().startswith(("udp://", "rtp://", "tcp://", "srt://"))


def is_file(source: PathLike) -> bool:
    return source != "-" and os.path.isfile(source)  # noqa: PTH113 (never raises)


def locate(source: PathLike) -> Location:
    """Decide what `source` names. An existing file always wins over a URL or a pattern."""
    name = os.fspath(source)
    path = Path(name)
    try:
        if source == "-":
            return _locate_pipe("standard input", io.FileIO(sys.stdin.fileno(), closefd=False))
        if _URL.match(name) and not os.path.exists(name):  # noqa: PTH110 (a URL can be too long for Path.exists)
            return Location(name, url=name)
        if not path.exists():
            return _locate_images(name, path)
        if path.is_dir():
            raise InputError(f"{name}: is a folder; name numbered images like {path / '%04d.png'}")
        if not path.is_file():
            return _locate_pipe(name, io.FileIO(path))
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
    except OSError as error:
        raise InputError(f"{name}: cannot be read: {error.strerror}") from error
    if not head:
        raise InputError(f"{name}: is empty")
    return Location(name, url=f"file:{path.absolute()}", path=path, head=head)


def _locate_pipe(name: str, file: io.FileIO) -> Location:
    pipe = Pipe(io.BufferedReader(file))
    if not pipe.head:
        pipe.close()
        raise InputError(f"{name}: is empty")
    return Location(name, pipe=pipe, head=pipe.head)


def numbered_images(path: Path) -> dict[int, Path]:
    """The files that a pattern such as f%03d.png stands for, in order. A file that exists is no pattern."""
    pattern = _NUMBERED.fullmatch(path.name)
    if not pattern or path.exists() or not path.parent.is_dir():
        return {}
    member = re.compile(rf"{re.escape(pattern[1])}(\d+){re.escape(pattern[2])}")
    return dict(
        sorted((int(match[1]), entry) for entry in path.parent.iterdir() if (match := member.fullmatch(entry.name)))
    )


def _locate_images(name: str, path: Path) -> Location:
    if not (images := numbered_images(path)):
        raise InputError(f"{name}: no such file")
    first, folder = min(images), str(path.parent.absolute()).replace("%", "%%")
    missing = next((number for number, found in enumerate(images, first) if number != found), None)
    return Location(name, url=f"file:{folder}/{path.name}", first_image=first, missing_image=missing)
