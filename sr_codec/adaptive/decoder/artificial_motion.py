"""Artificial motion (Barreto et al., 2007, eqs. 22-25), slowed down.

A block that stays still for a run of frames shows each of its four sampling phases for a quarter of the run. The base
encoder then pays for each phase once, and the base picture does not shimmer.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from sr_codec import _adaptive
from sr_codec.adaptive.decoder.working import Size
from sr_codec.adaptive.recipe import StillMap
from sr_codec.frame import Planes


def is_half(base: Size, size: Size) -> bool:
    """Whether a base is half size but for rounding, and holds all of the picture's whole blocks."""
    return _adaptive.is_half(base, size)


class StillBlocks:
    """The still blocks of a group, and its base pictures with those blocks smoothed."""

    def __init__(self, pictures: Iterable[Planes], stills: StillMap, frames: int, bit_depth: int) -> None:
        """A run is left out if the stream ended before it did."""
        sample = np.uint8 if bit_depth == 8 else np.uint16
        self.pictures = [(y.astype(sample), u.astype(sample), v.astype(sample)) for y, u, v in pictures]
        self._restored = _adaptive.Stills(self.pictures, stills, frames)

    def paste(self, planes: Planes, frame: int) -> Planes:
        y, u, v = (plane.copy() for plane in planes)
        self._restored.paste((y, u, v), frame)
        return y, u, v
