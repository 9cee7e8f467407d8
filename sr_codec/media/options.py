"""How to read an input."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass
from fractions import Fraction
from numbers import Real

from sr_codec.checks import check_flag, checked_size, refuse
from sr_codec.frame import MAX_SIZE

PathLike = str | os.PathLike[str]

_SIDE_RANGE = (1, 999_999_999)


@dataclass(frozen=True, kw_only=True)
class InputOptions:
    """What to take from an input, and what a file cannot say about itself.

    `start` and `duration` are seconds from the beginning of the file. `size` and `pix_fmt` describe raw video, and
    `fps` any input without times of its own; other inputs ignore them. `bit_depth` converts the video to 8 or 10
    bits. `strict` makes damage an error, and pictures past `max_size` are refused. `ca_file` names the certificate
    authorities that a TLS server is checked against, in place of the system's. `reconnect` is how many seconds a live
    encode keeps trying to reach a source that has dropped out; it may be 0 or infinite.
    """

    start: float | Fraction = 0
    duration: float | Fraction | None = None
    size: tuple[int, int] | None = None
    fps: float | Fraction | None = None
    pix_fmt: str = "yuv420p"
    strict: bool = False
    max_size: tuple[int, int] = MAX_SIZE
    bit_depth: int | None = None
    ca_file: PathLike | None = None
    reconnect: float | Fraction = 60

    def __post_init__(self) -> None:
        if not _is_number(self.start) or self.start < 0:
            refuse("start", _plain(self.start), "0 seconds or more")
        if self.duration is not None and (not _is_number(self.duration) or self.duration <= 0):
            refuse("duration", _plain(self.duration), "more than 0 seconds")
        if self.reconnect != math.inf and (not _is_number(self.reconnect) or self.reconnect < 0):
            refuse("reconnect", _plain(self.reconnect), "0 seconds or more")
        if self.fps is not None and not (_is_number(self.fps) and Fraction(1, 1000) <= self.fps <= 1000):
            refuse("fps", _plain(self.fps), "a number from 0.001 to 1000")
        if self.size is not None:
            object.__setattr__(self, "size", checked_size("size", self.size, _SIDE_RANGE))
        object.__setattr__(self, "max_size", checked_size("max_size", self.max_size, _SIDE_RANGE))
        check_flag("strict", self.strict)
        if self.bit_depth is not None and (not isinstance(self.bit_depth, int) or self.bit_depth not in (8, 10)):
            refuse("bit_depth", self.bit_depth, "8 or 10")
        if self.ca_file is not None and not (isinstance(self.ca_file, str | os.PathLike) and _is_file(self.ca_file)):
            refuse("ca_file", self.ca_file, "a file of certificates in PEM format")


@dataclass(frozen=True)
class Span:
    """The times from `start` up to but without `end`, in seconds."""

    start: Fraction = Fraction(0)
    end: Fraction | None = None

    @classmethod
    def selected_by(cls, options: InputOptions) -> Span:
        start = exact(options.start)
        return cls(start, None if options.duration is None else start + exact(options.duration))

    def is_over_at(self, time: Fraction) -> bool:
        return self.end is not None and time >= self.end


def exact(value: float | Fraction) -> Fraction:
    """The decimal number that was meant: 0.1 is one tenth, not the float nearest to it."""
    return Fraction(str(value))


def _is_file(path: PathLike) -> bool:
    return os.path.isfile(path)  # noqa: PTH113 (never raises)


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and -math.inf < float(value) < math.inf


def _plain(value: object) -> object:
    """For messages, where a Fraction's `repr` would puzzle."""
    return float(value) if isinstance(value, Fraction) else value
