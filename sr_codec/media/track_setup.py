"""Give each of an input's tracks its place in an output: as a copy, converted, or none."""

from __future__ import annotations

import io
import itertools
import mimetypes
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import av
from av.container import OutputContainer
from av.stream import AttachmentStream, Stream
from av.subtitles.stream import SubtitleStream

from sr_codec.media import account, layouts, matroska
from sr_codec.media.account import Account
from sr_codec.media.audio import AdtsKeeper, AudioForm, AudioTranscoder, add_encoded_stream, is_pcm
from sr_codec.media.containers import ContainerKind
from sr_codec.media.main_video import is_cover
from sr_codec.media.readback import Tally
from sr_codec.media.reading import Input
from sr_codec.media.subtitles import SubtitleTranscoder

PRE_ROLL = Fraction(1, 40)
"""Of audio that is decoded but not played, the packets that reach this near to what is played are kept."""

_COVER_SUFFIXES = {"mjpeg": ".jpg", "png": ".png", "bmp": ".bmp"}
_STATE_THEIR_LAYOUT = ("ac3", "eac3", "mp2", "mp3", "dts")  # in every packet


@dataclass
class Track:
    """A track of the output, and how far it has got. Times are seconds into the input."""

    stream: Stream
    tally: Tally
    converter: AudioTranscoder | AdtsKeeper | SubtitleTranscoder | None = None
    audible_from: Fraction | None = None
    """Where copied audio begins to be played, if its first samples are not."""
    offset: Fraction | None = None
    last: Fraction | None = None
    last_dts: int | None = None


