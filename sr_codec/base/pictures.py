"""Moves samples between NumPy planes and FFmpeg's frames."""

from __future__ import annotations

import av
import numpy as np

from sr_codec.frame import Plane, Planes

PIXEL_FORMATS = {8: "yuv420p", 10: "yuv420p10le"}


def to_av(planes: Planes) -> av.VideoFrame:
    height, width = planes[0].shape
    picture = av.VideoFrame(width, height, PIXEL_FORMATS[8 if planes[0].itemsize == 1 else 10])
    for view, plane in zip(_views(picture), planes, strict=True):
        view[...] = plane
    return picture


def from_av(picture: av.VideoFrame) -> Planes:
    """Copy a picture out, as 4:2:0 at 8 or 10 bits."""
    if picture.format.name not in (*PIXEL_FORMATS.values(), "yuvj420p"):
        picture = picture.reformat(format=PIXEL_FORMATS[8 if picture.format.components[0].bits <= 8 else 10])
    y, u, v = (view.copy() for view in _views(picture))
    return y, u, v


def resize(planes: Planes, width: int, height: int, bit_depth: int) -> Planes:
    """Scale with FFmpeg's Lanczos filter. The result may differ between its versions: never predict from it."""
    return from_av(to_av(planes).reformat(width, height, PIXEL_FORMATS[bit_depth], interpolation="LANCZOS", threads=1))


def _views(picture: av.VideoFrame) -> list[Plane]:
    sample = np.dtype(np.uint8 if picture.format.components[0].bits == 8 else np.uint16)
    return [
        np.ndarray((plane.height, plane.width), sample, memoryview(plane), strides=(plane.line_size, sample.itemsize))
        for plane in picture.planes
    ]
