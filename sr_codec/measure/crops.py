"""The pictures that go into the results, as base64."""

from __future__ import annotations

import base64
import io

import numpy as np
from PIL import Image

from sr_codec.frame import Plane, Planes, VideoFormat
from sr_codec.measure.anchors import crop
from sr_codec.measure.metrics import psnr
from sr_codec.measure.results import Crop
from sr_codec.media.pictures import to_rgb

_CROP_SIZES = (176, 128), (264, 192)  # the second from 720 lines on
_STEP = 16
_OVERVIEW_SIDE = 640


def overview_jpeg(planes: Planes, format: VideoFormat) -> str:
    """The frame as it is stored, made smaller."""
    image = _image(planes, format)
    image.thumbnail((_OVERVIEW_SIDE, _OVERVIEW_SIDE))
    return _base64(image, "JPEG")


def telling_crops(source: Planes, ours: Planes, theirs: Planes, format: VideoFormat) -> list[Crop]:
    """Our best and worst region against the anchor, among the harder half: there is nothing to see in flat ones."""
    width, height = _CROP_SIZES[min(format.width, format.height) >= 720]
    if format.rotation % 180:
        width, height = height, width
    width, height = min(width, format.width), min(height, format.height)
    our_error, their_error = (_region_errors(source[0], planes[0], width, height) for planes in (ours, theirs))
    hardness = our_error + their_error
    gain = np.where(hardness >= np.median(hardness), (their_error + 1) / (our_error + 1), np.nan)
    crops: list[Crop] = []
    for place in dict.fromkeys([int(np.nanargmax(gain)), int(np.nanargmin(gain))]):
        y, x = (_STEP * steps for steps in divmod(place, gain.shape[1]))
        parts = [crop(planes, x, y, width, height) for planes in (source, ours, theirs)]
        pngs = [_base64(_image(part, format).rotate(format.rotation, expand=True), "PNG") for part in parts]
        crops.append(
            {
                "x": x,
                "y": y,
                "width": width,
                "height": height,
                "system_psnr_db": round(psnr(parts[0][0], parts[1][0], format.bit_depth), 4),
                "anchor_psnr_db": round(psnr(parts[0][0], parts[2][0], format.bit_depth), 4),
                "source_png": pngs[0],
                "system_png": pngs[1],
                "anchor_png": pngs[2],
            }
        )
    return crops


def _region_errors(source: Plane, decoded: Plane, width: int, height: int) -> Plane:
    """The squared error of the regions of this size whose corners lie `_STEP` apart."""
    squares = np.square(source.astype(np.int64) - decoded)
    sums = np.pad(squares.cumsum(axis=0).cumsum(axis=1), [(1, 0), (1, 0)])
    rows = sums[height::_STEP] - sums[:-height:_STEP]
    errors: Plane = rows[:, width::_STEP] - rows[:, :-width:_STEP]
    return errors


def _image(planes: Planes, format: VideoFormat) -> Image.Image:
    return Image.fromarray(to_rgb(planes, format).to_ndarray())


def _base64(image: Image.Image, kind: str) -> str:
    file = io.BytesIO()
    image.save(file, kind)
    return base64.b64encode(file.getvalue()).decode()
