"""The encoders that the compression tables compare: sr-codec through its command line, and the plain anchors."""

from __future__ import annotations

import os
import subprocess
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from sr_codec import media
from sr_codec.frame import Planes, VideoFormat
from sr_codec.measure import anchors
from sr_codec.media.packet_source import PacketSource

RAW_SUFFIXES = {"h264": ".h264", "hevc": ".hevc", "av1": ".obu"}
COMMAND = (sys.executable, "-m", "sr_codec")


@dataclass(frozen=True)
class Ours:
    """With `covers_span`, points are added at either end until the curve covers the span of the BD-rates."""

    crfs: tuple[int, ...]
    codec: str = "h264"
    preset: str = "medium"
    covers_span: bool = True
    half_size: bool = False

    def encode(self, source: Path, format: VideoFormat, crf: float, stream: Path) -> float:
        """Returns the CPU seconds taken."""
        options = ["--crf", f"{crf:g}", "--codec", self.codec, "--preset", self.preset, "--quiet", "--force"]
        if self.half_size:
            options += ["--max-base", f"{format.width // 2}x{format.height // 2}"]
        before = os.times()
        subprocess.run([*COMMAND, "encode", source, "-o", stream, *options], check=True)
        after = os.times()
        return after.children_user + after.children_system - before.children_user - before.children_system

    def decode(self, stream: Path, format: VideoFormat) -> Iterator[Planes]:
        decoded = stream.with_suffix(".y4m")
        subprocess.run([*COMMAND, "decode", stream, "-o", decoded, "--quiet", "--force"], check=True)
        yield from pictures_of(decoded)
        decoded.unlink()


@dataclass(frozen=True)
class Plain:
    """A base encoder alone, tuned for PSNR and without its version banner, as a sweep's anchors are."""

    crfs: tuple[int, ...]
    codec: str = "h264"
    preset: str | None = None
    scale: float = 1

    def encode(self, source: Path, format: VideoFormat, crf: float, stream: Path) -> float:
        """Returns the CPU seconds taken."""
        settings = anchors.PlainSettings(self.codec, crf, scale=self.scale, preset=self.preset)
        started = time.process_time()
        with media.open_source(source) as video:
            packets = list(anchors.encode(video.frames(), format, settings))
        seconds = time.process_time() - started
        stream.write_bytes(b"".join(packet.data for packet in packets))
        return seconds

    def decode(self, stream: Path, format: VideoFormat) -> Iterator[Planes]:
        with PacketSource(stream, media.InputOptions()) as source:
            yield from anchors.decode(source.packets(), format, anchors.PlainSettings(self.codec, scale=self.scale))


SYSTEMS: dict[str, Ours | Plain] = {
    "x264": Plain((22, 26, 30, 34, 38, 42, 46)),
    "x264-4/3": Plain((21, 30, 39), scale=4 / 3),
    "x264-3/2": Plain((21, 30, 39), scale=3 / 2),
    "x264-2": Plain((21, 30, 39), scale=2),
    "x264-3": Plain((21, 30, 39), scale=3),
    "x264-half": Plain((17,), scale=2),
    "x264-veryslow": Plain((28, 36, 44), preset="veryslow"),
    "x264-placebo": Plain((28, 36, 44), preset="placebo"),
    "svt-av1": Plain((36, 48, 57, 63), "av1"),
    "svt-av1-4": Plain((44, 56, 63), "av1", preset="4"),
    "svt-av1-2": Plain((44, 56, 63), "av1", preset="2"),
    "fast": Ours((29, 36, 43), preset="fast"),
    "medium": Ours((29, 36, 43)),
    "slow": Ours((29, 36, 43), preset="slow"),
    "hevc": Ours((29, 36, 43), "hevc"),
    "av1": Ours((42, 50, 57, 63), "av1"),
    "default-crf": Ours((23,), covers_span=False),
    "half-size": Ours((22, 27, 32), covers_span=False, half_size=True),
}


def pictures_of(path: Path) -> Iterator[Planes]:
    with media.open_source(path) as video:
        yield from (frame.planes for frame in video.frames())
