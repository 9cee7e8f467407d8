"""Separable resampling of working planes, and the decoder's Lanczos upscaler."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from sr_codec import _adaptive as kernels
from sr_codec.adaptive.decoder.working import Size, blank, plane_shapes, size_of, widen
from sr_codec.frame import Planes

Axis = tuple[NDArray[np.int32], NDArray[np.int16]]
"""For each output sample, its first input and its Q14 taps."""

AxisMaker = Callable[[int, int, int], Axis]
"""From the input's length, the output's length and the output's padded length."""

LOBES = 4
PHASES = 64


def lanczos(distance: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.where(abs(distance) < LOBES, np.sinc(distance) * np.sinc(distance / LOBES), 0)


def quantise_taps(weights: NDArray[np.float64]) -> NDArray[np.int16]:
    """Rows scaled to sum to exactly 2^14; the rounding error goes to the first of the largest taps."""
    taps: NDArray[np.int16] = np.rint(weights / weights.sum(1, keepdims=True) * 16384).astype(np.int16)
    taps[np.arange(len(taps)), taps.argmax(1)] += 16384 - taps.sum(1, dtype=np.int16)
    return taps


_UPSCALE_TAPS = quantise_taps(lanczos(np.arange(1 - LOBES, LOBES + 1) - np.arange(PHASES)[:, None] / PHASES))


@lru_cache(maxsize=16)
def _upscale_axis(source: int, target: int, outputs: int) -> Axis:
    if source == target + 1:  # an odd side was padded
        source = target
    index = np.minimum(np.arange(outputs, dtype=np.int64), target - 1)
    position = (((2 * index + 1) * source - target) * PHASES + target) // (2 * target)
    return (position // PHASES + 1 - LOBES).astype(np.int32), _UPSCALE_TAPS[position % PHASES]


def resample(planes: Planes, source: Size, target: Size, axis: AxisMaker) -> Planes:
    """Working planes of a picture of size `source`, at size `target`."""
    if source == target:
        return planes
    result = blank(target)
    for out, plane, old, new in zip(result, planes, plane_shapes(source), plane_shapes(target), strict=True):
        kernels.resample(out, plane, axis(old[1], new[1], out.shape[1]), axis(old[0], new[0], out.shape[0]))
    return result


def upscale(picture: Planes, size: Size) -> Planes:
    """A decoded picture as working planes of `size`."""
    return resample(widen(picture), size_of(picture), size, _upscale_axis)
