"""What every stage of one encode shares: its settings, its threads and the base codec."""

from __future__ import annotations

from collections.abc import Callable, Container, Iterable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import TypeVar

from sr_codec import base
from sr_codec.adaptive.decoder.network import NETWORKS
from sr_codec.adaptive.decoder.schedule import results
from sr_codec.adaptive.decoder.working import Size
from sr_codec.adaptive.encoder.presets import Preset
from sr_codec.executor import usable_cores
from sr_codec.frame import Frame, Packet, Planes, VideoFormat
from sr_codec.settings import EncodeSettings

T = TypeVar("T")
R = TypeVar("R")

_STANDARD_DEFINITION = 500_000  # pixels
_FOR_SMOOTH_CODECS = {"large": "smooth"}  # networks, and their twins that were trained further on such codecs

SLOPE = 1.2
"""Squared error falls as this power of the rate, near enough on any footage: 5 dB for each factor of e. So a choice
pays if it lowers ln(bytes) + ln(error) / SLOPE."""


@dataclass(frozen=True)
class Job:
    format: VideoFormat
    settings: EncodeSettings
    preset: Preset
    pool: Executor
    threads: int

    @property
    def codec(self) -> base.BaseCodec:
        return base.codec_named(self.settings.codec)

    @property
    def size(self) -> Size:
        return self.format.width, self.format.height

    @property
    def network(self) -> int:
        """Its number in a stream; 0 for none."""
        if not self.preset.networks:
            return 0
        name = self.preset.networks[self.format.width * self.format.height > _STANDARD_DEFINITION]
        if self.codec.smooths:
            name = _FOR_SMOOTH_CODECS.get(name, name)
        return next(number for number in NETWORKS if NETWORKS[number] == name)

    def motion_block(self, size: Size) -> int:
        return 8 if size[0] * size[1] <= self.preset.fine_motion_pixels else 16

    def base_format(self, size: Size) -> VideoFormat:
        """Pixels are stretched to make up for the rounding of the base's sides."""
        stretch = Fraction(self.format.width * size[1], self.format.height * size[0])
        return replace(self.format, width=size[0], height=size[1], pixel_aspect=self.format.pixel_aspect * stretch)

    def map(self, work: Callable[[T], R], items: Iterable[T]) -> Iterator[R]:
        return results((self.pool.submit(work, item) for item in items), self.size)

    def encode(
        self,
        frames: Iterable[Frame],
        size: Size,
        crf: float,
        keys: Container[int],
        stillness: float | None,
        *,
        draft: bool,
    ) -> list[Packet]:
        return list(
            base.encode(
                self.codec,
                frames,
                self.base_format(size),
                crf=crf,
                bitrate=None,
                threads=self.threads,
                options={} if draft else self.settings.base_options,
                keys=keys,
                stillness=stillness,
                draft=draft,
            )
        )

    def decode(self, packets: Iterable[Packet]) -> Iterator[Planes]:
        return (frame.planes for frame in base.decode(self.codec, packets, threads=self.threads))


@contextmanager
def started(format: VideoFormat, settings: EncodeSettings, preset: Preset) -> Iterator[Job]:
    threads = settings.threads or usable_cores()
    with ThreadPoolExecutor(threads) as pool:
        yield Job(format, settings, preset, pool, threads)
