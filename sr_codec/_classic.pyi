"""The kernels of classic mode. Each fills its last argument, releases the GIL, and raises ValueError on a misfit."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from sr_codec.frame import Plane

def downsample(full: Plane, classes: NDArray[np.uint8], phase: int, chroma: bool, base: Plane) -> None: ...
def smooth(luma: Plane, smoothed: NDArray[np.uint16]) -> None: ...
def refine(own: Plane, neighbour: Plane, classes: NDArray[np.uint8], matches: NDArray[np.int16]) -> None: ...
def upsample(
    own: Plane,
    phases: Sequence[Plane | None],
    neighbours: Sequence[tuple[Plane, NDArray[np.int16]]],
    classes: NDArray[np.uint8],
    chroma: bool,
    full: Plane,
) -> None: ...
