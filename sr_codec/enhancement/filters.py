"""Separable filters."""

from __future__ import annotations

import math
from functools import cache

import numpy as np

from sr_codec.enhancement.kernel import Image, kernel

_TAPS_A_PASS = 4


def correlate(image: Image, taps: Image, pad: int = 0, *, repeat_edge: bool = False) -> Image:
    """Filter rows and columns with `taps`, wherever they fit on the image with `pad` more pixels on every side.

    Those pixels are zero, or with `repeat_edge` the nearest of the image.
    """
    height, width = (side + 2 * pad - len(taps) + 1 for side in image.shape)
    whole_passes = np.concatenate([taps, np.zeros(-len(taps) % _TAPS_A_PASS, np.float32)])
    result, line = np.empty((height, width), np.float32), np.zeros(width + len(whole_passes), np.float32)
    _correlate(image, whole_passes, pad, repeat_edge, line, result)
    return result


def smooth(image: Image, width: int, grow: int = 0) -> Image:
    """The local mean under a binomial window of odd `width`, for the image and `grow` more pixels on every side."""
    return correlate(image, _binomial(width), width // 2 + grow, repeat_edge=True)


@cache
def _binomial(width: int) -> Image:
    return np.array([math.comb(width - 1, k) / 2 ** (width - 1) for k in range(width)], np.float32)


@kernel
def _correlate(image: Image, taps: Image, pad: int, repeat_edge: bool, line: Image, result: Image) -> None:
    last, width = image.shape[0] - 1, image.shape[1]
    inner = line[pad : pad + width]
    for y in range(result.shape[0]):
        for k in range(0, len(taps), _TAPS_A_PASS):
            j = y + k - pad
            a, b = image[min(max(j, 0), last)], image[min(max(j + 1, 0), last)]
            c, d = image[min(max(j + 2, 0), last)], image[min(max(j + 3, 0), last)]
            wa = taps[k] * np.float32(repeat_edge or 0 <= j <= last)
            wb = taps[k + 1] * np.float32(repeat_edge or 0 <= j + 1 <= last)
            wc = taps[k + 2] * np.float32(repeat_edge or 0 <= j + 2 <= last)
            wd = taps[k + 3] * np.float32(repeat_edge or 0 <= j + 3 <= last)
            for x in range(width):
                inner[x] = (inner[x] if k else np.float32(0)) + wa * a[x] + wb * b[x] + wc * c[x] + wd * d[x]
        for x in range(pad if repeat_edge else 0):
            line[x], line[pad + width + x] = inner[0], inner[width - 1]
        out = result[y]
        for k in range(0, len(taps), _TAPS_A_PASS):
            a, wa, wb, wc, wd = line[k:], taps[k], taps[k + 1], taps[k + 2], taps[k + 3]
            for x in range(len(out)):
                out[x] = (out[x] if k else np.float32(0)) + wa * a[x] + wb * a[x + 1] + wc * a[x + 2] + wd * a[x + 3]
