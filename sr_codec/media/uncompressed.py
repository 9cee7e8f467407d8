"""Uncompressed frames in Matroska, for a player. Unlike Y4M, that holds each frame's time, the colours and HDR tags."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from fractions import Fraction
from typing import Any

import av
import numpy as np
from av.container import OutputContainer

from sr_codec.frame import Frame, VideoFormat
from sr_codec.media.containers import CONTAINERS
from sr_codec.media.metadata import Labeller
from sr_codec.media.mp4 import Edits
from sr_codec.media.muxer import add_video
from sr_codec.media.reading import Input
from sr_codec.media.timeline import MILLISECOND
from sr_codec.media.tracks import TrackCopier
from sr_codec.media.writer import FrameWriter

CODEC_ID = "V_UNCOMPRESSED"
FOURCCS = {8: b"I420", 10: b"Y3\x0b\x0a"}
"""FFmpeg's tags for planar 4:2:0, by bit depth."""

_SOUND_LEAD = 1  # seconds by which the other tracks go ahead, so that a late frame does not hold up the sound
_UNBUFFERED = {"live": "1", "flush_packets": "1", "max_interleave_delta": "1", "write_crc32": "0"}


def samples_of(frame: Frame) -> list[memoryview]:
    """The bytes of each plane."""
    return [np.ascontiguousarray(plane).data.cast("B") for plane in frame.planes]


@contextmanager
def open_pipe_writer(descriptor: int, format: VideoFormat, source: Input) -> Iterator[FrameWriter]:
    """Write frames to a pipe as they come, with the other tracks of `source`. The pixel aspect is not stated."""
    kind, copier = CONTAINERS[".mkv"], TrackCopier(source)
    container = av.open(f"pipe:{descriptor}", "w", format=kind.muxer, container_options=_UNBUFFERED)
    try:
        stream = add_video(container, CODEC_ID, format, source.presentation)
        stream.codec_context.codec_tag = FOURCCS[format.bit_depth].decode()
        stream.time_base = MILLISECOND
        copier.add_tracks(container, kind, Labeller(kind, copier.account, Edits()), None)
        container.start_encoding()
        yield _PipeWriter(container, stream, copier)
        copier.finish()
    finally:
        with suppress(av.FFmpegError):  # the reader may have left
            container.close()


class _PipeWriter:
    def __init__(self, container: OutputContainer, stream: av.VideoStream, copier: TrackCopier) -> None:
        self._container, self._stream, self._copier = container, stream, copier

    def write(self, frame: Frame) -> None:
        self._copier.copy_until(frame.time + _SOUND_LEAD)
        packet: av.Packet[Any] = av.Packet(b"".join(samples_of(frame)))
        packet.stream, packet.time_base, packet.is_keyframe = self._stream, MILLISECOND, True
        packet.pts = packet.dts = round(max(frame.time, Fraction(0)) / MILLISECOND)
        packet.duration = round(frame.duration / MILLISECOND)
        self._container.mux(packet)
