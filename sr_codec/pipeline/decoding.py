"""Packets in, full-size frames out. docs/damage.md says what happens to a stream that is not whole."""

from __future__ import annotations

import itertools
import logging
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing
from dataclasses import replace
from fractions import Fraction

from sr_codec import base
from sr_codec.base.pictures import resize
from sr_codec.errors import StreamError
from sr_codec.executor import usable_cores
from sr_codec.frame import MAX_SIZE, AnnotatedFrame, Frame, Packet, Planes, VideoFormat, max_pixels
from sr_codec.pipeline.messages import Message, find_first_group, read_message
from sr_codec.pipeline.rebuild import Rebuilder, class_map
from sr_codec.pipeline.received import ReceivedGroup, split_groups
from sr_codec.pipeline.timeline import Timeline
from sr_codec.side_info import MAX_LEAD

__all__ = ["DecodedVideo", "Message", "class_map", "decode_packets", "find_first_group", "read_message"]

log = logging.getLogger(__name__)


def decode_packets(
    codec: base.BaseCodec,
    packets: Iterable[Packet],
    *,
    threads: int | None = None,
    max_size: tuple[int, int] = MAX_SIZE,
    start: Fraction | None = None,
    rebuilds: Callable[[Fraction], bool] = lambda time: True,
    live: bool = False,
) -> DecodedVideo:
    """Start decoding. Raises StreamError at once if the side information is absent, too new or past `max_size`.

    `packets` is read lazily, and only on the thread that iterates over the result. Groups that are over by `start`
    are not rebuilt and give no frames. `rebuilds` is asked before each frame, with its time: once it says no, the rest
    of that group is the plainly scaled base. If the packets are `live`, no more of them are read than a frame needs.
    """
    return DecodedVideo(codec, packets, threads or usable_cores(), max_size, start, rebuilds, live)


class DecodedVideo:
    """An iterator over a stream's frames, all in `format`, with rising times. `mode` is that of the first group."""

    def __init__(
        self,
        codec: base.BaseCodec,
        packets: Iterable[Packet],
        threads: int,
        max_size: tuple[int, int],
        start: Fraction | None,
        rebuilds: Callable[[Fraction], bool],
        live: bool,
    ) -> None:
        first, packets = find_first_group(codec, packets, max_size)
        self.format: VideoFormat = first.format
        self.mode = first.mode
        self._codec, self._threads, self._max_size = codec, threads, max_size
        self._start, self._rebuilds, self._live = start, rebuilds, live
        self._timeline = Timeline(first)
        self._rebuilder = Rebuilder(threads)
        self._format_changed = False
        self._frames_lost = False
        self._frames = self._decode(packets)

    @property
    def concealed_frames(self) -> int:
        """How many frames so far were only interpolated, for want of usable side information."""
        return self._rebuilder.concealed_frames

    @property
    def damaged(self) -> bool:
        """Whether any frame so far was concealed, lacked its fitted weights, or is known to be missing."""
        return self._frames_lost or self.concealed_frames > 0 or self._rebuilder.lacked_weights

    def __iter__(self) -> Iterator[Frame]:
        return self

    def __next__(self) -> Frame:
        return next(self._frames)

    def close(self) -> None:
        """Stop early and release the threads."""
        self._frames.close()

    def _decode(self, packets: Iterable[Packet]) -> Generator[Frame]:
        timeline = self._timeline
        picture: Planes | None = None
        skipped = False
        with closing(self._rebuilder):
            for received in self._received_groups(packets):
                if timeline.is_stale(received):
                    deque(received.frames, maxlen=0)
                    continue
                for duration in timeline.begin(received):
                    if picture is None:
                        timeline.skip(duration)
                    else:
                        yield timeline.show(picture, duration)
                if picture is None and self._start is not None and timeline.is_over_by(received, self._start):
                    self._rebuilder.skip(received)
                    timeline.skip(sum(received.group.durations, Fraction(0)))
                    timeline.end(received, len(received.group.durations))
                    skipped = True
                    continue
                shown = 0
                for rebuilt in self._rebuilder.pictures(received, lambda: self._rebuilds(timeline.due)):
                    picture = self._conform(rebuilt, received.group.format)
                    yield self._in_shape(timeline.show(picture, received.group.durations[shown]), received.group.format)
                    shown += 1
                timeline.end(received, shown)
                if missing := len(received.group.durations) - shown:
                    self._report(
                        f"the stream is cut short or damaged near {timeline.seconds:.3f} s: it lacks {missing} frame(s)"
                    )
        if picture is None and not skipped:
            raise StreamError("no frame of the base stream decodes: it is damaged, or larger than the size limit")

    def _received_groups(self, packets: Iterable[Packet]) -> Iterator[ReceivedGroup]:
        """Each run of one mode gets its own base decoder, since only classic mode pays for exported vectors."""
        mode = self.mode

        def mode_of(packet: Packet) -> str:
            nonlocal mode
            message = read_message(self._codec, packet, self._max_size)
            if packet.key and message and message.group and not message.fault:
                mode = message.group.mode
            return mode

        for run_mode, run in itertools.groupby(packets, mode_of):
            prompt = self._live and run_mode == "adaptive"  # whose messages travel with their groups' first frames
            frames = base.decode(
                self._codec,
                run,
                threads=1 if prompt else self._threads,
                vectors=run_mode == "classic",
                max_pixels=max_pixels(self._max_size),
                on_damage=self._report,
            )
            tagged = ((frame, read_message(self._codec, frame.packet, self._max_size)) for frame in frames)
            with closing(frames):
                yield from split_groups(tagged, self._timeline.guess_group, 0 if prompt else MAX_LEAD)

    def _report(self, loss: str) -> None:
        self._frames_lost = True
        log.warning("%s", loss)

    def _in_shape(self, frame: Frame, format: VideoFormat) -> Frame:
        """A part of our size that has another pixel aspect keeps it."""
        ours = self.format
        if format.pixel_aspect == ours.pixel_aspect or (format.width, format.height) != (ours.width, ours.height):
            return frame
        return AnnotatedFrame(*frame.planes, frame.time, frame.duration, pixel_aspect=format.pixel_aspect)

    def _conform(self, picture: Planes, format: VideoFormat) -> Planes:
        """Bring the pictures of a joined stream to the first one's size and depth."""
        ours = self.format
        may_differ = replace(format, frame_rate=ours.frame_rate, pixel_aspect=ours.pixel_aspect)
        if not self._format_changed and may_differ != ours:
            self._format_changed = True
            log.warning(
                "the format changes mid-stream (%dx%d, %d bits); all frames get the first size, depth and tags",
                *(format.width, format.height, format.bit_depth),
            )
        if (format.width, format.height, format.bit_depth) == (ours.width, ours.height, ours.bit_depth):
            return picture
        return resize(picture, ours.width, ours.height, ours.bit_depth)
