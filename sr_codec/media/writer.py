"""Write full-size frames: Y4M, lossless Matroska or visually lossless MP4."""

from __future__ import annotations

import logging
import sys
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any, BinaryIO, Protocol

import av
import numpy as np
from av.codec.context import Flags

from sr_codec.base import CODECS
from sr_codec.base.captions import embed_captions
from sr_codec.base.pictures import PIXEL_FORMATS, to_av
from sr_codec.base.signalling import SITINGS
from sr_codec.errors import OutputError, SettingsError
from sr_codec.frame import Frame, Packet, VideoFormat, pixel_aspect_of
from sr_codec.media import account, y4m
from sr_codec.media.atomic import atomic_output, check_output, is_device, reporting_write_errors
from sr_codec.media.captions import Caption
from sr_codec.media.containers import CONTAINERS
from sr_codec.media.destination import Destination
from sr_codec.media.failures import cause_of, hearing_errors
from sr_codec.media.muxer import Muxer, VideoTrack, describe, open_muxer
from sr_codec.media.options import PathLike
from sr_codec.media.packet_source import PacketSource
from sr_codec.media.reading import Input, video_only
from sr_codec.media.timeline import MILLISECOND

log = logging.getLogger(__name__)

_ENCODED = (".mkv", ".mp4", ".mov")
_FFV1_MIN_SLICED_SIDE = 16


class FrameWriter(Protocol):
    def write(self, frame: Frame) -> None: ...


def check_frame_output(path: PathLike, *, force: bool = False, source: PathLike | None = None) -> None:
    """Refuse, before any work, an output that `open_frame_writer` would refuse."""
    if path == "-":
        if sys.stdout.isatty():
            raise SettingsError("output is -, but standard output is a terminal; pipe it into a player")
        return
    if not is_device(path) and Path(path).suffix.lower() not in (".y4m", *_ENCODED):
        raise SettingsError(f"output is {path}; it must end in .y4m, .mkv, .mp4 or .mov, or be - for standard output")
    check_output(path, force=force, inputs=[source] if source else [])


@contextmanager
def open_frame_writer(
    path: PathLike, format: VideoFormat, *, source: Input | None = None, force: bool = False
) -> Iterator[FrameWriter]:
    """Write frames to `path`, or `-`, with the other tracks of `source`. The file appears when the block ends."""
    check_frame_output(path, force=force, source=source.path if source else None)
    suffix = Path(path).suffix.lower()
    siting = source.presentation.siting if source else "left"
    if suffix not in _ENCODED:
        holds = (account.SITING,) if y4m.states_siting(format, siting) else ()
        with _open_y4m(path, force) as file, video_only(source, "Y4M output", holds):
            yield y4m.Y4mWriter(file, format, siting)
        return
    with atomic_output(path, force=force) as temporary:
        captions = source.captions() if isinstance(source, PacketSource) else None
        writer = _H264Writer(format, siting, captions) if suffix != ".mkv" else _Ffv1Writer(format, captions)
        with open_muxer(Destination.of_file(temporary), CONTAINERS[suffix], writer.track, source) as writer.muxer:
            yield writer
            writer.flush()


@contextmanager
def _open_y4m(path: PathLike, force: bool) -> Iterator[BinaryIO]:
    if path == "-":
        with reporting_write_errors("standard output"):
            yield sys.stdout.buffer
    else:
        with atomic_output(path, force=force) as temporary, temporary.open("wb") as file:
            yield file


