"""Carry an input's audio, subtitles, covers and attachments into an output."""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import av
from av.container import OutputContainer
from av.stream import Discard, Stream

from sr_codec.media import account
from sr_codec.media.audio import AudioTranscoder, cut_pcm, is_pcm
from sr_codec.media.captions import Caption, CaptionTrack
from sr_codec.media.containers import ContainerKind
from sr_codec.media.demuxer import Demuxer, fraction
from sr_codec.media.listing import list_container
from sr_codec.media.main_video import is_cover
from sr_codec.media.metadata import Labeller
from sr_codec.media.options import Span
from sr_codec.media.readback import Tally
from sr_codec.media.reading import Input
from sr_codec.media.subtitles import in_utf8
from sr_codec.media.survey import HEADERLESS_DEMUXERS, Survey
from sr_codec.media.timeline import JUMP
from sr_codec.media.track_setup import PRE_ROLL, Track, TrackSetup

_INTERLEAVING = 10  # seconds by which one track may run ahead of another in a file
_PIPE_INTERLEAVING = 1
_LONGEST_MP4_SAMPLE = (1 << 31) - (1 << 20)  # ticks, which is 12 hours at 48 kHz


class TrackCopier:
    """Adds the tracks to a container, then muxes their packets as the video advances.

    A file is read by a pass of its own, so no audio piles up while the video is being encoded.
    """

    def __init__(self, source: Input) -> None:
        self._source, self._span = source, source.span
        self._tracks: dict[int, Track] = {}  # by the input's index; several of those can share a track
        self._captions: tuple[CaptionTrack, Track] | None = None
        self._offset = Fraction(0)  # by which the clock has been put forward to make up for its restarts
        self._survey: Survey | None = None
        self.demuxer = source.demuxer
        if source.seekable and source.demuxer.kind in HEADERLESS_DEMUXERS:
            self.demuxer = source.reopen(thorough=True)
            self.demuxer.rewind()
            end = None if self._span.end is None else source.origin + self._span.end + _INTERLEAVING
            self._survey = Survey(self.demuxer, end)
        elif source.seekable and len(source.demuxer.container.streams) > 1:
            self.demuxer = source.reopen()
        self._queue: deque[av.Packet[Any]] = self.demuxer.claim_parked()
        self._unread: Iterator[av.Packet[Any]] = iter(())
        self.account = source.open_account("output", self.demuxer)
        self._codecs = _codecs_of(self.demuxer)
        self._strangers: set[int] = set()  # tracks that came back from a drop-out as something else
        self._is_connected = True
        source.follower = self

    def let_go(self) -> None:
        self.copy_until(None)
        self._is_connected = False

    def follow(self, demuxer: Demuxer) -> None:
        self.demuxer, self._queue, self._is_connected = demuxer, demuxer.claim_parked(), True
        codecs = _codecs_of(demuxer)
        self._strangers = {index for index in self._tracks if codecs.get(index) != self._codecs[index]}
        for index in sorted(self._strangers):
            self._source.notify(f"{self._tracks[index].tally.name} did not come back as it was, and is left out")
        self._offset = Fraction(0)
        for track in self._tracks.values():
            track.offset = None

    def add_tracks(
        self, container: OutputContainer, kind: ContainerKind, labeller: Labeller, captions: Iterator[Caption] | None
    ) -> None:
        """`captions` are to become a track of text subtitles."""
        self._container, self._limits_gaps = container, kind.muxer == "mp4"
        setup = TrackSetup(self._source, container, kind, self.account, self._first_packets)
        for chain in self._chains():
            if track := setup.add(chain[0], self._survey.forms(chain) if self._survey else []):
                labeller.label(chain[0], track.stream)
                self.account.kept(*map(account.track, chain))
                self._tracks |= {stream.index: track for stream in chain}
        if captions and kind.subtitle_encoder:
            self._add_captions(captions, kind.subtitle_encoder)
        if self._source.seekable and self._tracks:
            self._unread = self._read()

    def _chains(self) -> list[list[Stream]]:
        """The other tracks of the video's programme, each as the streams that it consists of."""
        demuxer = self.demuxer
        videos = set(self._survey.videos) if self._survey else {demuxer.video.index}
        self.account.kept(*(account.track(demuxer.container.streams[index]) for index in videos))
        others = videos | demuxer.listing.foreign_to(videos)
        streams = [stream for stream in demuxer.container.streams if stream.index not in others]
        streams.sort(key=lambda stream: stream.type == "attachment" or is_cover(stream))
        return self._survey.chains(streams) if self._survey else [[stream] for stream in streams]

    def _add_captions(self, captions: Iterator[Caption], encoder: str) -> None:
        ends = [end - self._span.start for end in (self._span.end, self.demuxer.duration) if end is not None]
        text = CaptionTrack(captions, self._container, encoder, min(ends, default=None))
        attachments = sum(stream.type == "attachment" for stream in self._container.streams)  # read back last
        self._captions = text, Track(text.stream, Tally(account.CAPTIONS, "subtitle", text.stream.index - attachments))
        self.account.converted(account.side_datum(account.CAPTIONS), f"to a {encoder} track, from CEA-608 alone")

    def copy_until(self, time: Fraction | None) -> None:
        """Mux the packets up to `time` on the output's clock, or all that can be had."""
        if self._captions:
            text, track = self._captions
            for cue in text.cues_until(time):
                track.tally.read += 1
                self._mux(cue, track)
        while self._queue or self._fetch():
            packet = self._queue[0]
            if packet.stream_index in self._tracks and packet.stream_index not in self._strangers:
                start = self._start_of(packet)
                if time is not None and start is not None and start > time + self._span.start:
                    return
                self._copy(packet, start)
            self._queue.popleft()

    def finish(self) -> list[Tally]:
        """Mux what is left, and return what each track should now hold."""
        if self._span.end is not None and self._tracks and not self._source.seekable and self._is_connected:
            self._read_pipe_until(self._source.origin + self._span.end + _PIPE_INTERLEAVING)
        self.copy_until(None)
        tracks = list({track.stream.index: track for track in self._tracks.values()}.values())
        for track in tracks:
            if track.converter:
                for packet in track.converter.convert(None):
                    self._mux(packet, track)
                track.tally.lost += track.converter.lost
        container = self.demuxer.container
        for index in sorted(list_container(container).tracks)[len(container.streams) :] if self._is_connected else ():
            hint = "" if self._source.seekable else " (from a file it would be kept)"
            self.account.left_out(account.Item("", f"track {index}, which begins later than the others{hint}"))
        tracks += self._captions[1:] if self._captions else ()
        return [track.tally for track in tracks if track.tally.kind != "cover"]

    def _first_packets(self, stream: Stream) -> Iterator[av.Packet[Any]]:
        if not self._source.seekable:
            yield from [packet for packet in self._queue.copy() if packet.stream_index == stream.index]
        elif not self._survey:  # those formats have neither covers nor edit lists
            demuxer = self._source.reopen()
            try:
                yield from (packet for packet in demuxer.all_packets() if packet.stream_index == stream.index)
            finally:
                self._source.release(demuxer)

    def _read(self) -> Iterator[av.Packet[Any]]:
        """Errors end this pass quietly: the video's pass reports damage."""
        demuxer = self.demuxer
        if self._span.start > _INTERLEAVING and not self._survey:
            demuxer.seek(self._source.origin + self._span.start - _INTERLEAVING)
        demuxer.video.discard = Discard.all
        for packet in self._in_time(demuxer.all_packets()):
            if self._span.is_over_at((self._start_of(packet) or Fraction(0)) - _INTERLEAVING):
                return
            yield packet

    def _in_time(self, packets: Iterator[av.Packet[Any]]) -> Iterator[av.Packet[Any]]:
        """The packets of our tracks, with each overdue one moved up to follow the one before it."""
        overdue = self._survey.overdue if self._survey else {}
        counts = Counter[int]()
        for packet in packets:
            index = packet.stream_index
            number = counts[index]
            counts[index] += 1
            if index in self._tracks and (index, number) not in overdue:
                yield packet
                while (index, number := number + 1) in overdue:
                    yield overdue[index, number]

    def _read_pipe_until(self, stamp: Fraction) -> None:
        """The video stopped at the end of the span, and the last of its audio may lie further on."""
        for packet in self.demuxer.packets():
            if packet.pts is None or packet.pts * self.demuxer.time_base > stamp:
                return

    def _fetch(self) -> bool:
        packet = next(self._unread, None)
        if packet is not None:
            self._queue.append(packet)
        return packet is not None

    def _start_of(self, packet: av.Packet[Any]) -> Fraction | None:
        """Seconds into the input. Subtitles, and audio that has yet to begin, go by the clock of the other audio."""
        ticks = packet.dts if packet.pts is None else packet.pts
        time_base = fraction(packet.time_base)
        if ticks is None or time_base is None or is_cover(packet.stream):
            return None
        offset = self._tracks[packet.stream_index].offset
        return ticks * time_base - self._source.origin + (self._offset if offset is None else offset)

    def _copy(self, packet: av.Packet[Any], start: Fraction | None) -> None:
        track, span = self._tracks[packet.stream_index], self._span
        time_base = fraction(packet.time_base) or Fraction(1, 1000)
        duration = (packet.duration or 0) * time_base
        if start is None:
            start = span.start if is_cover(packet.stream) else track.last or Fraction(0)
        if track.tally.kind == "audio":
            start = self._run_on(track, start)
        track.last = end = start + duration
        if track.tally.kind == "subtitle" and end > span.start:
            start = max(start, span.start)
            packet.duration = round(((end if span.end is None else min(end, span.end)) - start) / time_base)
        elif track.tally.kind == "audio" and is_pcm(packet.stream.codec_context.name):
            heard = Span(max(span.start, track.audible_from or Fraction(0)), span.end)
            if (heard != Span() or start < 0) and not span.is_over_at(start):
                if end <= heard.start:
                    return
                packet, start = cut_pcm(packet, start, heard), max(start, heard.start)
        if span.is_over_at(start) or (span.start and start < span.start) or _is_trimmed(packet, track, start, end):
            return
        packet.pts = packet.dts = round((start - span.start) / time_base)
        self._write(packet, track)

    def _run_on(self, track: Track, start: Fraction) -> Fraction:
        """Where the clock restarts, audio goes on from where it was."""
        track.offset = self._offset if track.offset is None else track.offset
        if track.last is None or start >= track.last - JUMP:
            return start
        self._offset = track.offset = track.offset + track.last - start
        return track.last

    def _write(self, packet: av.Packet[Any], track: Track) -> None:
        tally = track.tally
        tally.count(float((packet.pts or 0) * packet.time_base), float((packet.duration or 0) * packet.time_base))
        if tally.kind == "subtitle" and packet.stream.codec_context.codec.text_sub and not _is_caption(packet.stream):
            packet, charset = in_utf8(packet)
            if charset:
                self._source.notify(f"{tally.name} has cues that are not UTF-8; they were read as {charset}")
        for ready in track.converter.convert(packet) if track.converter else [packet]:
            self._mux(ready, track)

    def _mux(self, packet: av.Packet[Any], track: Track) -> None:
        """Muxers refuse times that do not rise in the stream's own time base."""
        scale = (fraction(packet.time_base) or 1) / (time_base := fraction(track.stream.time_base) or Fraction(1))
        dts = round((packet.pts or 0) * scale)
        if self._limits_gaps and track.tally.kind == "audio" and track.last_dts is not None:
            dts = min(dts, track.last_dts + _LONGEST_MP4_SAMPLE)  # a packet or two serve as stepping stones
        track.last_dts = dts if track.last_dts is None else max(dts, track.last_dts + 1)
        packet.pts = packet.dts = track.last_dts
        packet.duration = round((packet.duration or 0) * scale)
        packet.stream, packet.time_base = track.stream, time_base
        track.tally.written += bool(packet.size)
        self._container.mux(packet)


def _codecs_of(demuxer: Demuxer) -> dict[int, str]:
    streams = demuxer.container.streams
    return {stream.index: stream.codec_context.name if stream.codec_context else "" for stream in streams}


def _is_trimmed(packet: av.Packet[Any], track: Track, start: Fraction, end: Fraction) -> bool:
    """Whether an edit list cuts a packet of copied audio away. Few players of other containers would skip it."""
    if track.tally.kind != "audio" or isinstance(track.converter, AudioTranscoder):  # a decoder does the trimming
        return False
    if track.audible_from is not None and start < track.audible_from:
        return end <= track.audible_from - PRE_ROLL
    return packet.is_discard


def _is_caption(stream: Stream) -> bool:
    return stream.codec_context.codec.canonical_name == "eia_608"
