"""How to read an input."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass
from fractions import Fraction

from sr_codec.errors import SettingsError
from sr_codec.frame import MAX_SIZE

PathLike = str | os.PathLike[str]


@dataclass(frozen=True)
class InputOptions:
    """What to take from an input, and what a file cannot say about itself.

    `start` and `duration` are seconds from the beginning of the file. `size` and `pix_fmt` describe raw video, and
    `fps` any input without times of its own; other inputs ignore them. `strict` makes damage an error.
    """

    start: float | Fraction = 0
    duration: float | Fraction | None = None
    size: tuple[int, int] | None = None
    fps: float | Fraction | None = None
    pix_fmt: str = "yuv420p"
    strict: bool = False
    max_size: tuple[int, int] = MAX_SIZE

    def __post_init__(self) -> None:
        if not 0 <= self.start < math.inf:
            raise SettingsError(f"start is {float(self.start):g}; it must be 0 seconds or more")
        if self.duration is not None and not 0 < self.duration < math.inf:
            raise SettingsError(f"duration is {float(self.duration):g}; it must be more than 0 seconds")
        if self.fps is not None and not Fraction(1, 1000) <= self.fps <= 1000:
            raise SettingsError(f"fps is {float(self.fps):g}; it must be from 0.001 to 1000")
        for name, size in (("size", self.size), ("max_size", self.max_size)):
            if size is not None and min(size) < 1:
                raise SettingsError(f"{name} is {size[0]}x{size[1]}; both sides must be 1 or more")

    @property
    def span(self) -> Span:
        start = exact(self.start)
        return Span(start, None if self.duration is None else start + exact(self.duration))


@dataclass(frozen=True)
class Span:
    """The times from `start` up to but without `end`, in seconds."""

    start: Fraction = Fraction(0)
    end: Fraction | None = None

    def is_over_at(self, time: Fraction) -> bool:
        return self.end is not None and time >= self.end


def exact(value: float | Fraction) -> Fraction:
    """The decimal number that was meant: 0.1 is one tenth, not the float nearest to it."""
    return Fraction(str(value))
