"""Run an input's own decoder, going on past damage."""

from __future__ import annotations

import itertools
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import av
from av.sidedata.sidedata import Type as SideDataType
from av.video.frame import PictureType

from sr_codec.base.captions import without_padding
from sr_codec.executor import usable_cores
from sr_codec.frame import max_pixels
from sr_codec.media.demuxer import Demuxer, fraction
from sr_codec.media.failures import cause_of
from sr_codec.media.pictures import Deinterlacer, side_data

_MAX_THREADS = 4  # each holds frames, and more are never the bottleneck
_MIN_INTERLACED_SIDE = 8


@dataclass(frozen=True)
class StampedPicture:
    picture: av.VideoFrame
    stamp: Fraction | None
    duration: Fraction
    pixel_aspect: Fraction | None
    """As the bitstream gives it."""
    captions: bytes


class DecoderPass:
    """One run of the decoder from where the demuxer stands. Stamps are seconds on the container's clock.

    After a seek, `top` is the pass that began at the top of the file.
    """

    def __init__(self, demuxer: Demuxer, threads: int | None, side_data: bool, top: DecoderPass | None = None) -> None:
        self.demuxer = demuxer
        self.damaged = False
        self.error: str | None = None
        self._sought = top is not None
        self._side_data = side_data
        self._first_dts: int | None = None
        self._dts_lag: int | None = top._dts_lag if top else None
        self._threads = threads
        self._decoder = self._prepared(demuxer.video.codec_context)
        self._pixel_aspect = fraction(self._decoder.sample_aspect_ratio)
        self._pictures = self._decode()
        self.first = next(self._pictures, None)

    def __iter__(self) -> Iterator[StampedPicture]:
        return itertools.chain([self.first] if self.first else [], self._pictures)

    def _prepared(self, decoder: av.VideoCodecContext) -> av.VideoCodecContext:
        if decoder.is_open:
            decoder.flush_buffers()
            return decoder
        decoder.options = {"max_pixels": str(max_pixels(self.demuxer.options.max_size))}
        decoder.thread_type = "SLICE" if self.demuxer.location.reading.live else "AUTO"  # frame threads hold frames
        decoder.thread_count = 1 if self._side_data else min(self._threads or usable_cores(), _MAX_THREADS)
        if self._side_data:
            decoder.options |= {"export_side_data": "mvs+venc_params"}
            decoder.copy_opaque = True
        return decoder

    def _decode(self) -> Iterator[StampedPicture]:
        packets = self.demuxer.packets()
        if self._sought:
            packets = itertools.dropwhile(lambda packet: not packet.is_keyframe, packets)
        for packet in packets:
            if packet.stream.codec_context is not self._decoder:  # the PID has changed
                yield from self._send(None)
                self._decoder = self._prepared(packet.stream.codec_context)
            self.damaged |= packet.is_corrupt
            self._first_dts = packet.dts if self._first_dts is None else self._first_dts
            if self._side_data:
                packet.opaque = bytes(packet)
            yield from self._send(packet)
        yield from self._send(None)

    def _send(self, packet: av.Packet[Any] | None) -> Iterator[StampedPicture]:
        try:
            pictures = self._decoder.decode(packet)
        except av.FFmpegError as error:
            self.damaged = True
            self.error = self.error or cause_of(error)
            return
        for picture in pictures:
            self.damaged |= picture.is_corrupt
            # PyAV shows the aspect only on the decoder, which runs ahead of its pictures. It changes at an I frame.
            if picture.key_frame or picture.pict_type == PictureType.I:
                self._pixel_aspect = fraction(self._decoder.sample_aspect_ratio)
            captions = without_padding(side_data(picture, SideDataType.A53_CC) or b"")
            duration = picture.duration * self.demuxer.time_base
            yield StampedPicture(picture, self._stamp(picture), duration, self._pixel_aspect, captions)

    def _stamp(self, picture: av.VideoFrame) -> Fraction | None:
        if self.demuxer.is_raw_stream:
            return None
        ticks = picture.pts
        if self.demuxer.kind == "avi":  # it stores decoding order only, and a frame leaves the decoder a fixed lag late
            if picture.dts is None or self._first_dts is None:
                return None
            self._dts_lag = picture.dts - self._first_dts if self._dts_lag is None else self._dts_lag
            ticks = picture.dts - self._dts_lag
        return None if ticks is None else ticks * self.demuxer.time_base


def deinterlaced(pictures: Iterable[StampedPicture], notify: Callable[[str], None]) -> Iterator[StampedPicture]:
    deinterlacer: Deinterlacer | None = None
    waiting: deque[StampedPicture] = deque()

    def ready(picture: av.VideoFrame | None) -> list[StampedPicture]:
        done = deinterlacer.filter(picture) if deinterlacer else []
        return [replace(waiting.popleft(), picture=progressive) for progressive in done]

    for decoded in pictures:
        picture = decoded.picture
        if deinterlacer and not deinterlacer.takes(picture):
            yield from ready(None)
            deinterlacer = None
        if not deinterlacer and picture.interlaced_frame and min(picture.width, picture.height) >= _MIN_INTERLACED_SIDE:
            notify("interlaced video was deinterlaced")
            deinterlacer = Deinterlacer(picture)
        if deinterlacer:
            waiting.append(decoded)
            yield from ready(picture)
        else:
            yield decoded
    yield from ready(None)