class _EncodingWriter(ABC):
    """The encoder sees frame numbers; its packets get the frames' real times back. Set `muxer` before writing."""

    track: VideoTrack
    muxer: Muxer

    def __init__(self, name: str, format: VideoFormat, options: dict[str, str]) -> None:
        self._name, self._format, self._options = name, format, options
        self._encoder = self._open(format)
        self._aspect = format.pixel_aspect
        self._times: dict[int | None, tuple[Fraction, Fraction]] = {}
        self._count = 0

    def write(self, frame: Frame) -> None:
        if (aspect := pixel_aspect_of(frame, self._format)) != self._aspect:
            self._aspect = aspect
            self.muxer.let_aspect_vary()
            self._change_aspect()
        picture = self._picture(frame)
        picture.pts = self._count
        self._times[self._count] = frame.time, frame.duration
        self._count += 1
        self._encode(picture)

    def flush(self) -> None:
        self._encode(None)

    @abstractmethod
    def _picture(self, frame: Frame) -> av.VideoFrame: ...

    @abstractmethod
    def _change_aspect(self) -> None: ...

    def _data(self, packet: av.Packet[Any]) -> bytes:
        return bytes(packet)

    def _encode(self, picture: av.VideoFrame | None) -> None:
        for packet in self._encoder.encode(picture):
            self.muxer.write(Packet(self._data(packet), packet.is_keyframe, *self._times.pop(packet.pts)))

    def _open(self, format: VideoFormat, *, global_header: bool = True) -> av.VideoCodecContext:
        encoder = av.CodecContext.create(self._name, "w")
        assert isinstance(encoder, av.VideoCodecContext)
        describe(encoder, format)
        encoder.time_base = 1 / format.frame_rate
        encoder.flags |= Flags.global_header if global_header else 0
        encoder.thread_type, encoder.thread_count = "AUTO", 0
        encoder.options = dict(self._options)
        try:
            with hearing_errors():
                encoder.open()
        except av.FFmpegError as error:
            raise OutputError(f"{self._name} cannot encode this video: {cause_of(error)}; .y4m takes any") from error
        return encoder


class _Ffv1Writer(_EncodingWriter):
    """FFV1 states the pixel aspect in every frame. PyAV can set a frame's only through a filter."""

    def __init__(self, format: VideoFormat, captions: Iterator[Caption] | None) -> None:
        slices = {"slices": "1"} if min(format.width, format.height) < _FFV1_MIN_SLICED_SIDE else {}
        super().__init__("ffv1", format, {"level": "3", "g": "1", **slices})
        self.track = VideoTrack("ffv1", format, self._encoder.extradata, captions=captions)
        self._change_aspect()

    def _change_aspect(self) -> None:
        format, aspect = self._format, self._aspect
        self._graph = graph = av.filter.Graph()
        layout = av.VideoFormat(PIXEL_FORMATS[format.bit_depth])
        source = graph.add_buffer(width=format.width, height=format.height, format=layout, time_base=Fraction(1))
        setsar = graph.add("setsar", f"sar={aspect.numerator}/{aspect.denominator}:max={(1 << 31) - 1}")
        graph.link_nodes(source, setsar, graph.add("buffersink")).configure()

    def _picture(self, frame: Frame) -> av.VideoFrame:
        self._graph.vpush(to_av(frame.planes))
        picture = self._graph.vpull()
        picture.time_base = self._encoder.time_base
        return picture


class _H264Writer(_EncodingWriter):
    def __init__(self, format: VideoFormat, siting: str, captions: Iterator[Caption] | None) -> None:
        if format.width % 2 or format.height % 2:
            format = replace(format, width=format.width + format.width % 2, height=format.height + format.height % 2)
            log.warning(
                "H.264 needs even sides: padded to %dx%d; .mkv keeps the exact size", format.width, format.height
            )
        options = {"crf": "12", "preset": "veryfast", "x264-params": f"chromaloc={SITINGS.index(siting)}"}
        super().__init__("libx264", format, options)
        holds = (account.SITING, account.CAPTIONS) if captions else (account.SITING,)
        self.track = VideoTrack("h264", format, self._encoder.extradata, holds)
        self._captions = captions or iter(())
        self._next_caption = next(self._captions, None)
        self._triplets: dict[int | None, bytes] = {}

    def _change_aspect(self) -> None:
        """A new encoder, whose parameter sets go in the stream."""
        self.flush()
        self._encoder = self._open(replace(self._format, pixel_aspect=self._aspect), global_header=False)

    def _picture(self, frame: Frame) -> av.VideoFrame:
        while self._next_caption and self._next_caption[0] < frame.time + frame.duration - MILLISECOND:
            self._triplets[self._count] = self._triplets.get(self._count, b"") + self._next_caption[1]
            self._next_caption = next(self._captions, None)
        rows, columns = frame.y.shape
        luma = np.pad(frame.y, ((0, rows % 2), (0, columns % 2)), mode="edge") if rows % 2 or columns % 2 else frame.y
        return to_av((luma, frame.u, frame.v))

    def _data(self, packet: av.Packet[Any]) -> bytes:
        return embed_captions(CODECS["h264"], bytes(packet), self._triplets.pop(packet.pts, b""))
