"""From a location to an open container: the choice of demuxer, raw video, and what FFmpeg may reach."""

from __future__ import annotations

import re
import warnings
from fractions import Fraction
from pathlib import Path
from typing import Any

import av
from av.container import InputContainer

from sr_codec.errors import InputError, SettingsError
from sr_codec.frame import max_pixels
from sr_codec.media.location import Location
from sr_codec.media.options import InputOptions, exact

DEFAULT_RATE = Fraction(25)

# Old files have tags that are not UTF-8. PyAV 19 takes them as they are, and has no such argument.
_LENIENT_TAGS: dict[str, Any] = {"metadata_errors": "replace"} if av.__version__.startswith("18.") else {}
_RAW_SUFFIXES = (".yuv", ".rgb", ".raw")
_NETWORK_PROTOCOLS = "http,https,httpproxy,ftp,rtmp,rtmps,rtp,srt,tcp,tls,udp,crypto"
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
    protocols = _NETWORK_PROTOCOLS if location.is_remote else "file"
    file = location.pipe or location.url
    try:
        container: InputContainer = av.open(
            file,
            "r",
            format=demuxer,
            options={"max_pixels": str(max_pixels(options.max_size))},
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
