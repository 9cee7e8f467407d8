"""Convert audio that a container cannot hold as it is, whatever its codec, rate and layout do on the way."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from typing import Any, NamedTuple, cast

import av
import numpy as np
from av.container import OutputContainer

from sr_codec.media import layouts
from sr_codec.media.demuxer import fraction
from sr_codec.media.options import Span

_BITS_PER_CHANNEL = 96_000
_LEAST_BITS_PER_CHANNEL = 32_000
_MOST_GROWTH = 1.25  # of the source's bitrate
_MAX_BITS_PER_SAMPLE = 4
_USUAL_RATE = 48_000
_GAP = Fraction(1, 20)
# The codecs between which a broadcast can switch on one PID, and how their frames begin.
_SYNC_WORDS = {
    "aac": re.compile(rb"\xff[\xf0\xf1\xf8\xf9]"),
    "aac_latm": re.compile(rb"\x56[\xe0-\xff]"),
    "ac3": re.compile(rb"\x0b\x77...[\x00-\x57]", re.DOTALL),
    "eac3": re.compile(rb"\x0b\x77...[\x58-\x87]", re.DOTALL),
    "mp2": re.compile(rb"\xff[\xf4\xf5\xfc\xfd]"),
    "mp3": re.compile(rb"\xff[\xf2\xf3\xfa\xfb]"),
}
_ADTS_RATES = (96000, 88200, 64000, 48000, 44100, 32000, 24000, 22050, 16000, 12000, 11025, 8000, 7350)
_ADTS_LAYOUTS = (None, "mono", "stereo", "3.0", "4.0", "5.0", "5.1", "7.1")
_ADTS_HEADER_BYTES = 7


class AudioForm(NamedTuple):
    codec: str
    rate: int
    layout: str

    @classmethod
    def of(cls, context: av.AudioCodecContext) -> AudioForm:
        return cls(context.codec.canonical_name, context.rate, context.layout.name)


class AudioDecoder:
    """Decodes a track's packets, which may come from several streams and in several codecs."""

    def __init__(self) -> None:
        self._others: dict[str, av.AudioCodecContext] = {}

    def decode(self, packet: av.Packet[Any]) -> list[av.AudioFrame]:
        return self._context_for(packet).decode(packet)

    def forms(self, packet: av.Packet[Any]) -> list[AudioForm]:
        """That of the packet, if it decodes."""
        if packet.stream.codec_context is None:
            return []
        try:
            frames = self.decode(packet)
        except av.FFmpegError:
            return []
        codec = self._context_for(packet).codec.canonical_name
        return [AudioForm(codec, frame.rate, frame.layout.name) for frame in frames[:1]]

    def _context_for(self, packet: av.Packet[Any]) -> av.AudioCodecContext:
        own: av.AudioCodecContext = packet.stream.codec_context
        if own.codec.canonical_name not in _SYNC_WORDS or packet.stream.container.format.name != "mpegts":
            return own
        head = bytes(memoryview(packet)[:6])
        codec = next((name for name, sync in _SYNC_WORDS.items() if sync.match(head)), own.codec.canonical_name)
        if codec == own.codec.canonical_name:
            return own
        if codec not in self._others:
            self._others[codec] = cast(av.AudioCodecContext, av.CodecContext.create(codec, "r"))
        return self._others[codec]


def add_encoded_stream(
    container: OutputContainer, encoder: str, forms: Sequence[AudioForm], sample_bits: int, source_bitrate: int | None
) -> av.AudioStream:
    """A track with room for all of `forms`. Sound that came at a low bitrate is not given a much higher one."""
    rates, rate = av.Codec(encoder, "w").audio_rates, max(form.rate for form in forms)
    rate = rate if not rates or rate in rates else _USUAL_RATE
    stream = cast(av.AudioStream, container.add_stream(encoder, rate))
    _configure(stream.codec_context, rate, layouts.choose(encoder, (av.AudioLayout(form.layout) for form in forms)))
    if source_bitrate:
        enough = max(round(_MOST_GROWTH * source_bitrate), _LEAST_BITS_PER_CHANNEL * stream.layout.nb_channels)
        stream.codec_context.bit_rate = min(stream.codec_context.bit_rate or enough, enough)
    if sample_bits > 16 and encoder == "flac":
        stream.codec_context.format = av.AudioFormat("s32")
    return stream


