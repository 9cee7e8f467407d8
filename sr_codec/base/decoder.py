"""Drives a base decoder."""

from __future__ import annotations

import functools
import itertools
import logging
import math
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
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
_MAX_THREADS = 4  # each holds frames, and reconstruction is the slower stage
_READ_AHEAD = 2
_MAX_LEADING = 2  # packets after a key frame that may refer to frames before it, and so give nothing after a cut
_KINDS: dict[int, str] = {PictureType.I: "I", PictureType.SI: "I", PictureType.B: "B", PictureType.BI: "B"}


@dataclass(frozen=True, eq=False)
class BaseFrame:
    """A decoded base picture and the packet that it came from.

    `kind` is "I", "P" or "B". `vectors` is a structured array with the fields of FFmpeg's AVMotionVector, or None.
    They name no reference frame, and MPEG-4's B frames have none. `number` counts in decoding order.
    """

    planes: Planes
    packet: Packet
    kind: str
    vectors: NDArray[Any] | None = None
    number: int = 0


def decode(
    codec: BaseCodec,
    packets: Iterable[Packet],
    *,
    threads: int,
    vectors: bool = False,
    max_pixels: int | None = None,
    on_damage: Callable[[str], None] = log.warning,
) -> Generator[BaseFrame]:
    """Yield frames in display order, at most one for each packet.

    Packets that do not decode, or whose pictures have more than `max_pixels`, are skipped; `on_damage` hears of
    the first.
    With several threads, decoding runs a little ahead of the caller; `packets` is still read on the caller's thread.
    """
    decoder = RunningDecoder(codec, threads, vectors, max_pixels, on_damage)
    feed = itertools.chain((packet for packet in packets if packet.data), [None])
    if threads == 1:
        for packet in feed:
            yield from decoder.send(packet)
        return
    with ThreadPoolExecutor(1) as worker:
        results: deque[Future[list[BaseFrame]]] = deque()
        for packet in feed:
            results.append(worker.submit(decoder.send, packet))
            while len(results) > (_READ_AHEAD if packet else 0):
                yield from results.popleft().result()


class RunningDecoder:
    """What `decode` runs on, for a caller that is handed packets one at a time."""

    def __init__(
        self,
        codec: BaseCodec,
        threads: int,
        vectors: bool = False,
        max_pixels: int | None = None,
        on_damage: Callable[[str], None] = log.warning,
    ) -> None:
        self._codec, self._vectors, self._on_damage = codec, vectors, on_damage
        self._open = functools.partial(_open, codec, threads, vectors, max_pixels)
        self._context = self._open()
        self._sequence = b""
        self._pending: dict[int | None, Packet] = {}
        self._last_key: Packet | None = None
        self._due: set[int] = set()  # pending packets that must give a frame
        self._due_from = math.inf
        self._count = 0
        self._warned = False
        self._failed = False

    def send(self, packet: Packet | None) -> list[BaseFrame]:
        """Return the frames that a packet releases; None drains the decoder."""
        if packet is None:
            return self._drain()
        frames = []
        if packet.key:
            sequence = self._codec.sequence(packet.data) or self._sequence
            if self._sequence not in (b"", sequence) or (self._failed and self._codec.stalls):
                frames = self._drain()
                self._context, self._failed = self._open(), False
            self._sequence = sequence
            self._last_key = packet
            self._due_from = self._count + 1 + _MAX_LEADING
        self._pending[self._count] = packet
        if self._count >= self._due_from:
            self._due.add(self._count)
        self._give_up(self._count - _MAX_DELAY)
        self._count += 1
        return frames + self._decode(_to_av(packet, self._count - 1))

    def _drain(self) -> list[BaseFrame]:
        frames = []
        if self._vectors and self._last_key and not self._codec.drains_vectors:
            # One more key frame, itself discarded, pushes the last frame out with its vectors, as more stream would.
            frames = self._decode(_to_av(self._last_key, self._count))
        frames += self._decode(None)
        for number in sorted(self._due):
            self._give_up(number)
        return frames

    def _give_up(self, number: int) -> None:
        if self._pending.pop(number, None) and number in self._due:
            self._complain(number, "it gives no picture")
        self._due.discard(number)

    def _complain(self, number: int, cause: str | None) -> None:
        if not self._warned:
            self._on_damage(f"the base stream is damaged near packet {number}: {cause}")
        self._warned = True

    def _decode(self, coded: av.Packet[Any] | None) -> list[BaseFrame]:
        try:
            pictures = self._context.decode(coded)
        except av.FFmpegError as error:
            self._complain(self._count - 1, error.strerror)
            self._failed = True
            return []
        return [self._frame(each, packet) for each in pictures if (packet := self._pending.pop(each.pts, None))]

    def _frame(self, picture: av.VideoFrame, packet: Packet) -> BaseFrame:
        kind = _KINDS.get(picture.pict_type, "P")
        has_vectors = self._vectors and (kind != "B" or self._codec.exports_b_vectors)
        return BaseFrame(from_av(picture), packet, kind, _vectors(picture) if has_vectors else None, picture.pts or 0)


def _to_av(packet: Packet, number: int) -> av.Packet[Any]:
    coded = av.Packet(len(packet.data))  # FFmpeg's own buffer has the padding that its readers run into
    coded.update(packet.data)
    coded.pts, coded.is_keyframe = number, packet.key
    return coded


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
    side_data = cast(Any, SideDataContainer)(picture).get("MOTION_VECTORS")
    return side_data.to_ndarray().copy() if isinstance(side_data, MotionVectors) else None
