"""From a name to an open container: files, pipes, raw video, numbered images and URLs."""

from __future__ import annotations

import io
import os
import re
import sys
import warnings
from collections.abc import Generator
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

import av
from av.container import InputContainer

from sr_codec.errors import InputError, SettingsError
from sr_codec.media.options import InputOptions, PathLike, exact

DEFAULT_RATE = Fraction(25)

_HEAD_BYTES = 256
# Old files have tags that are not UTF-8. PyAV 19 takes them as they are, and has no such argument.
_LENIENT_TAGS: dict[str, Any] = {"metadata_errors": "replace"} if av.__version__.startswith("18.") else {}
_RAW_SUFFIXES = (".yuv", ".rgb", ".raw")
_URL = re.compile(r"(https?|ftp|rtmps?|rtsps?|rtp|srt|tcp|udp)://", re.IGNORECASE)
_NETWORK_PROTOCOLS = "http,https,httpproxy,ftp,rtmp,rtmps,rtp,srt,tcp,tls,udp,crypto"
_NUMBERED = re.compile(r"(.*)%0?\d*d(.*)")
_TEXT_DEMUXERS = ("tty", "bin", "xbin", "adf", "idf")  # FFmpeg would render these as terminal art
# FFmpeg's probes want several frames before they believe in a raw stream, and ours can have one.
_RAW_STREAM_SIGNATURES = {
    "h264": re.compile(rb"\0\0\0?\x01[\x27\x67][\x42\x4d\x58\x64\x6e\x7a\xf4]"),
    "hevc": re.compile(rb"\0\0\0?\x01\x40\x01\x0c"),
    "m4v": re.compile(rb"\0\0\x01(\xb0.\0\0\x01|\0\0\0\x01\x20)", re.DOTALL),
    "obu": re.compile(rb"\x12\0\x0a"),
}

# Which demuxer takes a file is known only once it is open, so options go to demuxers that have no use for them.
warnings.filterwarnings("ignore", "The demuxer did not use these options", module=re.escape(__name__))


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

    def close(self) -> None:
        self._file.close()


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

    @property
    def repeatable(self) -> bool:
        """Whether it can be opened again, by this process or another."""
        return self.url.startswith("file:")

    @property
    def size(self) -> int | None:
        """Bytes in the file, or read from the pipe so far."""
        return self.pipe.size if self.pipe else self.path.stat().st_size if self.path else None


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


def open_container(location: Location, options: InputOptions) -> InputContainer:
    """Open `location`. A local file reaches no network, whatever it names, and a URL reaches no local file."""
    if _is_raw_video(location, options):
        return _open_raw_video(location, options)
    try:
        container = _open(location, options, *_choose_demuxer(location, options))
    except av.FFmpegError as error:
        if options.size and location.path:
            return _open_raw_video(location, options)
        cause = "is not a video file, or its header is damaged"
        if isinstance(error, OSError):
            cause = f"cannot be read: {error.strerror}"
        raise InputError(f"{location.name}: {cause}") from error
    if container.format.name in _TEXT_DEMUXERS:
        container.close()
        raise InputError(f"{location.name}: is not a video file")
    return container


def _is_raw_video(location: Location, options: InputOptions) -> bool:
    if location.head.startswith(b"YUV4MPEG2"):
        return False
    return Path(location.name).suffix.lower() in _RAW_SUFFIXES or bool(location.pipe and options.size)


def _choose_demuxer(location: Location, options: InputOptions) -> tuple[str | None, dict[str, str]]:
    rate = {"framerate": str(exact(options.fps or DEFAULT_RATE))}
    if location.first_image is not None:
        return "image2", {**rate, "pattern_type": "sequence", "start_number": str(location.first_image)}
    for demuxer, signature in _RAW_STREAM_SIGNATURES.items():
        if signature.match(location.head):
            return demuxer, rate
    return None, {**rate, "pattern_type": "none"}


def _open(location: Location, options: InputOptions, demuxer: str | None, settings: dict[str, str]) -> InputContainer:
    protocols = _NETWORK_PROTOCOLS if _URL.match(location.url) else "file"
    file = location.pipe or location.url
    try:
        container: InputContainer = av.open(
            file,
            "r",
            format=demuxer,
            options={"max_pixels": str(options.max_pixels)},
            container_options={**settings, "protocol_whitelist": protocols},
            buffer_size=1 << 16,
            **_LENIENT_TAGS,
        )
    finally:
        if location.pipe:
            location.pipe.check()
    return container


def _open_raw_video(location: Location, options: InputOptions) -> InputContainer:
    if options.size is None:
        raise SettingsError(f"{location.name}: raw video needs --size WIDTHxHEIGHT")
    check_size(location.name, *options.size, options)
    if location.path:
        check_raw_length(location, options)
    settings = {
        "video_size": "{}x{}".format(*options.size),
        "pixel_format": _raw_frame(options).format.name,
        "framerate": str(exact(options.fps or DEFAULT_RATE)),
    }
    try:
        return _open(location, options, "rawvideo", settings)
    except av.FFmpegError as error:
        raise InputError(f"{location.name}: cannot be read as raw video: {error.strerror}") from error


def check_raw_length(location: Location, options: InputOptions) -> None:
    """Refuse raw video that is not a whole number of frames: its size or pixel format must be wrong."""
    frame = _raw_frame(options)
    packer = av.VideoCodecContext.create("rawvideo", "w")
    packer.width, packer.height, packer.pix_fmt = frame.width, frame.height, frame.format.name
    frame_bytes = packer.encode(frame)[0].size
    if (location.size or 0) % frame_bytes:
        raise InputError(
            f"{location.name}: its length, {location.size} bytes, does not fit {frame.width}x{frame.height} "
            f"{options.pix_fmt} frames of {frame_bytes} bytes; check --size and --pix-fmt"
        )


def _raw_frame(options: InputOptions) -> av.VideoFrame:
    assert options.size is not None
    try:
        return av.VideoFrame(*options.size, options.pix_fmt)
    except ValueError as error:
        raise SettingsError(
            f"pix_fmt is {options.pix_fmt!r}; it must be one of FFmpeg's names, such as yuv420p, yuv420p10le or rgb24"
        ) from error


def check_size(name: str, width: int, height: int, options: InputOptions) -> None:
    limit = options.max_size
    if width > limit[0] or height > limit[1]:
        raise InputError(f"{name}: {width}x{height} is past the limit of {limit[0]}x{limit[1]}; --max-size raises it")