def _configure(encoder: av.AudioCodecContext, rate: int, layout: av.AudioLayout) -> None:
    encoder.rate, encoder.layout, encoder.time_base = rate, layout, Fraction(1, rate)
    encoder.bit_rate = min(_BITS_PER_CHANNEL, _MAX_BITS_PER_SAMPLE * rate) * layout.nb_channels


class AudioTranscoder:
    """Decodes one audio track and encodes it again. Samples are counted, and resynchronised after a gap.

    `notify` hears of a downmix, and `lost` counts the packets that could not be converted.
    """

    def __init__(self, encoder: av.AudioCodecContext, notify: Callable[[str], None]) -> None:
        self._decoder, self._encoder, self._notify = AudioDecoder(), encoder, notify
        self._resampler = av.AudioResampler()
        self._shape: tuple[str, str, int] | None = None
        self._due: Fraction | None = None
        self.lost = 0

    def convert(self, packet: av.Packet[Any] | None) -> Iterator[av.Packet[Any]]:
        """The packets that are ready after `packet`; None ends the track."""
        if packet is None:
            yield from self._encode(self._resampler.resample(None))
            yield from self._encoder.encode(None)
            return
        try:
            frames = [ready for frame in self._decoder.decode(packet) for ready in self._resample(frame, packet)]
        except av.FFmpegError:
            self.lost += 1
            return
        yield from self._encode(frames)

    def _resample(self, frame: av.AudioFrame, packet: av.Packet[Any]) -> list[av.AudioFrame]:
        if layouts.is_anonymous(frame.layout):
            self._notify(f"is mixed down from the layout {frame.layout.name} to stereo")
            frame = _folded(frame)
        time_base = fraction(packet.time_base)
        stamp = frame.pts * time_base if frame.pts is not None and time_base else self._due or Fraction(0)
        has_gap = self._due is None or stamp > self._due + _GAP
        start = stamp if has_gap or self._due is None else self._due
        frame.pts, frame.time_base = round(start * frame.rate), Fraction(1, frame.rate)
        self._due = start + Fraction(frame.samples, frame.rate)
        ready, encoder = [], self._encoder
        if has_gap or self._shape != (frame.format.name, frame.layout.name, frame.rate):
            ready = self._resampler.resample(None) if self._shape else []
            self._shape = None
            self._resampler = av.AudioResampler(encoder.format, encoder.layout, encoder.rate)
            if not layouts.holds(encoder.layout, frame.layout):
                self._notify(f"is mixed down from the layout {frame.layout.name} to {encoder.layout.name}")
        ready += self._resampler.resample(frame)
        self._shape = frame.format.name, frame.layout.name, frame.rate
        return ready

    def _encode(self, frames: list[av.AudioFrame]) -> Iterator[av.Packet[Any]]:
        for frame in filter(None, frames):  # a resampler with nothing to do hands back the None that flushed it
            yield from self._encoder.encode(frame)


def _folded(frame: av.AudioFrame) -> av.AudioFrame:
    """Stereo, with the channels left and right in turn."""
    (packed,) = av.AudioResampler("flt").resample(frame)
    samples = packed.to_ndarray().reshape(packed.samples, -1)
    sides = np.stack([samples[:, side::2].mean(axis=1) for side in (0, 1)])
    stereo = av.AudioFrame.from_ndarray(sides, "fltp", "stereo")
    stereo.rate, stereo.pts = frame.rate, frame.pts
    return stereo


