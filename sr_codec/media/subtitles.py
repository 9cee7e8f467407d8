"""Text subtitles: old character sets become UTF-8, and a format that a container cannot hold becomes another."""

from __future__ import annotations

import codecs
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, cast

import av
from av.container import OutputContainer
from av.subtitles.codeccontext import SubtitleCodecContext
from av.subtitles.stream import SubtitleStream

from sr_codec.media.audio import with_data

# The Windows code page that subtitles in a language were usually written in.
_CODE_PAGES = {
    "cp1250": "pol ces cze slk slo slv hun hrv bos ron rum sqi alb",
    "cp1251": "rus ukr bel bul mkd mac",
    "cp1253": "ell gre",
    "cp1254": "tur",
    "cp1255": "heb",
    "cp1256": "ara fas per urd",
    "cp1257": "est lav lit",
    "cp874": "tha",
    "cp932": "jpn",
    "cp949": "kor",
    "gb18030": "zho chi",
}
_WESTERN = "cp1252"


def in_utf8(packet: av.Packet[Any]) -> tuple[av.Packet[Any], str | None]:
    """A cue as UTF-8, which is all that FFmpeg decodes, and the character set that it was taken to be in if another."""
    text = bytes(packet)
    is_timed_text = packet.stream.codec_context.name == "mov_text"
    if is_timed_text:  # a length, the text, then styles that a change of the text would put out of place
        text = text[2 : 2 + int.from_bytes(text[:2])]
    try:
        text.decode()
    except UnicodeDecodeError:
        charset = _charset(text, packet.stream.language)
        text = text.decode(charset, "replace").encode()
        if is_timed_text:
            text = text[:0xFFFF].decode(errors="ignore").encode()
            text = len(text).to_bytes(2) + text
        return with_data(packet, text or b" "), charset
    return packet, None


def _charset(text: bytes, language: str | None) -> str:
    if text.startswith((codecs.BOM_UTF16_BE, codecs.BOM_UTF16_LE)):
        return "utf-16"
    return next((page for page, languages in _CODE_PAGES.items() if language in languages.split()), _WESTERN)


class SubtitleTranscoder:
    """Turns one track of text subtitles into another text format. `lost` counts the cues that do not decode."""

    def __init__(self, decoder: SubtitleCodecContext, container: OutputContainer, encoder: str) -> None:
        self._decoder = decoder
        self._decoder.open(strict=False)
        self.stream = cast(SubtitleStream, container.add_stream(encoder))
        self._encoder = self.stream.codec_context
        self._encoder.time_base = Fraction(1, 1000)
        self._encoder.subtitle_header = self._decoder.subtitle_header
        self.lost = 0

    def convert(self, packet: av.Packet[Any] | None) -> Iterator[av.Packet[Any]]:
        """A cue keeps its packet's times, except a closed caption, whose times only its decoder knows."""
        if packet is None:
            return
        try:
            cue = self._decoder.decode2(packet)
            if cue is None or not len(cue):
                return
            converted = self._encoder.encode_subtitle(cue)
        except av.FFmpegError:
            self.lost += 1
            return
        if self._decoder.codec.canonical_name == "eia_608":
            converted.time_base = Fraction(1, av.time_base)
            converted.duration = (converted.duration or 0) * (av.time_base // 1000)
        else:
            converted.time_base = packet.time_base
            converted.pts, converted.dts, converted.duration = packet.pts, packet.pts, packet.duration
        if converted.size:
            yield converted
