"""A frame with its blocks tinted by class, and a legend."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont

from sr_codec.frame import Frame, VideoFormat
from sr_codec.side_info import BLOCK_SIDE, BlockClass

_TINT = 0.4
# Okabe and Ito's colours, which stay apart for colour-blind readers.
_LEGEND = {
    BlockClass.M: ("M motion", (213, 94, 0)),
    BlockClass.T: ("T texture", (0, 114, 178)),
    BlockClass.F: ("F flat", (240, 228, 66)),
}


def map_picture(frame: Frame, format: VideoFormat, classes: NDArray[np.uint8]) -> Image.Image:
    """Upright, at the frame's size, with the legend in a corner if there is room."""
    colours = np.array([_LEGEND[kind][1] for kind in BlockClass], np.float32)[classes]
    tint = colours.repeat(BLOCK_SIDE, axis=0).repeat(BLOCK_SIDE, axis=1)[: format.height, : format.width]
    grey = (frame.y >> (format.bit_depth - 8))[..., np.newaxis].astype(np.float32)
    pixels = (1 - _TINT) * grey + _TINT * tint
    pixels[::BLOCK_SIDE] *= 0.75
    pixels[:, ::BLOCK_SIDE] *= 0.75
    picture = Image.fromarray(np.rot90(pixels, format.rotation // 90).astype(np.uint8))
    _draw_legend(picture)
    return picture


def _draw_legend(picture: Image.Image) -> None:
    size = max(min(picture.size) // 36, 11)
    font, draw = ImageFont.load_default(size), ImageDraw.Draw(picture)
    widths = [draw.textlength(label, font) + 2.2 * size for label, _ in _LEGEND.values()]
    if sum(widths) > picture.width or picture.height < 8 * size:
        return
    left, top = 0.0, picture.height - 2 * size
    draw.rectangle((0, top, sum(widths), picture.height), fill="black")
    for (label, colour), width in zip(_LEGEND.values(), widths, strict=True):
        draw.rectangle((left + size / 2, top + size / 2, left + 1.4 * size, top + 1.4 * size), fill=colour)
        draw.text((left + 1.8 * size, top + 0.35 * size), label, fill="white", font=font)
        left += width
