"""From a location to an open container: the choice of demuxer, raw video, and what FFmpeg may reach."""

from __future__ import annotations

import os
import re
import ssl
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any

import av
from av.container import InputContainer
from av.stream import Disposition

from sr_codec.errors import InputError, SettingsError
from sr_codec.frame import max_pixels
from sr_codec.media import mp4, watchdog
from sr_codec.media.failures import cause_of, hearing_errors, logged_cause
from sr_codec.media.location import Location
from sr_codec.media.options import InputOptions, Span, exact

DEFAULT_RATE = Fraction(25)
VIDEO_ONLY_ID = b"SR"
"""The transport_stream_id of what we send without other tracks. It tells a reader that none need be waited for."""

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
# Nor do they believe in a transport stream of a few packets.
_TRANSPORT_SIGNATURE = re.compile(rb"G\x40[\0\x11].{185}G", re.DOTALL)
_ALL = 1 << 60
_DROP_OUT_S = 5  # of silence from a live source
_LIVE_PROBE_S, _SOCKET_PROBE_S = 1, 0.5
_SEARCH_MARGIN_S = 10
_TRACK_FLAGS = sum(Disposition) & ~(Disposition.attached_pic | Disposition.timed_thumbnails)


def open_container(location: Location, options: InputOptions, *, thorough: bool = False) -> InputContainer:
    """Open `location`. A local file reaches no network, whatever it names, and a URL reaches no local file.

    `thorough` looks for tracks up to the end of the selected span, and leaves the container there.
    """
    if _is_raw_video(location, options):
        return _open_raw_video(location, options)
    demuxer, settings = _choose_demuxer(location, options)
    if thorough:
        settings |= _search_settings(Span.selected_by(options).end)
    if not location.repeatable:  # a file's PIDs are followed by opening it again, which loses nothing
        settings |= {"merge_pmt_versions": "1", **_prompt_settings(location)}
    try:
        container = _open(location, options, demuxer, settings)
    except av.FFmpegError as error:
        if options.size and location.path:
            return _open_raw_video(location, options)
        raise InputError(f"{location.name}: {_why_not_open(location, error)}") from error
    if container.format.name in _TEXT_DEMUXERS:
        container.close()
        raise InputError(f"{location.name}: is not a video file")
    if location.path and container.format.name.startswith("mov"):
        _restore_labels(container, location.path)
    return container


def open_stretch(location: Location, options: InputOptions, start: int, end: int) -> InputContainer:
    """Open the bytes from `start` to `end` of a transport stream, with every track that they hold."""
    url = f"subfile,,start,{start},end,{end},,:{location.url}"
    container = _open(replace(location, url=url), options, "mpegts", _search_settings(None), "subfile,file")
    container.seek(0, unsupported_byte_offset=True)
    return container


def read_packets(container: InputContainer) -> Iterator[av.Packet[Any]]:
    """The packets of the tracks that were found on opening."""
    with suppress(IndexError):  # at the end, PyAV trips over any track that has appeared since
        yield from (packet for packet in container.demux() if packet.size)


def _prompt_settings(location: Location) -> dict[str, str]:
    """Left to itself, FFmpeg reads seconds of a stream on opening, in case more tracks turn up."""
    settings = {"overrun_nonfatal": "1"} if location.ends_in_silence else {}
    seconds: float | None = _LIVE_PROBE_S if location.reading.live else None
    if location.reading.coded:
        settings["fpsprobesize"] = "0"
        if _TRANSPORT_SIGNATURE.match(location.head) and location.head[8:10] == VIDEO_ONLY_ID:
            seconds = 0
        elif location.is_socket:
            seconds = _SOCKET_PROBE_S
    return settings if seconds is None else settings | {"analyzeduration": str(max(round(seconds * av.time_base), 1))}


def _timeouts(location: Location) -> tuple[float, float] | None:
    """FFmpeg's own, for opening and for reading. They free the watchdog's thread, or come first and end the input."""
    if not location.is_remote:
        return None
    later, sooner = watchdog.TIMEOUT_S + 1, watchdog.TIMEOUT_S * 0.9
    return later, min(_DROP_OUT_S, sooner) if location.reading.live else sooner if location.ends_in_silence else later


def _search_settings(seconds: Fraction | None) -> dict[str, str]:
    """Probe this far or to the end, without keeping what was read."""
    limit = _ALL if seconds is None else min(round((seconds + _SEARCH_MARGIN_S) * av.time_base), _ALL)
    return {"fflags": "+nobuffer", "probesize": str(_ALL), "analyzeduration": str(limit), "scan_all_pmts": "1"}


def _why_not_open(location: Location, error: av.FFmpegError) -> str:
    logged = logged_cause(error)
    if isinstance(error, av.ProtocolNotFoundError):
        return "the FFmpeg inside PyAV was built without this protocol; have ffmpeg pipe the stream to - instead"
    if location.is_remote and "certificate" in logged.lower():
        return f"the server's certificate is not accepted ({logged}); --ca-file names an authority to trust"
    if isinstance(error, OSError) or (location.is_remote and not isinstance(error, av.InvalidDataError)):
        return f"cannot be read: {cause_of(error)}"
    return "is not a video file, or its header is damaged" + (f" ({logged})" if logged else "")


def _restore_labels(container: InputContainer, path: Path) -> None:
    labels = mp4.read_labels(path)
    for stream in container.streams:
        if stream.index in labels:
            stream.disposition = Disposition(labels[stream.index].flags & _TRACK_FLAGS)
            stream.metadata.update(labels[stream.index].tags)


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
    if _TRANSPORT_SIGNATURE.match(location.head):
        return "mpegts", {}
    return None, {**rate, "pattern_type": "none"}


def _open(
    location: Location, options: InputOptions, demuxer: str | None, settings: dict[str, str], protocols: str = "file"
) -> InputContainer:
    if location.is_remote:
        protocols, settings = _NETWORK_PROTOCOLS, settings | _tls_settings(options)
    file = location.pipe or location.url
    try:
        with hearing_errors():
            container: InputContainer = av.open(
                file,
                "r",
                format=demuxer,
                options={"max_pixels": str(max_pixels(options.max_size))},
                container_options={**settings, "protocol_whitelist": protocols},
                buffer_size=1 << 16,
                metadata_errors="replace",  # old files have tags that are not UTF-8
                timeout=_timeouts(location),
            )
    finally:
        if location.pipe:
            location.pipe.check()
    return container


def _tls_settings(options: InputOptions) -> dict[str, str]:
    """The FFmpeg in PyAV's wheels looks for the authorities where its build machine had them, so Python is asked."""
    authorities = options.ca_file or ssl.get_default_verify_paths().cafile
    return {"tls_verify": "1", **({"ca_file": os.fspath(authorities)} if authorities else {})}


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
        raise InputError(f"{location.name}: cannot be read as raw video: {cause_of(error)}") from error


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
