"""Write full-size frames: Y4M, lossless Matroska or visually lossless MP4."""

from __future__ import annotations

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Protocol

import av
import numpy as np
from av.codec.context import Flags

from sr_codec.base.pictures import to_av
from sr_codec.errors import OutputError, SettingsError
from sr_codec.frame import Frame, Packet, VideoFormat
from sr_codec.media.atomic import atomic_output, check_output, is_device, reporting_write_errors
from sr_codec.media.containers import CONTAINERS
from sr_codec.media.muxer import Muxer, VideoTrack, describe, open_muxer
from sr_codec.media.options import PathLike
from sr_codec.media.reading import Input
from sr_codec.media.tracks import other_content
from sr_codec.media.y4m import Y4mWriter

log = logging.getLogger(__name__)

_ENCODERS = {
    ".mkv": ("ffv1", {"level": "3", "g": "1"}),
    ".mp4": ("libx264", {"crf": "12", "preset": "veryfast"}),
}
_FFV1_MIN_SLICED_SIDE = 16


class FrameWriter(Protocol):
    def write(self, frame: Frame) -> None: ...


def check_frame_output(path: PathLike, *, force: bool = False, source: PathLike | None = None) -> None:
    """Refuse, before any work, an output that `open_frame_writer` would refuse."""
    if path == "-":
        if sys.stdout.isatty():
            raise SettingsError("output is -, but standard output is a terminal; pipe it into a player")
        return
    if not is_device(path) and Path(path).suffix.lower() not in (".y4m", *_ENCODERS):
        raise SettingsError(f"output is {path}; it must end in .y4m, .mkv or .mp4, or be - for standard output")
    check_output(path, force=force, inputs=[source] if source else [])


@contextmanager
def open_frame_writer(
    path: PathLike, format: VideoFormat, *, source: Input | None = None, force: bool = False
) -> Iterator[FrameWriter]:
    """Write frames to `path`, or `-`, with the other tracks of `source`. The file appears when the block ends."""
    check_frame_output(path, force=force, source=source.path if source else None)
    suffix = Path(path).suffix.lower()
    if suffix not in _ENCODERS and source and (others := other_content(source.demuxer)):
        source.notify(f"left out of the Y4M output: {', '.join(others)}")
    if path == "-":
        with reporting_write_errors("standard output"):
            yield Y4mWriter(sys.stdout.buffer, format)
        return
    with atomic_output(path, force=force) as temporary:
        if suffix not in _ENCODERS:
            with temporary.open("wb") as file:
                yield Y4mWriter(file, format)
            return
        encoder, format = _open_encoder(suffix, format)
        track = VideoTrack(encoder.codec.canonical_name, format, encoder.extradata)
        with open_muxer(temporary, CONTAINERS[suffix], track, source) as muxer:
            writer = _EncodingWriter(encoder, format, muxer)
            yield writer
            writer.flush()


def _open_encoder(suffix: str, format: VideoFormat) -> tuple[av.VideoCodecContext, VideoFormat]:
    name, options = _ENCODERS[suffix]
    if suffix == ".mp4" and (format.width % 2 or format.height % 2):
        format = replace(format, width=format.width + format.width % 2, height=format.height + format.height % 2)
        log.warning("H.264 needs even sides: padded to %dx%d; .mkv keeps the exact size", format.width, format.height)
    if suffix == ".mkv" and min(format.width, format.height) < _FFV1_MIN_SLICED_SIDE:
        options = {**options, "slices": "1"}
    encoder = av.CodecContext.create(name, "w")
    assert isinstance(encoder, av.VideoCodecContext)
    describe(encoder, format)
    encoder.time_base = 1 / format.frame_rate
    encoder.flags |= Flags.global_header
    encoder.thread_type, encoder.thread_count = "AUTO", 0
    encoder.options = dict(options)
    try:
        encoder.open()
    except av.FFmpegError as error:
        raise OutputError(f"{name} cannot encode this video ({error.strerror}); .y4m takes any") from error
    return encoder, format


class _EncodingWriter:
    """The encoder sees frame numbers; its packets get the frames' real times back."""

    def __init__(self, encoder: av.VideoCodecContext, format: VideoFormat, muxer: Muxer) -> None:
        self._encoder, self._format, self._muxer = encoder, format, muxer
        self._times: dict[int | None, tuple[Fraction, Fraction]] = {}
        self._count = 0

    def write(self, frame: Frame) -> None:
        format, luma = self._format, frame.y
        if luma.shape != (format.height, format.width):
            luma = np.pad(luma, ((0, format.height - luma.shape[0]), (0, format.width - luma.shape[1])), mode="edge")
        picture = to_av((luma, frame.u, frame.v))
        picture.pts = self._count
        self._times[self._count] = frame.time, frame.duration
        self._count += 1
        self._encode(picture)

    def flush(self) -> None:
        self._encode(None)

    def _encode(self, picture: av.VideoFrame | None) -> None:
        for packet in self._encoder.encode(picture):
            self._muxer.write(Packet(bytes(packet), packet.is_keyframe, *self._times.pop(packet.pts)))
