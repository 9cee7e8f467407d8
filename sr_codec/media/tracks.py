"""Carry an input's audio, subtitles, covers and attachments into an output."""

from __future__ import annotations

import io
import mimetypes
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import av
from av.container import OutputContainer
from av.stream import AttachmentStream, Discard, Disposition, Stream
from av.subtitles.stream import SubtitleStream

from sr_codec.media import matroska
from sr_codec.media.containers import ContainerKind
from sr_codec.media.demuxer import Demuxer, fraction, is_cover
from sr_codec.media.metadata import content_tags, copy_metadata
from sr_codec.media.options import Span
from sr_codec.media.reading import Input
from sr_codec.media.timeline import JUMP
from sr_codec.media.transcoding import AudioTranscoder, SubtitleTranscoder

_COVER_SUFFIXES = {"mjpeg": ".jpg", "png": ".png", "bmp": ".bmp"}
_INTERLEAVING = 10  # seconds by which one track may run ahead of another in a file
_PIPE_INTERLEAVING = 1


@dataclass
class _Track:
    stream: Stream
    transcoder: AudioTranscoder | SubtitleTranscoder | None = None
    offset: Fraction = Fraction(0)
    last: Fraction | None = None
    last_dts: int | None = None


class TrackCopier:
    """Adds the tracks to `container`, then muxes their packets as the video advances.

    A file is read by a pass of its own, so no audio piles up while the video is being encoded.
    """

    def __init__(self, source: Input, container: OutputContainer, kind: ContainerKind, video: Stream) -> None:
        self._source, self._container, self._kind = source, container, kind
        self._span = source.span
        self._tracks: dict[int, _Track] = {}
        self._demuxer = demuxer = source.demuxer
        if source.seekable and len(demuxer.container.streams) > 1:
            self._demuxer = demuxer = source.reopen()
        self._queue = demuxer.claim_parked()
        video.metadata.update(content_tags(demuxer.video.metadata))
        video.disposition = Disposition.default
        self._left_out = copy_metadata(source, demuxer, container, kind)
        for stream in sorted(demuxer.container.streams, key=lambda s: s.type == "attachment" or is_cover(s)):
            if stream.index != demuxer.video.index:
                self._add(stream)
        if self._left_out:
            source.notify(f"left out of the output: {', '.join(self._left_out)}")
        self._unread = self._read() if source.seekable and self._tracks else iter(())

    def copy_until(self, time: Fraction | None) -> None:
        """Mux the packets up to `time` on the output's clock, or all that can be had."""
        while self._queue or self._fetch():
            packet = self._queue[0]
            if packet.stream_index in self._tracks:
                start = self._start_of(packet)
                if time is not None and start is not None and start > time + self._span.start:
                    return
                self._copy(packet, start)
            self._queue.popleft()

    def finish(self) -> None:
        if self._span.end is not None and self._tracks and not self._source.seekable:
            self._read_pipe_until(self._source.origin + self._span.end + _PIPE_INTERLEAVING)
        self.copy_until(None)
        for track in self._tracks.values():
            for packet in track.transcoder.convert(None) if track.transcoder else ():
                self._mux(packet, track)

    def _add(self, stream: Stream) -> None:
        track = None
        if isinstance(stream, AttachmentStream) and self._kind.has_attachments:
            self._container.add_stream_from_template(stream)
            return
        if stream.type == "data" and stream.name == "bin_data" and self._demuxer.container.chapters():
            return  # QuickTime's chapter track, which the muxer makes anew
        if stream.codec_context is not None:
            if is_cover(stream) and self._kind.has_attachments and self._attach_cover(stream):
                return
            track = self._add_track(stream)
        if track is None:
            what = "cover" if is_cover(stream) else stream.type
            self._left_out.append(f"{what} track {stream.index}")
            return
        track.stream.metadata.update(content_tags(stream.metadata))
        track.stream.disposition = stream.disposition
        self._tracks[stream.index] = track

    def _add_track(self, stream: Stream) -> _Track | None:
        kind, codec = self._kind, stream.codec_context.codec
        name = codec.canonical_name
        transcoder: AudioTranscoder | SubtitleTranscoder
        if isinstance(stream, av.AudioStream) and stream.codec_context.rate and stream.codec_context.channels:
            if (kind.audio is None or name in kind.audio) and (header := _trial_header(kind, stream)) is not None:
                return _Track(self._add_audio(stream, header))
            transcoder = AudioTranscoder(stream, self._container, kind.audio_encoder)
        elif isinstance(stream, SubtitleStream) and name in kind.subtitles:
            return _Track(self._container.add_stream_from_template(stream))
        elif isinstance(stream, SubtitleStream) and codec.text_sub and kind.subtitle_encoder:
            transcoder = SubtitleTranscoder(stream, self._container, kind.subtitle_encoder)
        elif is_cover(stream) and kind.has_covers and name in _COVER_SUFFIXES:
            return _Track(self._container.add_stream_from_template(stream, opaque=True))
        else:
            return None
        target = transcoder.stream.codec_context.codec.canonical_name
        self._source.notify(f"{stream.type} track {stream.index} converted from {name} to {target}")
        return _Track(transcoder.stream, transcoder)

    def _add_audio(self, stream: av.AudioStream, header: bytes) -> Stream:
        """Matroska has no edit list: audio that is decoded but not played must be declared as the codec's delay."""
        first = self._first_packet(stream) if self._kind.is_matroska and not self._span.start else None
        if first is None or not first.has_sidedata("skip_samples"):
            return self._container.add_stream_from_template(stream)
        samples = int.from_bytes(bytes(first.get_sidedata("skip_samples"))[:4], "little")
        delay = Fraction(samples, stream.codec_context.rate)
        with av.open(io.BytesIO(matroska.with_codec_delay(header, delay)), "r", format="matroska") as template:
            return self._container.add_stream_from_template(template.streams[0])

    def _attach_cover(self, stream: Stream) -> bool:
        """Matroska holds a cover as an attached file."""
        suffix = _COVER_SUFFIXES.get(stream.codec_context.codec.canonical_name)
        picture = self._first_packet(stream)
        if suffix is None or picture is None:
            return False
        name = stream.metadata.get("filename", f"cover{suffix}")
        self._container.add_attachment(name, mimetypes.types_map[suffix], bytes(picture))
        return True

    def _first_packet(self, stream: Stream) -> av.Packet[Any] | None:
        if not self._source.seekable:
            return next((packet for packet in self._queue if packet.stream_index == stream.index), None)
        demuxer = self._source.reopen()
        try:
            return next((p for p in demuxer.container.demux(demuxer.container.streams[stream.index]) if p.size), None)
        except av.FFmpegError:
            return None
        finally:
            self._source.release(demuxer)

    def _read(self) -> Iterator[av.Packet[Any]]:
        demuxer = self._demuxer
        if self._span.start > _INTERLEAVING:
            demuxer.seek(self._source.origin + self._span.start - _INTERLEAVING)
        demuxer.video.discard = Discard.all
        with suppress(av.FFmpegError):  # the video's pass reports damage
            for packet in demuxer.container.demux([demuxer.container.streams[index] for index in self._tracks]):
                if self._span.is_over_at((self._start_of(packet) or Fraction(0)) - _INTERLEAVING):
                    return
                if packet.size:
                    yield packet

    def _read_pipe_until(self, stamp: Fraction) -> None:
        """The video stopped at the end of the span, and the last of its audio may lie further on."""
        for packet in self._demuxer.packets():
            if packet.pts is None or packet.pts * self._demuxer.time_base > stamp:
                return

    def _fetch(self) -> bool:
        packet = next(self._unread, None)
        if packet is not None:
            self._queue.append(packet)
        return packet is not None

    def _start_of(self, packet: av.Packet[Any]) -> Fraction | None:
        """Seconds into the input."""
        ticks = packet.dts if packet.pts is None else packet.pts
        time_base = fraction(packet.time_base)
        if ticks is None or time_base is None or is_cover(packet.stream):
            return None
        return ticks * time_base - self._source.origin + self._tracks[packet.stream_index].offset

    def _copy(self, packet: av.Packet[Any], start: Fraction | None) -> None:
        track, span = self._tracks[packet.stream_index], self._span
        time_base = fraction(packet.time_base) or Fraction(1, 1000)
        duration = (packet.duration or 0) * time_base
        if is_cover(packet.stream):
            start = span.start
        elif start is None:
            start = track.last or Fraction(0)
        elif packet.stream.type == "audio" and track.last is not None and start < track.last - JUMP:
            track.offset += track.last - start
            start = track.last
        track.last = end = start + duration
        if packet.stream.type == "subtitle" and end > span.start:
            start = max(start, span.start)
            packet.duration = round(((end if span.end is None else min(end, span.end)) - start) / time_base)
        if packet.stream.type == "audio" and span != Span() and _is_pcm(packet.stream) and end > span.start:
            packet, start = _cut_pcm(packet, start, span), max(start, span.start)
        if span.is_over_at(start) or (span.start and start < span.start):
            return
        packet.pts = packet.dts = round((start - span.start) / time_base)
        for ready in track.transcoder.convert(packet) if track.transcoder else [packet]:
            self._mux(ready, track)

    def _mux(self, packet: av.Packet[Any], track: _Track) -> None:
        """Muxers refuse times that do not rise in the stream's own time base."""
        self._container.start_encoding()
        scale = (fraction(packet.time_base) or 1) / (time_base := fraction(track.stream.time_base) or Fraction(1))
        dts = round((packet.pts or 0) * scale)
        track.last_dts = dts if track.last_dts is None else max(dts, track.last_dts + 1)
        packet.pts = packet.dts = track.last_dts
        packet.duration = round((packet.duration or 0) * scale)
        packet.stream, packet.time_base = track.stream, time_base
        self._container.mux(packet)


