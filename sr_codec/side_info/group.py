"""What one message says."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from sr_codec.frame import VideoFormat

CODED_MODES = ("classic", "adaptive")  # by their number in a header
MAX_FRAMES = 256
MAX_LEAD = 3
BLOCK_SIDE = 32


class BlockClass(IntEnum):
    """The classes of Barreto et al. (2007): motion, texture without motion, flat."""

    M = 0
    T = 1
    F = 2


ClassMap = NDArray[np.uint8]
"""A `BlockClass` for each 32x32 block of the full-size picture."""


def map_shape(format: VideoFormat) -> tuple[int, int]:
    """Rows and columns of the blocks that have a class."""
    return -(-format.height // BLOCK_SIDE), -(-format.width // BLOCK_SIDE)


@dataclass(frozen=True)
class Group:
    """A run of output frames that is rebuilt from its own base frames alone.

    `format` is that of the output. `durations` and `coded` have an entry for each output frame; one that is not
    coded has no base frame. `lead` frames, all coded, are shown before the one whose packet carries the message.
    `sections` holds the mode's own data by tag, and `version` is that of the format that gives them their meaning.
    """

    mode: str
    format: VideoFormat
    durations: tuple[Fraction, ...]
    coded: tuple[bool, ...]
    lead: int = 0
    sections: Mapping[int, bytes] = field(default_factory=dict)
    version: int = 1

    def __post_init__(self) -> None:
        if self.mode not in CODED_MODES:
            raise ValueError(f"unknown mode {self.mode!r}")
        if not 1 <= len(self.durations) == len(self.coded) <= MAX_FRAMES:
            raise ValueError(f"a group has 1 to {MAX_FRAMES} frames, each with a duration and a coded flag")
        if min(self.durations) <= 0:
            raise ValueError("a duration is not positive")
        if not 0 <= self.lead <= MAX_LEAD or sum(self.coded[: self.lead + 1]) != self.lead + 1:
            raise ValueError(f"the carrier and at most {MAX_LEAD} frames before it must be coded")
        if any(tag < 1 for tag in self.sections):
            raise ValueError("section tags start at 1")