class AdtsKeeper:
    """Copies AAC from ADTS, and converts only the packets whose rate or layout is not that of the first.

    MP4 and Matroska state these once for a whole track, and a pipe cannot be searched for changes beforehand.
    """

    def __init__(self, notify: Callable[[str], None]) -> None:
        self._notify = notify
        self._header = b""
        self._transcoder: AudioTranscoder | None = None
        self._delay = 0  # of the encoder, in packets that are still to be discarded
        self.lost = 0

    def convert(self, packet: av.Packet[Any] | None) -> Iterator[av.Packet[Any]]:
        header = bytes(memoryview(packet)[:_ADTS_HEADER_BYTES]) if packet else b""
        if packet and (len(header) < _ADTS_HEADER_BYTES or not _SYNC_WORDS["aac"].match(header)):
            self.lost += 1  # FFmpeg's muxers give up at such a packet
            return
        self._header = self._header or header
        if packet and _adts_form(header) != _adts_form(self._header):
            yield from self._transcode(packet)
            return
        if self._transcoder:
            yield from self._transcode(None)
            self._transcoder = None
        if packet:
            yield packet

    def _transcode(self, packet: av.Packet[Any] | None) -> Iterator[av.Packet[Any]]:
        rate, layout = _adts_form(self._header)
        if rate is None or layout is None:
            self.lost += 1
            return
        if self._transcoder is None:
            self._notify(f"changes its rate or layout; those parts are converted to {layout} at {rate} Hz")
            encoder = av.CodecContext.create("aac", "w")
            encoder.format = av.AudioFormat("fltp")
            _configure(encoder, rate, av.AudioLayout(layout))
            self._transcoder, self._delay = AudioTranscoder(encoder, self._notify), 1
        for coded in self._transcoder.convert(packet):
            if self._delay:
                self._delay -= 1
            else:
                yield self._framed(coded)
        self.lost, self._transcoder.lost = self.lost + self._transcoder.lost, 0

    def _framed(self, coded: av.Packet[Any]) -> av.Packet[Any]:
        """With the first packet's header, no checksum, its own length and a variable rate's buffer fullness."""
        fixed = int.from_bytes(self._header) >> 26 << 26 | 1 << 40
        header = fixed | (_ADTS_HEADER_BYTES + coded.size) << 13 | 0x7FF << 2
        return with_data(coded, header.to_bytes(_ADTS_HEADER_BYTES) + bytes(coded))


def _adts_form(header: bytes) -> tuple[int | None, str | None]:
    rate = header[2] >> 2 & 15
    return _ADTS_RATES[rate] if rate < len(_ADTS_RATES) else None, _ADTS_LAYOUTS[int.from_bytes(header[2:4]) >> 6 & 7]


def with_data(packet: av.Packet[Any], data: bytes) -> av.Packet[Any]:
    """A packet with other contents, at the same time."""
    changed: av.Packet[Any] = av.Packet(len(data))  # FFmpeg's own buffer has the padding that its readers run into
    changed.update(data)
    changed.pts, changed.dts, changed.duration = packet.pts, packet.dts, packet.duration
    changed.time_base, changed.is_keyframe = packet.time_base, True
    if packet.stream is not None:
        changed.stream = packet.stream
    return changed


def is_pcm(codec: str) -> bool:
    return re.fullmatch(r"pcm_[suf]\d+([bl]e)?", codec) is not None


def cut_pcm(packet: av.Packet[Any], start: Fraction, span: Span) -> av.Packet[Any]:
    """The samples that are in `span`. Unlike those of other codecs, a packet of PCM can last a second."""
    audio = packet.stream.codec_context
    width = int(re.sub(r"\D", "", audio.name)) // 8 * audio.channels
    first = max(round((span.start - start) * audio.rate), 0)
    last = None if span.end is None else max(round((span.end - start) * audio.rate), first + 1) * width
    cut = with_data(packet, bytes(packet)[first * width : last] or bytes(width))
    cut.duration = round(Fraction(cut.size // width, audio.rate) / packet.time_base)
    return cut
