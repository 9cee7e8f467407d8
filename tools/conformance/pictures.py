"""Formats, and scenes that are generated from a frame's number."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from fractions import Fraction

import numpy as np

from sr_codec.frame import Colour, Frame, Plane, Planes, VideoFormat

PLAIN = VideoFormat(96, 48)
ODD = VideoFormat(67, 37, Fraction(15), pixel_aspect=Fraction(4, 3), rotation=90, colour=Colour(5, 6, 5, True))
DEEP = VideoFormat(64, 48, Fraction(24000, 1001), 10, colour=Colour(9, 16, 9))
TINY = VideoFormat(24, 20, colour=Colour(1, 1, 1))
RAGGED = VideoFormat(99, 45, Fraction(25), 10, rotation=-90, colour=Colour(6, 6, 6))

Scene = Callable[[VideoFormat, int], Planes]


def plane(width: int, height: int, number: float, seed: int, bit_depth: int) -> Plane:
    """From left to right: a texture that moves, one that is still, and a flat strip with both extremes in it."""
    rng = np.random.default_rng(seed)
    y, x = np.mgrid[:height, :width].astype(np.float64)
    moving = x < width / 2
    across, down = x - 0.7 * number * moving, y - 0.3 * number * moving
    waves = sum(np.sin(a * across + b * down + 9 * phase) for a, b, phase in rng.uniform(-1.2, 1.2, (8, 3)))
    values = np.where(x < width * 3 / 4, 0.5 + 0.12 * waves, np.select([y < 4, y < 8], [0.0, 1.0], 0.4))
    return np.array(np.rint(values.clip(0, 1) * ((1 << bit_depth) - 1)), np.uint8 if bit_depth == 8 else np.uint16)


def picture(format: VideoFormat, number: float) -> Planes:
    sizes = [(format.width, format.height), *[((format.width + 1) // 2, (format.height + 1) // 2)] * 2]
    y, u, v = (plane(*size, number, seed, format.bit_depth) for seed, size in enumerate(sizes))
    return y, u, v


def moving(speed: float = 1, until: float = math.inf) -> Scene:
    """The picture at rest from frame `until` on."""
    return lambda format, number: picture(format, speed * min(number, until))


def pan(format: VideoFormat, number: int) -> Planes:
    """Noise that moves too fast for classic mode's search to follow without the transmitted vectors."""
    rng, (y, u, v) = np.random.default_rng(0), picture(format, 0)
    noise = rng.integers(96, 160, (format.height // 4, format.width // 4)).repeat(4, 0).repeat(4, 1)
    return np.roll(noise, 3 * number, 1).astype(y.dtype), u, v


def specks(format: VideoFormat, number: int) -> Planes:
    """A few black samples on white: the largest second differences that there are."""
    y, u, v = (np.full_like(plane, (1 << format.bit_depth) - 1) for plane in picture(format, number))
    for plane in (y, u, v):
        plane[2:8:4, 2:8:4] = 0
    return y, u, v


def frames(format: VideoFormat, count: int, scene: Scene, *, uneven: bool) -> Iterator[Frame]:
    time = Fraction(0)
    for number in range(count):
        duration = Fraction(20 + 17 * (number % 5), 1000) if uneven else 1 / format.frame_rate
        yield Frame(*scene(format, number), time, duration)
        time += duration
