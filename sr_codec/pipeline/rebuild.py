"""Turns a group's base frames into full-size pictures: by its mode, or by plain interpolation where that fails."""

from __future__ import annotations

import itertools
import logging
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing
from dataclasses import replace

from sr_codec.base import BaseFrame
from sr_codec.base.pictures import resize
from sr_codec.errors import NewerStreamError, StreamError
from sr_codec.frame import Planes
from sr_codec.pipeline.modes import GroupDecoder, decoder_of
from sr_codec.pipeline.received import ReceivedGroup
from sr_codec.side_info import ClassMap, Group

log = logging.getLogger(__name__)


def class_map(group: Group) -> ClassMap:
    """The `BlockClass` of each block. Raises StreamError if the group's map is damaged."""
    return decoder_of(group.mode).class_map(group)


class Rebuilder:
    """Close it after use."""

    def __init__(self, threads: int) -> None:
        self.concealed_frames = 0
        self.lacked_weights = False
        self._threads = threads
        self._decoders: dict[str, GroupDecoder] = {}
        self._position = 0
        self._concealing = False

    def skip(self, received: ReceivedGroup) -> None:
        """Pass over a group, keeping only what later groups may refer to."""
        self._keep_weights(received)
        self._position += len(received.group.durations)
        deque(received.frames, maxlen=0)

    def pictures(self, received: ReceivedGroup, wanted: Callable[[], bool]) -> Iterator[Planes]:
        """Yield a picture for each output frame; if base frames are missing, up to the last one that is there.

        From the first frame that is not `wanted` rebuilt, the pictures are interpolated, which is no damage.
        """
        feed = _Feed(received)
        fault = received.fault
        declined = not wanted()
        if declined:
            self._keep_weights(received)
        elif fault is None:
            try:
                declined = yield from self._rebuilt(received.group, feed, wanted)
            except NewerStreamError:
                raise
            except StreamError as error:
                if feed.failed:
                    raise
                fault = str(error)
        for picture in feed.interpolate_rest():
            if not declined and not self._concealing:
                log.warning(
                    "frame %d: %s; frames are interpolated up to the next good message",
                    *(self._position, fault or "the side information does not match the frames"),
                )
            self._concealing = not declined
            self._position += 1
            self.concealed_frames += not declined
            yield picture

    def close(self) -> None:
        for decoder in self._decoders.values():
            decoder.close()

    def _rebuilt(self, group: Group, feed: _Feed, wanted: Callable[[], bool]) -> Generator[Planes, None, bool]:
        """Yield the mode's pictures. Return whether they were cut short for not being wanted."""
        decoder = self._decoder_of(group)
        with closing(decoder.reconstruct(group, feed)) as pictures:
            for picture in pictures:
                if decoder.lacks_weights:
                    self._report_lost_weights()
                self._position += 1
                self._concealing = False
                feed.advance()
                yield picture
                if not wanted():
                    return True
        return False

    def _decoder_of(self, group: Group) -> GroupDecoder:
        if group.mode not in self._decoders:
            self._decoders[group.mode] = decoder_of(group.mode).open_decoder(self._threads)
        return self._decoders[group.mode]

    def _keep_weights(self, received: ReceivedGroup) -> None:
        if received.fault is None:
            self._decoder_of(received.group).skip(received.group)

    def _report_lost_weights(self) -> None:
        if not self.lacked_weights:
            log.warning(
                "frame %d: the network's fitted weights were cut off or lost; the general ones serve until more come",
                self._position,
            )
        self.lacked_weights = True


class _Feed:
    """Hands base frames to a mode, and keeps those that interpolation would need if the mode gave up."""

    def __init__(self, received: ReceivedGroup) -> None:
        self._group = received.group
        slots = itertools.compress(itertools.count(), received.group.coded)
        self._source = zip(_uniform(received.frames, received.group), slots, strict=False)
        self._kept: deque[tuple[BaseFrame, int]] = deque()
        self._done = 0
        self.failed = False
        """An error came from the stream's reader, not from the mode."""

    def __iter__(self) -> Iterator[BaseFrame]:
        return self

    def __next__(self) -> BaseFrame:
        try:
            self._kept.append(next(self._source))
        except StreamError:
            self.failed = True
            raise
        return self._kept[-1][0]

    def advance(self) -> None:
        self._done += 1
        while len(self._kept) > 1 and self._kept[1][1] <= self._done:
            self._kept.popleft()

    def interpolate_rest(self) -> Iterator[Planes]:
        """Scale each remaining base frame up, and hold it over the dropped frames that follow it."""
        format, coded = self._group.format, self._group.coded
        last_coded = max(itertools.compress(itertools.count(), coded))
        frames = itertools.chain(self._kept, self._source, [None])
        for current, following in itertools.pairwise(frames):
            assert current is not None
            frame, slot = current
            end = following[1] if following else len(coded) if slot == last_coded else slot + 1
            if end > self._done:
                picture = resize(frame.planes, format.width, format.height, format.bit_depth)
                yield from itertools.repeat(picture, end - max(slot, self._done))


def _uniform(frames: Iterable[BaseFrame], group: Group) -> Iterator[BaseFrame]:
    """Only damage changes the base's size within a group, or its depth; no mode has to cope with either."""
    depth = group.format.bit_depth
    shape = None
    for frame in frames:
        luma = frame.planes[0]
        shape = shape or luma.shape
        if luma.shape != shape or luma.itemsize != (depth + 7) // 8:
            frame = replace(frame, planes=resize(frame.planes, shape[1], shape[0], depth), vectors=None)
        yield frame
