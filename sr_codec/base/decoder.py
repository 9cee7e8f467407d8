"""Drives a base decoder."""

from __future__ import annotations

import itertools
import logging
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, cast

import av
from av.sidedata.motionvectors import MotionVectors
from av.sidedata.sidedata import SideDataContainer
from av.video.frame import PictureType
from numpy.typing import NDArray

from sr_codec.base.codec import BaseCodec
from sr_codec.base.pictures import from_av
from sr_codec.frame import Packet, Planes

log = logging.getLogger(__name__)

_MAX_DELAY = 128  # packets that may pass before a packet's frame comes out: reordering plus frame threads
_MAX_THREADS = 16
_KINDS: dict[int, str] = {PictureType.I: "I", PictureType.SI: "I", PictureType.B: "B", PictureType.BI: "B"}


@dataclass(frozen=True, eq=False)
class BaseFrame:
    """A decoded base picture and the packet that it came from.

    `kind` is "I", "P" or "B". `vectors` is a structured array with the fields of FFmpeg's AVMotionVector, or None.
    They name no reference frame, and those of MPEG-4's B frames are all zero.
    """

    planes: Planes
    packet: Packet
    kind: str
    vectors: NDArray[Any] | None = None


def decode(
    codec: BaseCodec,
    packets: Iterable[Packet],
    *,
    threads: int,
    vectors: bool = False,
    max_pixels: int | None = None,
) -> Iterator[BaseFrame]:
    """Yield frames in display order, at most one for each packet.

    Packets that do not decode, or whose pictures have more than `max_pixels`, are skipped with one warning.
    """
    context = _open(codec, threads, vectors, max_pixels)
    pending: dict[int | None, Packet] = {}
    warned = False
    for number, packet in enumerate(itertools.chain((packet for packet in packets if packet.data), [None])):
        coded: av.Packet[av.VideoStream] | None = None
        if packet is not None:
            coded = av.Packet(len(packet.data))  # FFmpeg's own buffer has the padding that its readers run into
            coded.update(packet.data)
            coded.pts, coded.is_keyframe = number, packet.key
            pending[number] = packet
            pending.pop(number - _MAX_DELAY, None)
        try:
            pictures = context.decode(coded)
        except av.FFmpegError as error:
            if not warned:
                log.warning("the base stream is damaged near packet %d: %s", number, error.strerror)
            pictures, warned = [], True
        for picture in pictures:
            if source := pending.pop(picture.pts, None):
                kind = _KINDS.get(picture.pict_type, "P")
                yield BaseFrame(from_av(picture), source, kind, _vectors(picture) if vectors else None)


def _open(codec: BaseCodec, threads: int, vectors: bool, max_pixels: int | None) -> av.VideoCodecContext:
    context = cast(av.VideoCodecContext, av.CodecContext.create(codec.decoder, "r"))
    # With frame threads, FFmpeg's exported vectors depend on timing.
    options = {**codec.decoder_options, "threads": "1" if vectors else str(min(threads, _MAX_THREADS))}
    options["thread_type"] = "frame"
    if vectors:
        options["flags2"] = "+export_mvs"
    if max_pixels is not None:
        options["max_pixels"] = str(min(max_pixels, (1 << 31) - 1))
    context.options = options
    return context


def _vectors(picture: av.VideoFrame) -> NDArray[Any] | None:
    # `picture.side_data` would tie the picture into a reference cycle, and so keep its buffers until a collection.
    for side_data in SideDataContainer(picture):
        if isinstance(side_data, MotionVectors):
            return side_data.to_ndarray().copy()
    return None