def other_content(demuxer: Demuxer) -> list[str]:
    """What the input has besides its main video, in words."""
    streams = (stream for stream in demuxer.container.streams if stream.index != demuxer.video.index)
    kinds = {"cover" if is_cover(s) else "other video" if s.type == "video" else s.type for s in streams}
    return sorted(kinds) + (["chapters"] if demuxer.container.chapters() else [])


def _is_pcm(stream: Stream) -> bool:
    return re.fullmatch(r"pcm_[suf]\d+([bl]e)?", stream.codec_context.name) is not None


def _cut_pcm(packet: av.Packet[Any], start: Fraction, span: Span) -> av.Packet[Any]:
    """The samples that are in `span`. Unlike those of other codecs, a packet of PCM can last a second."""
    stream, audio = packet.stream, packet.stream.codec_context
    width = int(re.sub(r"\D", "", audio.name)) // 8 * audio.channels
    first = max(round((span.start - start) * audio.rate), 0)
    last = None if span.end is None else max(round((span.end - start) * audio.rate), first + 1) * width
    cut: av.Packet[Any] = av.Packet(bytes(packet)[first * width : last] or bytes(width))
    cut.stream, cut.time_base, cut.is_keyframe = stream, packet.time_base, True
    return cut


def _trial_header(kind: ContainerKind, stream: Stream) -> bytes | None:
    """A file with only this track and no packets, or None if the muxer refuses the track."""
    file = io.BytesIO()
    try:
        with av.open(file, "w", format=kind.muxer) as trial:
            trial.add_stream_from_template(stream)
            trial.start_encoding()
    except (av.FFmpegError, ValueError):
        return None
    return file.getvalue()
