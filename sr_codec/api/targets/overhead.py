"""What a file holds besides its video: the container, the sound and the other tracks."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import numpy as np

from sr_codec import base
from sr_codec.frame import Frame, Packet, VideoFormat
from sr_codec.media import Source, open_source
from sr_codec.media.packet_writer import write_packets
from sr_codec.settings import EncodeSettings

_STAND_IN = VideoFormat(64, 64)
# For each suffix, the bytes that a frame adds, and the factor by which the video's own bytes grow.
_WRAPPING = {".mp4": (14, 1), ".mov": (14, 1), ".mkv": (7, 1), ".webm": (7, 1), ".ts": (230, 188 / 184)}


@dataclass(frozen=True)
class Overhead:
    """`fixed_bytes` are measured. The wrapping of the frames is an estimate, since the encoder may drop some."""

    duration_s: float
    fixed_bytes: int
    wrapping_bytes: int
    growth: float

    def file_bytes(self, video_bytes: float) -> float:
        return self.fixed_bytes + self.wrapping_bytes + video_bytes * self.growth

    def video_within(self, room: int) -> float:
        """The bytes of video that fill `room` once they are wrapped."""
        return max(room - self.wrapping_bytes, room / 4) / self.growth


def overhead_of(video: Source, settings: EncodeSettings, folder: Path, suffix: str) -> Overhead:
    """Writes the file into `folder` with one tiny frame for its video, so converted sound is counted as it will be."""
    frames, codec = video.count_frames(), base.codec_named(settings.codec)
    if not frames:
        raise video.empty_selection()
    duration = frames / video.format.frame_rate
    if suffix.lower() not in _WRAPPING:
        return Overhead(float(duration), 0, 0, 1)
    packet, path = _tiny_packet(codec), folder / f"other-tracks{suffix}"
    with open_source(video.path, video.options, threads=1) as source:
        write_packets(path, codec, video.format, [packet], source=source, force=True)
    fixed_bytes = path.stat().st_size - len(packet.data)
    path.unlink()
    frame_bytes, growth = _WRAPPING[suffix.lower()]
    return Overhead(float(duration), fixed_bytes, frames * frame_bytes, growth)


def _tiny_packet(codec: base.BaseCodec) -> Packet:
    luma = np.zeros((_STAND_IN.height, _STAND_IN.width), np.uint8)
    chroma = luma[::2, ::2].copy()
    frame = Frame(luma, chroma, chroma, Fraction(0), 1 / _STAND_IN.frame_rate)
    (packet,) = base.encode(codec, [frame], _STAND_IN, crf=None, bitrate=None, threads=1, options={})
    return packet
