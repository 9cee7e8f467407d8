"""Take the closed captions out of one of our streams, for the file that it is decoded to."""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, cast

import av
from av.container import OutputContainer
from av.subtitles.codeccontext import SubtitleCodecContext

from sr_codec.base.captions import extract_captions
from sr_codec.media.reading import Input
from sr_codec.media.subtitles import SubtitleTranscoder

Caption = tuple[Fraction, bytes]
"""Seconds on the output's clock, and A/53 triplets."""

_REORDERED_PACKETS = 32
_ERASE_SCREEN = b"\xfc\x94\x2c"
_TICK = Fraction(1, av.time_base)


def read_captions(source: Input) -> Iterator[Caption]:
    """Those of the selected span in the order shown, by a pass of their own over a file that has times."""
    demuxer, span = source.reopen(), source.span
    waiting: list[Caption] = []
    try:
        for packet in demuxer.packets():
            if packet.pts is None:
                continue
            if packet.dts is not None and span.is_over_at(packet.dts * demuxer.time_base - source.origin):
                break
            time = packet.pts * demuxer.time_base - source.origin
            if time >= span.start and not span.is_over_at(time) and (triplets := extract_captions(bytes(packet))):
                heapq.heappush(waiting, (time - span.start, triplets))
            if len(waiting) > _REORDERED_PACKETS:
                yield heapq.heappop(waiting)
        yield from sorted(waiting)
    finally:
        source.release(demuxer)


class CaptionTrack:
    """Captions as a track of text subtitles, for a video codec that has no place for them."""

    def __init__(self, captions: Iterator[Caption], container: OutputContainer, encoder: str, end: Fraction | None):
        self._transcoder = SubtitleTranscoder(_open_decoder(), container, encoder)
        self.stream = self._transcoder.stream
        self.stream.metadata["title"] = "Closed captions"
        self._cues = self._convert(captions, end)
        self._next = next(self._cues, None)

    def cues_until(self, time: Fraction | None) -> Iterator[av.Packet[Any]]:
        while self._next is not None and (time is None or (self._next.pts or 0) * _TICK <= time):
            yield self._next
            self._next = next(self._cues, None)

    def _convert(self, captions: Iterator[Caption], end: Fraction | None) -> Iterator[av.Packet[Any]]:
        """FFmpeg's decoder gives a cue when it leaves the screen, so the last one is erased at the `end`."""
        time = Fraction(0)
        for caption in itertools.chain(captions, [None]):
            time, triplets = caption or (max(end or time, time + Fraction(1, 10)), _ERASE_SCREEN)
            for start in range(0, len(triplets), 3):  # singly, since a packet gives one cue at most
                packet: av.Packet[Any] = av.Packet(3)
                packet.update(triplets[start : start + 3])
                packet.pts, packet.time_base = round(time / _TICK), _TICK
                yield from self._transcoder.convert(packet)


def _open_decoder() -> SubtitleCodecContext:
    decoder = cast(SubtitleCodecContext, av.CodecContext.create("cc_dec", "r"))
    decoder.options = {"pkt_timebase": str(_TICK)}
    return decoder
