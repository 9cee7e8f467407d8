"""Downscaling for our upscaler: the base picture whose Lanczos enlargement is nearest the source."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from sr_codec import _adaptive as kernels
from sr_codec.adaptive.decoder.working import Size, blank, narrow, plane_shapes, size_of, widen
from sr_codec.frame import Frame, Planes

Axis = tuple[NDArray[np.int32], NDArray[np.int16]]
"""For each output sample, its first input and its Q14 taps."""

LOBES = 4
_REACH = 4


def lanczos(distance: NDArray[np.float64]) -> NDArray[np.float64]:
    """The kernel of the decoder's upscaler."""
    return np.where(abs(distance) < LOBES, np.sinc(distance) * np.sinc(distance / LOBES), 0)


def quantise_taps(weights: NDArray[np.float64]) -> NDArray[np.int16]:
    """Rows scaled to sum to exactly 2^14; the rounding error goes to the first of the largest taps."""
    taps: NDArray[np.int16] = np.rint(weights / weights.sum(1, keepdims=True) * 16384).astype(np.int16)
    taps[np.arange(len(taps)), taps.argmax(1)] += 16384 - taps.sum(1, dtype=np.int16)
    return taps


def _sharpener() -> list[tuple[int, float]]:
    """A short filter on the base's grid that undoes U'U, the blur of upscaling followed by its adjoint."""
    grid = np.arange(-LOBES * 16, LOBES * 16 + 1) / 16
    lags = np.arange(-2 * LOBES, 2 * LOBES + 1)
    overlap = lanczos(grid - lags[:, None]) @ lanczos(grid) / 16
    frequency = np.linspace(0.01, np.pi, 100)[:, None]
    blur = np.cos(frequency * lags) @ overlap[:, None]
    near = lags[abs(lags) <= _REACH]
    weight = frequency**-1.5  # pictures are mostly low frequencies, so those must come through unchanged
    taps = np.linalg.lstsq(np.cos(frequency * near) * blur * weight, weight[:, 0])[0]
    return list(zip(near.tolist(), taps.tolist(), strict=True))


@lru_cache(maxsize=64)
def _least_squares_axis(source: int, target: int, outputs: int) -> Axis:
    if target == source + 1:  # an odd side is padded, not stretched
        target = source
    scale = source / target
    centre = (np.minimum(np.arange(outputs), target - 1) + 0.5) * scale - 0.5
    radius = (LOBES + _REACH) * max(scale, 1)
    first = np.ceil(centre - radius)
    distance = (first[:, None] + np.arange(int(2 * radius) + 1) - centre[:, None]) / max(scale, 1)
    taps = _sharpener() if scale > 1 else [(0, 1.0)]
    weights = np.sum([tap * lanczos(distance - lag) for lag, tap in taps], axis=0)
    return first.astype(np.int32), quantise_taps(weights)


def downscale(picture: Planes, size: Size) -> Planes:
    """A source picture as working planes of `size`."""
    planes, source = widen(picture), size_of(picture)
    if source == size:
        return planes
    result = blank(size)
    for out, plane, old, new in zip(result, planes, plane_shapes(source), plane_shapes(size), strict=True):
        down, across = map(_least_squares_axis, old, new, out.shape)
        kernels.resample(out, plane, across, down)
    return result


def shrink(frame: Frame, size: Size, bit_depth: int) -> Frame:
    """A source frame as a base of `size` shows it."""
    if size == size_of(frame.planes):
        return frame
    return Frame(*narrow(downscale(frame.planes, size), size, bit_depth), frame.time, frame.duration)
