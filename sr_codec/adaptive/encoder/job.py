"""What every stage of one encode shares: its settings, its threads and the base codec."""

from __future__ import annotations

from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from typing import TypeVar

from threadpoolctl import threadpool_limits

from sr_codec import base
from sr_codec.adaptive.decoder.schedule import frame_pool, results
from sr_codec.adaptive.decoder.working import Size
from sr_codec.adaptive.encoder.presets import Preset
from sr_codec.base.codec import Bucket, Effort
from sr_codec.executor import usable_cores
from sr_codec.frame import Frame, Packet, Planes, VideoFormat
from sr_codec.settings import EncodeSettings

T = TypeVar("T")
R = TypeVar("R")

_LONGEST_DROP = 4  # frame periods that a base frame lasts, pauses aside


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
    def crf(self) -> float:
        """On the codec's own scale, for a base of full size."""
        return self.codec.default_crf if self.settings.crf is None else self.settings.crf

    @property
    def motion_block(self) -> int:
        return 8 if self.size[0] * self.size[1] <= self.preset.fine_motion_pixels else 16

    def base_format(self, size: Size) -> VideoFormat:
        """Pixels are stretched to make up for the rounding of the base's sides."""
        stretch = Fraction(self.format.width * size[1], self.format.height * size[0])
        return replace(self.format, width=size[0], height=size[1], pixel_aspect=self.format.pixel_aspect * stretch)

    def map(self, work: Callable[[T], R], items: Iterable[T]) -> Iterator[R]:
        return results((self.pool.submit(work, item) for item in items), self.size, self.threads)

    def draft(
        self, frames: Iterable[Frame], size: Size, crf: float, stillness: float | None, keys: Container[int] = ()
    ) -> list[Packet]:
        """A quick encode, with key frames at the start and at `keys`."""
        return list(self._coder(frames, size, crf, stillness)(options={}, keys=keys, effort=Effort.DRAFT))

    def encode(
        self, frames: Sequence[Frame], size: Size, crf: float, stillness: float | None, bucket: Bucket | None = None
    ) -> list[Packet]:
        """The real encode of one shot."""
        if bucket:  # the encoder refills it by the frame, and some frames have been dropped
            periods = float(sum(frame.duration for frame in frames) * self.format.frame_rate)
            bucket = replace(bucket, rate=round(bucket.rate * min(periods / len(frames), _LONGEST_DROP)))
        options, effort = self.settings.base_options, self.preset.effort
        return list(self._coder(frames, size, crf, stillness)(options=options, effort=effort, bucket=bucket))

    def _coder(
        self, frames: Iterable[Frame], size: Size, crf: float, stillness: float | None
    ) -> Callable[..., Iterator[Packet]]:
        format = self.base_format(size)
        return partial(
            base.encode, self.codec, frames, format, crf=crf, bitrate=None, threads=self.threads, stillness=stillness
        )

    def decode(self, packets: Iterable[Packet]) -> Iterator[Planes]:
        return (frame.planes for frame in base.decode(self.codec, packets, threads=self.threads))


@contextmanager
def started(format: VideoFormat, settings: EncodeSettings, preset: Preset) -> Iterator[Job]:
    threads = settings.threads or usable_cores()
    # The pool fills the cores. BLAS threads would only spin, and their number would change the sums.
    with threadpool_limits(1, "blas"), frame_pool(threads, (format.width, format.height)) as pool:
        yield Job(format, settings, preset, pool, threads)
