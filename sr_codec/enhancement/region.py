"""The part of the picture that is worked on: the user's crop, and a margin for what moves into it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sr_codec.enhancement.noise import Observation
from sr_codec.enhancement.settings import Crop
from sr_codec.enhancement.stream import Decoded
from sr_codec.errors import SettingsError
from sr_codec.frame import Planes, VideoFormat
from sr_codec.media import upright_format

_MARGIN = 32
_GRID = 16  # the margin ends on macroblock edges, so that the transforms' blocks stay the encoder's


class Region:
    """`focus` is the crop's rows and columns in a frame that was `cut`, and `format` that of the result."""

    def __init__(self, format: VideoFormat, crop: Crop | None, scale: int) -> None:
        x, y, width, height = _as_stored(crop, format) if crop else (0, 0, format.width, format.height)
        self._area = _with_margin(y, height), _with_margin(x, width)
        self._scale = scale
        top, left = y - self._area[0].start, x - self._area[1].start
        self.focus = slice(top, top + height), slice(left, left + width)
        self.format = replace(format, width=width * scale, height=height * scale)

    def cut(self, decoded: Decoded) -> Decoded:
        frame, seen, vectors = decoded.frame, decoded.observation, decoded.vectors
        chroma, blocks = ([slice(part.start // n, part.stop // n) for part in self._area] for n in (2, 8))
        y, luma, steps = (np.ascontiguousarray(plane[self._area]) for plane in (frame.y, seen.luma, seen.steps))
        u, v = (np.ascontiguousarray(plane[*chroma]) for plane in (frame.u, frame.v))
        vectors = None if vectors is None else vectors[:, :, *blocks]
        return Decoded(replace(frame, y=y, u=u, v=v), Observation(luma, steps), vectors, decoded.kind)

    def trim(self, planes: Planes) -> Planes:
        """The crop, from the enlarged planes of a frame that was `cut`."""
        top, left = (part.start * self._scale for part in self.focus)
        y, u, v = (
            np.ascontiguousarray(
                plane[top // n :, left // n :][: -(-self.format.height // n), : -(-self.format.width // n)]
            )
            for plane, n in zip(planes, (1, 2, 2), strict=True)
        )
        return y, u, v


def _with_margin(start: int, length: int) -> slice:
    return slice(max(start - _MARGIN, 0) // _GRID * _GRID, -(-(start + length + _MARGIN) // _GRID) * _GRID)


def _as_stored(crop: Crop, format: VideoFormat) -> Crop:
    """Undo the player's quarter turns, one at a time."""
    x, y, width, height = crop
    shown = upright_format(format)
    across, down = shown.width, shown.height
    if x + width > across or y + height > down:
        raise SettingsError(f"crop {x},{y},{width},{height} must lie within the picture, which is {across}x{down}")
    for _ in range(format.rotation // 90 % 4):
        x, y, width, height, across, down = down - y - height, x, height, width, down, across
    return x, y, width, height
