"""Convert audio and subtitles that a container cannot hold as they are."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from typing import Any, cast

import av
from av.container import OutputContainer
from av.subtitles.stream import SubtitleStream

from sr_codec.media.demuxer import fraction

_BITS_PER_CHANNEL = 96_000
_MAX_BITS_PER_SAMPLE = 4
_USUAL_RATE = 48_000
_LAYOUTS = {1: "mono", 2: "stereo", 3: "3.0", 4: "quad", 5: "5.0", 6: "5.1", 7: "6.1", 8: "7.1"}
_GAP = Fraction(1, 20)


class AudioTranscoder:
    """Decodes one audio track and encodes it again. Samples are counted, and resynchronised after a gap."""

    def __init__(self, source: av.AudioStream, container: OutputContainer, encoder: str) -> None:
        self._decoder = source.codec_context
        rates = av.Codec(encoder, "w").audio_rates
        self._rate = self._decoder.rate if not rates or self._decoder.rate in rates else _USUAL_RATE
        self.stream = cast(av.AudioStream, container.add_stream(encoder, self._rate))
        context = self.stream.codec_context
        context.layout = av.AudioLayout(_LAYOUTS.get(self._decoder.channels, "stereo"))
        context.time_base = Fraction(1, self._rate)
        context.bit_rate = min(_BITS_PER_CHANNEL, _MAX_BITS_PER_SAMPLE * self._rate) * context.layout.nb_channels
        if self._decoder.format.bits > 16 and encoder == "flac":
            context.format = av.AudioFormat("s32")
        self._due: Fraction | None = None

    def convert(self, packet: av.Packet[Any] | None) -> Iterator[av.Packet[Any]]:
        """The packets that are ready after `packet`; None ends the track. What does not decode is left out."""
        try:
            frames = self._decoder.decode(packet)
        except av.FFmpegError:
            frames = []
        for frame in frames:
            time_base = fraction(frame.time_base)
            stamp = frame.pts * time_base if frame.pts is not None and time_base else self._due or Fraction(0)
            if self._due is None or stamp > self._due + _GAP:
                self._due = stamp
            frame.pts, frame.time_base = round(self._due * frame.rate), Fraction(1, frame.rate)
            self._due += Fraction(frame.samples, frame.rate)
            yield from self.stream.encode(frame)
        if packet is None:
            yield from self.stream.encode(None)


class SubtitleTranscoder:
    """Turns one track of text subtitles into another text format."""

    def __init__(self, source: SubtitleStream, container: OutputContainer, encoder: str) -> None:
        self._decoder = source.codec_context
        self._decoder.open(strict=False)
        self.stream = cast(SubtitleStream, container.add_stream(encoder))
        self._encoder = self.stream.codec_context
        self._encoder.time_base = Fraction(1, 1000)
        self._encoder.subtitle_header = self._decoder.subtitle_header

    def convert(self, packet: av.Packet[Any] | None) -> Iterator[av.Packet[Any]]:
        if packet is None:
            return
        try:
            cue = self._decoder.decode2(packet)
            if cue is None or not len(cue):
                return
            converted = self._encoder.encode_subtitle(cue)
        except av.FFmpegError:
            return
        converted.stream, converted.time_base = self.stream, packet.time_base
        converted.pts, converted.dts, converted.duration = packet.pts, packet.pts, packet.duration
        if converted.size:
            yield converted
