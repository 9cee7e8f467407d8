"""The picture type of the floating-point operators, and how they are compiled."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from sr_codec.frame import Plane

Image = NDArray[Any]  # of float32, which NumPy's stubs lose track of in arithmetic with Python numbers
"""C-contiguous samples on the scale of 8-bit video, whatever the source's bit depth."""

_Function = TypeVar("_Function", bound=Callable[..., Any])


def to_image(plane: Plane, bit_depth: int) -> Image:
    """The plane, padded to whole 8x8 blocks."""
    whole = np.pad(plane, [(0, -side % 8) for side in plane.shape], mode="edge")
    return whole.astype(np.float32) / np.float32(1 << bit_depth - 8)


def to_plane(image: Image, bit_depth: int) -> Plane:
    levels = np.rint(image * (1 << bit_depth - 8)).clip(0, (1 << bit_depth) - 1)
    return np.asarray(levels.astype(np.uint8 if bit_depth == 8 else np.uint16))


def kernel(function: _Function) -> _Function:
    """Compile on first use, and keep the machine code on disk. Kernels check no bounds and release the GIL."""
    compiler: Any = numba.njit
    return cast(_Function, compiler(cache=True, nogil=True, fastmath=True, error_model="numpy")(function))
