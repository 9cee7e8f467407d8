"""Write coded video into a container, interleaved with the input's other tracks."""

from __future__ import annotations

import io
import math
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

import av
from av.container import OutputContainer
from av.video.reformatter import ColorRange

from sr_codec.base.pictures import PIXEL_FORMATS
from sr_codec.frame import Packet, VideoFormat
from sr_codec.media import matroska
from sr_codec.media.containers import CARRIAGE, ContainerKind
from sr_codec.media.hdr import HdrMetadata
from sr_codec.media.metadata import needs_keyed_tags
from sr_codec.media.reading import Input
from sr_codec.media.timeline import DecodingTimes
from sr_codec.media.tracks import TrackCopier

_TRANSPORT_TIMESCALE = 90_000
_PROGRESSIVE = 1  # AV_FIELD_PROGRESSIVE


@dataclass(frozen=True)
class VideoTrack:
    """What a container's header says about the video. `extradata` is the codec's parameter sets."""

    codec_name: str
    format: VideoFormat
    extradata: bytes | None


class Muxer:
    """Takes the video's packets in decoding order; they need only their presentation times."""

    def __init__(self, container: OutputContainer, kind: ContainerKind, track: VideoTrack, source: Input | None):
        self._container = container
        self._timescale = _timescale(kind, track.format.frame_rate)
        self._stream = _add_video(container, track, source.hdr if source else HdrMetadata())
        self._stream.time_base = Fraction(1, self._timescale)
        self._copier = TrackCopier(source, container, kind, self._stream) if source else None
        self._decoding_times = DecodingTimes(self._ticks(1 / track.format.frame_rate))
        self._waiting: deque[Packet] = deque()
        self._sums_durations = kind.muxer == "mp4"
        self._delay: int | None = None  # of presentation after decoding, for the first packet
        self._end = 0

    def write(self, packet: Packet) -> None:
        assert packet.time is not None
        self._waiting.append(packet)
        self._mux(self._decoding_times.push(self._ticks(packet.time)))

    def finish(self) -> None:
        self._mux(self._decoding_times.flush())
        if self._copier:
            self._copier.finish()

    def _ticks(self, seconds: Fraction) -> int:
        return round(seconds * self._timescale)

    def _mux(self, decoding_times: list[int]) -> None:
        for dts in decoding_times:
            packet = self._waiting.popleft()
            assert packet.time is not None
            coded: av.Packet[Any] = av.Packet(len(packet.data))
            coded.update(packet.data)  # FFmpeg's own buffer has the padding that its parsers run into
            coded.stream, coded.time_base = self._stream, Fraction(1, self._timescale)
            coded.pts, coded.dts, coded.is_keyframe = self._ticks(packet.time), dts, packet.key
            coded.duration = self._ticks(packet.duration or Fraction(0))
            self._delay = coded.pts - dts if self._delay is None else self._delay
            self._end = max(self._end, coded.pts + coded.duration)
            if self._sums_durations and not self._waiting:  # so that both clocks end where the last shown frame does
                coded.dts = max(dts, coded.pts - self._delay)
                coded.duration = max(coded.duration, self._end - coded.dts - self._delay)
            if self._copier:
                self._copier.copy_until(Fraction(dts, self._timescale))
            self._container.mux(coded)


@contextmanager
def open_muxer(path: Path, kind: ContainerKind, track: VideoTrack, source: Input | None) -> Iterator[Muxer]:
    """Write `path`, which is finished when the block ends. A failure to write is an OSError."""
    restates_aspect = kind.is_matroska and track.format.pixel_aspect != 1 and path.is_file()
    options = {"write_crc32": "0"} if restates_aspect else {}
    if kind.muxer == "mp4":
        keyed = "+use_metadata_tags" if source and needs_keyed_tags(source.demuxer) else ""
        options["movflags"] = f"+faststart+write_colr{keyed}"
        options["movie_timescale"] = str(_timescale(kind, track.format.frame_rate))  # that of each track's start time
    container = av.open(f"file:{path.absolute()}", "w", format=kind.muxer, container_options=options)
    try:
        muxer = Muxer(container, kind, track, source)
        if restates_aspect:
            tags = container.streams.video[0].metadata
            tags["title"] = tags.get("title", "") + matroska.RESERVE
        yield muxer
        muxer.finish()
        container.close()
    except av.FFmpegError as error:
        raise OSError(error.errno, error.strerror) from error
    finally:
        with suppress(av.FFmpegError):
            container.close()
    if restates_aspect:
        matroska.state_aspect_ratio(path, track.format, in_pixels=kind.muxer == "webm")


def _timescale(kind: ContainerKind, frame_rate: Fraction) -> int:
    """Ticks per second: fine enough for any variable rate, and exact for the constant one."""
    if kind.muxer == "mpegts":
        return _TRANSPORT_TIMESCALE
    return frame_rate.numerator * math.ceil(_TRANSPORT_TIMESCALE / frame_rate.numerator)


def _add_video(container: OutputContainer, track: VideoTrack, hdr: HdrMetadata) -> av.VideoStream:
    format = track.format
    header = matroska.video_header(CARRIAGE[track.codec_name].matroska_id, format.width, format.height, hdr)
    with av.open(io.BytesIO(header), "r", format="matroska") as template:
        stream = container.add_stream_from_template(template.streams.video[0], opaque=True)
    describe(stream.codec_context, format)
    stream.codec_context.extradata = track.extradata
    if format.rotation:
        stream.set_display_rotation(format.rotation)
    return stream


def describe(context: av.VideoCodecContext, format: VideoFormat) -> None:
    """Put `format` into a codec context."""
    context.width, context.height, context.pix_fmt = format.width, format.height, PIXEL_FORMATS[format.bit_depth]
    context.framerate = format.frame_rate
    context.sample_aspect_ratio = format.pixel_aspect
    context.field_order = _PROGRESSIVE
    context.color_primaries = format.colour.primaries
    context.color_trc = format.colour.transfer
    context.colorspace = format.colour.matrix
    context.color_range = ColorRange.JPEG if format.colour.full_range else ColorRange.MPEG
