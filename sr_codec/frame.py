"""Pictures, and what stays the same for all pictures of a video."""

from __future__ import annotations

from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from numpy.typing import NDArray

Plane = NDArray[Any]
"""Rows of samples, C-contiguous: uint8 at 8 bits, uint16 at 10."""

Planes = tuple[Plane, Plane, Plane]
"""Y, U and V of a 4:2:0 picture. Chroma sides are half those of luma, rounded up."""

MAX_SIZE = (8192, 8192)
"""The default limit on the width and height of what is read."""

ANY_SIZE = (1 << 16, 1 << 16)

_PADDING = 128


def max_pixels(max_size: tuple[int, int]) -> int:
    """A size limit as FFmpeg's decoders count it, with their padding."""
    return min((max_size[0] + _PADDING) * (max_size[1] + _PADDING), 2**31 - 1)


@dataclass(frozen=True)
class Colour:
    """Colour tags as ITU-T H.273 code points; 2 is "unspecified"."""

    primaries: int = 2
    transfer: int = 2
    matrix: int = 2
    full_range: bool = False


@dataclass(frozen=True)
class VideoFormat:
    """Size, timing and interpretation of a video's frames.

    `frame_rate` is nominal: the frames carry their own times. `rotation` is the counter-clockwise turn in
    degrees that a player applies to the stored pixels.
    """

    width: int
    height: int
    frame_rate: Fraction = Fraction(30)
    bit_depth: int = 8
    pixel_aspect: Fraction = Fraction(1)
    rotation: int = 0
    colour: Colour = field(default_factory=Colour)


@dataclass(frozen=True, eq=False)
class Frame:
    """One 4:2:0 picture, shown from `time` for `duration` seconds."""

    y: Plane
    u: Plane
    v: Plane
    time: Fraction
    duration: Fraction

    @property
    def planes(self) -> Planes:
        """(y, u, v)."""
        return self.y, self.u, self.v


@dataclass(frozen=True, eq=False)
class AnnotatedFrame(Frame):
    """A frame on its way from one file to another, with what changes along a video besides the samples.

    `captions` are ATSC A/53 triplets. `pixel_aspect` is set where it is not that of the video's format.
    """

    captions: bytes = b""
    pixel_aspect: Fraction | None = None


def pixel_aspect_of(frame: Frame, format: VideoFormat) -> Fraction:
    return (frame.pixel_aspect if isinstance(frame, AnnotatedFrame) else None) or format.pixel_aspect


@dataclass(frozen=True)
class Packet:
    """One coded base frame, in the byte format of the codec's raw stream. Packets travel in decoding order.

    `time` is None in a raw stream. `duration` covers the dropped frames that follow this one.
    """

    data: bytes
    key: bool
    time: Fraction | None = None
    duration: Fraction | None = None
