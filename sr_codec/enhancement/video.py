"""From a source's frames to enlarged ones, with a bounded window of them in memory."""

from __future__ import annotations

from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import islice

import numpy as np

from sr_codec.adaptive.decoder.scaling import upscale
from sr_codec.adaptive.decoder.schedule import results, windows
from sr_codec.adaptive.decoder.working import LEVEL, narrow, size_of
from sr_codec.enhancement import auto, learned, prediction
from sr_codec.enhancement.affine import AffineMotion
from sr_codec.enhancement.doubling import doubled
from sr_codec.enhancement.estimate import estimate
from sr_codec.enhancement.kernel import to_plane
from sr_codec.enhancement.methods import METHODS, Method
from sr_codec.enhancement.motion import BlockMotion
from sr_codec.enhancement.observation import Camera
from sr_codec.enhancement.region import Region
from sr_codec.enhancement.settings import EnhanceSettings, lens_sigma, window_radius
from sr_codec.enhancement.stream import Decoded, StreamReader
from sr_codec.errors import InputError
from sr_codec.executor import usable_cores
from sr_codec.frame import Colour, Frame, VideoFormat
from sr_codec.media import Source
from sr_codec.media.pictures import UNSPECIFIED, assumed_matrix


class Enhancer:
    """Enlarges a source that was opened with `side_data`. `format` is that of the result.

    `method`, for experiments, takes the place of the one that the settings name.
    """

    def __init__(self, source: Source, settings: EnhanceSettings, method: Method | None = None) -> None:
        self._source, self._settings = source, settings
        self._method = method or METHODS.get(settings.method)
        self._camera = Camera(settings.scale, lens_sigma(settings.psf))
        self._region = Region(source.format, settings.crop, settings.scale)
        radius = window_radius(settings)
        self._distances = range(1, radius + 1) if self._method else auto.distances(radius)
        self._radius = max(self._distances, default=0)
        self.format = replace(
            self._region.format,
            frame_rate=source.format.frame_rate * settings.fps_factor,
            colour=_colour(source.format),
        )
        self.bytes_read = 0
        self._last_number = 0
        _keep_freed_memory()

    def video(self) -> Generator[Frame]:
        with ThreadPoolExecutor(self._settings.threads or usable_cores()) as pool:
            try:
                size = self.format.width, self.format.height
                frames = results((pool.submit(self.enlarge, window) for window in self.windows()), size)
                yield from doubled(frames, self.format.bit_depth) if self._settings.fps_factor == 2 else frames
            finally:
                pool.shutdown(cancel_futures=True)

    def still(self, number: int) -> Frame:
        first = max(number - self._radius - prediction.REACH, 0)
        window = next(islice(self.windows(first), number - first, None), None)
        if window is None:
            raise InputError(f"{self._source.name}: has no frame {number}; its last is {self._last_number}")
        return self.enlarge(window)

    def _read(self, first: int) -> Iterator[Decoded]:
        reader = StreamReader(self._source)
        for number, coded in enumerate(self._source.coded_frames()):
            self._last_number = number
            self.bytes_read += len(coded.packet)
            reader.follow(coded)
            if number >= first:
                yield self._region.cut(reader.describe(coded))
                if self._method and self._method.needs_steps and not reader.knows_steps:
                    self._source.notify(
                        f"{self._source.codec_name} does not give its quantiser steps; they are estimated"
                    )

    def windows(self, first: int = 0) -> Iterator[list[Decoded | None]]:
        """Each frame from number `first` on, amid its neighbours. Those that are missing or not used are None."""
        frames = self._read(first)
        if self._method and self._method.needs_prediction:
            frames = map(prediction.with_prediction, windows(frames, range(-prediction.REACH, prediction.REACH + 1)))
        span, used = range(-self._radius, self._radius + 1), {0, *self._distances}
        for window in windows(frames, span):
            yield [frame if abs(distance) in used else None for distance, frame in zip(span, window, strict=True)]

    def enlarge(self, window: Sequence[Decoded | None]) -> Frame:
        """The papers treat luma only; chroma stays as the first estimate has it."""
        own, scale, bit_depth = window[self._radius], self._settings.scale, self.format.bit_depth
        assert own
        wanted, others = own.observation, [other.observation for other in window if other and other is not own]
        width, height = (side * scale for side in size_of(own.frame.planes))
        method = self._method or auto.choose([frame for frame in window if frame], self._settings)
        if method.network:
            first = learned.merged(method.network, window, (width, height))
        else:
            first = upscale(own.frame.planes, (width, height))
        padding = (0, wanted.luma.shape[0] * scale - height), (0, wanted.luma.shape[1] * scale - width)
        start = np.pad(first[0][:height, :width], padding, mode="edge") / np.float32(LEVEL)
        affine = self._settings.motion == "affine"
        motion = AffineMotion(wanted.luma, self._region.focus) if affine else BlockMotion(wanted.luma)
        luma = estimate(method, self._camera, wanted, others, motion, start)
        _, u, v = narrow(first, (width, height), bit_depth)
        y, u, v = self._region.trim((to_plane(luma, bit_depth), u, v))
        return replace(own.frame, y=y, u=u, v=v)


def _keep_freed_memory() -> None:
    """After freeing one large block, glibc keeps smaller ones for reuse, which saves thousands of page faults."""
    np.empty(30 << 20, np.uint8)


def _colour(format: VideoFormat) -> Colour:
    """Players guess an untagged matrix from the size, so the guess for the source's size must become a tag."""
    if format.colour.matrix != UNSPECIFIED:
        return format.colour
    return replace(format.colour, matrix=assumed_matrix(format.width, format.height))
