"""Working planes, the form in which the kernels hold pictures: 12-bit samples in int16, padded to whole vectors."""

from __future__ import annotations

import os

import numpy as np
from numpy.typing import NDArray

from sr_codec import _adaptive as kernels
from sr_codec.errors import SettingsError
from sr_codec.frame import Plane, Planes

Size = tuple[int, int]
"""Width and height of the luma."""

LEVEL = 16
"""One 8-bit level, in working samples."""

# glibc returns freed blocks to the system until it has seen a larger one freed, and fetching each plane's pages anew
# doubles the time of the lighter kernels. This one is never touched, so it takes no memory.
np.empty(30 << 20, np.uint8)

_CPU_RANKS = {"plain": 0, "avx2": 1, "neon": 1, "avxvnni": 2, "dotprod": 2, "avx512": 3, "vnni": 4}


def cap_cpu(level: str) -> str:
    """Use the best kernels that this CPU runs, up to `level`; returns their name."""
    if level not in _CPU_RANKS:
        raise SettingsError(f"SR_CODEC_CPU is {level!r}; allowed: {', '.join(_CPU_RANKS)}")
    best = [name for name in kernels.levels() if _CPU_RANKS[name] <= _CPU_RANKS[level]][-1]
    kernels.use_level(best)
    return best


CPU_LEVEL = cap_cpu(os.environ.get("SR_CODEC_CPU") or "vnni")


def size_of(planes: Planes) -> Size:
    return planes[0].shape[1], planes[0].shape[0]


def plane_shapes(size: Size) -> list[tuple[int, int]]:
    width, height = size
    return [(height, width), *[((height + 1) // 2, (width + 1) // 2)] * 2]


def padded(size: Size) -> Size:
    return -(-size[0] // 32) * 32, -(-size[1] // 16) * 16


def blank(size: Size) -> Planes:
    """Uninitialised working planes for a picture of `size`."""
    y, u, v = (np.empty(shape, np.int16) for shape in plane_shapes(padded(size)))
    return y, u, v


def widen(planes: Planes) -> Planes:
    result = blank(size_of(planes))
    for out, plane in zip(result, planes, strict=True):
        kernels.widen(out, plane)
    return result


def narrow(planes: Planes, size: Size, bit_depth: int) -> Planes:
    y, u, v = (np.empty(shape, np.uint8 if bit_depth == 8 else np.uint16) for shape in plane_shapes(size))
    for out, plane in zip((y, u, v), planes, strict=True):
        kernels.narrow(out, plane)
    return y, u, v


def block_errors(a: Plane, b: Plane) -> NDArray[np.float32]:
    """The mean squared difference of each 8x8 block of two working planes, in 8-bit levels."""
    errors = np.empty((a.shape[0] // 8, a.shape[1] // 8), np.float32)
    kernels.block_error(errors, a, b)
    return errors


def pool_blocks(values: NDArray[np.float32], factor: int) -> NDArray[np.float32]:
    """Means over squares of `factor` x `factor` values; those past the edges count as zero."""
    whole = np.zeros([-(-side // factor) * factor for side in values.shape], np.float32)
    whole[: values.shape[0], : values.shape[1]] = values
    rows = sum(whole[n::factor] for n in range(factor))
    return np.asarray(sum(np.asarray(rows)[:, n::factor] for n in range(factor)) / factor**2, np.float32)
