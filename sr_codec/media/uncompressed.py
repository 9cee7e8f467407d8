"""Uncompressed frames in Matroska, for a player. Unlike Y4M, that holds each frame's time, the colours and HDR tags."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from fractions import Fraction
from typing import Any

import av
import numpy as np
from av.container import OutputContainer

from sr_codec.frame import Frame, VideoFormat
from sr_codec.media import account, matroska
from sr_codec.media.containers import CONTAINERS, ContainerKind
from sr_codec.media.metadata import Labeller
from sr_codec.media.mp4 import Edits
from sr_codec.media.muxer import add_video
from sr_codec.media.reading import Input
from sr_codec.media.timeline import MILLISECOND
from sr_codec.media.tracks import TrackCopier
from sr_codec.media.writer import FrameWriter

_SOUND_LEAD = 1  # seconds by which the other tracks go ahead, so that a late frame does not hold up the sound
_PIPE_OPTIONS = {
    "live": "1",
    "flush_packets": "1",
    "max_interleave_delta": "1",  # packets leave in the order in which they are written
    "write_crc32": "0",
    "strict": "unofficial",  # or the muxer discards the tag for 10 bits
}


def samples_of(frame: Frame) -> list[memoryview]:
    """The bytes of each plane."""
    return [np.ascontiguousarray(plane).data.cast("B") for plane in frame.planes]


@contextmanager
def open_pipe_writer(descriptor: int, format: VideoFormat, source: Input) -> Iterator[FrameWriter]:
    """Write frames to a pipe as they come, with the other tracks of `source`. The pixel aspect is not stated."""
    kind, copier = _kind_for(source), TrackCopier(source)
    container = av.open(f"pipe:{descriptor}", "w", format=kind.muxer, container_options=_PIPE_OPTIONS)
    try:
        stream = add_video(container, matroska.UNCOMPRESSED, format, source.presentation)
        stream.codec_context.codec_tag = matroska.FOURCCS[format.bit_depth].decode()
        stream.time_base = MILLISECOND
        labeller = Labeller(kind, copier.account, Edits())
        labeller.label_file(source, copier.demuxer, container)
        labeller.label(copier.demuxer.video, stream, is_main_video=True)
        copier.add_tracks(container, kind, labeller, None)
        copier.account.kept(*map(account.side_datum, source.side_data))
        copier.account.report()
        container.start_encoding()
        yield _PipeWriter(container, stream, copier)
        copier.finish()
    finally:
        with suppress(av.FFmpegError):  # the reader may have left
            container.close()


def _kind_for(source: Input) -> ContainerKind:
    """FFmpeg copies AAC that has no header, as in MPEG-TS, only into a file where it can go back and add one."""
    kind = CONTAINERS[".mkv"]
    sounds = [stream.codec_context for stream in source.demuxer.container.streams.audio if stream.codec_context]
    if all(sound.extradata for sound in sounds if sound.codec.canonical_name == "aac"):
        return kind
    return replace(kind, audio=frozenset(sound.codec.canonical_name for sound in sounds) - {"aac"})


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