@dataclass(frozen=True)
class TrackSetup:
    """`first_packets` gives the packets of an input track from its start, as far as they can be had."""

    source: Input
    container: OutputContainer
    kind: ContainerKind
    account: Account
    first_packets: Callable[[Stream], Iterable[av.Packet[Any]]]

    def add(self, stream: Stream, forms: list[AudioForm]) -> Track | None:
        """Add what `stream` becomes; None if no packets are to be written for it. `forms` are those of its audio."""
        kind, item = self.kind, account.track(stream)
        if isinstance(stream, AttachmentStream) and kind.has_attachments:
            self.container.add_stream_from_template(stream)
            self.account.kept(item)
        elif stream.type == "data" and stream.name == "bin_data" and self.source.demuxer.container.chapters():
            self.account.kept(item)  # QuickTime's chapter track, which the muxer makes anew
        elif stream.codec_context is None:
            return None
        elif isinstance(stream, av.AudioStream):
            return self._add_audio(stream, forms or [AudioForm.of(stream.codec_context)])
        elif isinstance(stream, SubtitleStream):
            return self._add_subtitles(stream)
        elif is_cover(stream) and (suffix := _COVER_SUFFIXES.get(stream.codec_context.codec.canonical_name)):
            if kind.has_covers:
                return self._copy(stream, self.container.add_stream_from_template(stream, opaque=True))
            if kind.has_attachments:
                self._attach_cover(stream, suffix)
        return None

    def _copy(self, stream: Stream, copy: Stream) -> Track:
        self.account.kept(item := account.track(stream))
        return Track(copy, Tally(item.words, item.kind, copy.index))

    def _convert(self, stream: Stream, codec: str, converted: Stream, why: str = "") -> Track:
        self.account.converted_track(stream, f"from {codec} to {converted.codec_context.codec.canonical_name}{why}")
        return self._copy(stream, converted)

    def _add_subtitles(self, stream: SubtitleStream) -> Track | None:
        codec = stream.codec_context.codec
        if codec.canonical_name in self.kind.subtitles:
            return self._copy(stream, self.container.add_stream_from_template(stream))
        if not (codec.text_sub and self.kind.subtitle_encoder):
            return None
        transcoder = SubtitleTranscoder(stream.codec_context, self.container, self.kind.subtitle_encoder)
        track = self._convert(stream, codec.canonical_name, transcoder.stream)
        track.converter = transcoder
        return track

    def _add_audio(self, stream: av.AudioStream, forms: list[AudioForm]) -> Track | None:
        def notify(message: str) -> None:
            self.source.notify(f"{account.track(stream).words} {message}")

        kind, first = self.kind, forms[0]
        if not first.rate or first.layout == "0 channels":
            return None
        fits = (kind.audio is None or first.codec in kind.audio) and (header := _trial_header(kind, stream)) is not None
        why = self._obstacle(stream, forms, notify) if fits else ""
        if fits and header is not None and not why:
            track = self._copy_audio(stream, header)
            if first.codec == "aac" and not stream.codec_context.extradata and kind.muxer != "mpegts":
                track.converter = AdtsKeeper(notify)
            return track
        sample_bits = stream.codec_context.format.bits if stream.codec_context.format else 32
        encoded = add_encoded_stream(self.container, kind.audio_encoder, forms, sample_bits, stream.bit_rate)
        track = self._convert(stream, first.codec, encoded, why)
        track.converter = AudioTranscoder(encoded.codec_context, notify)
        return track

    def _obstacle(self, stream: av.AudioStream, forms: list[AudioForm], notify: Callable[[str], None]) -> str:
        """Why audio in a codec that the container holds must be converted all the same; empty if it need not be."""
        codec, layout = stream.codec_context.codec.canonical_name, stream.codec_context.layout
        if any(form.codec != codec for form in forms):
            return ", since its codec changes"
        if self.kind.muxer != "mpegts" and len(forms) > 1:
            if len({form.rate for form in forms}) > 1:
                return ", since its rate changes"
            if codec not in _STATE_THEIR_LAYOUT:
                return ", since its layout changes"
        if codec.startswith("pcm_") and not layouts.follows_from_count(layout):
            if layout.nb_channels <= layouts.MAX_CHANNELS:
                return f", to keep its layout, {layout.name}"
            notify(f"keeps its channels, but not their layout, {layout.name}")
        return ""

    def _copy_audio(self, stream: av.AudioStream, header: bytes) -> Track:
        """Matroska has no edit list: audio that is decoded but not played must be declared as the codec's delay."""
        packets = iter(() if self.source.span.start else self.first_packets(stream))
        first = next(packets, None)
        if first is None or first.pts is None or not first.has_sidedata("skip_samples"):
            return self._copy(stream, self.container.add_stream_from_template(stream))
        samples = int.from_bytes(bytes(first.get_sidedata("skip_samples"))[:4], "little")
        audible = first.pts * first.time_base + Fraction(samples, stream.codec_context.rate)
        if self.kind.is_matroska and not is_pcm(stream.codec_context.name):
            near = (packet for packet in itertools.chain([first], packets) if _end(packet) > audible - PRE_ROLL)
            delay = max(audible - (next(near, first).pts or 0) * first.time_base, Fraction(0))
            with av.open(io.BytesIO(matroska.with_codec_delay(header, delay)), "r", format="matroska") as template:
                track = self._copy(stream, self.container.add_stream_from_template(template.streams[0]))
        else:
            track = self._copy(stream, self.container.add_stream_from_template(stream))
        track.audible_from = audible - self.source.origin
        return track

    def _attach_cover(self, stream: Stream, suffix: str) -> None:
        """Matroska holds a cover as an attached file."""
        if (picture := next(iter(self.first_packets(stream)), None)) is not None:
            name = stream.metadata.get("filename", f"cover{suffix}")
            self.container.add_attachment(name, mimetypes.types_map[suffix], bytes(picture))
            self.account.kept(account.track(stream))


def _end(packet: av.Packet[Any]) -> Fraction:
    return ((packet.pts or 0) + (packet.duration or 0)) * packet.time_base


def _trial_header(kind: ContainerKind, stream: Stream) -> bytes | None:
    """A file with only this track and no packets, or None if the muxer refuses the track."""
    file = io.BytesIO()
    try:
        with av.open(file, "w", format=kind.ffmpeg_format) as trial:
            trial.add_stream_from_template(stream)
            trial.start_encoding()
    except (av.FFmpegError, ValueError):
        return None
    return file.getvalue()
