"""The pictures that go into the results, as base64."""

from __future__ import annotations

import base64
import io

import numpy as np
from PIL import Image

from sr_codec.frame import Plane, Planes, VideoFormat
from sr_codec.measure.anchors import crop
from sr_codec.measure.metrics import psnr
from sr_codec.measure.regions import worst_block_centre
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
    width, height = _crop_size(format)
    our_error, their_error = (_region_errors(source[0], planes[0], width, height) for planes in (ours, theirs))
    hardness = our_error + their_error
    gain = np.where(hardness >= np.median(hardness), (their_error + 1) / (our_error + 1), np.nan)
    crops: list[Crop] = []
    for place in dict.fromkeys([int(np.nanargmax(gain)), int(np.nanargmin(gain))]):
        y, x = (_STEP * steps for steps in divmod(place, gain.shape[1]))
        crops.append(_crop_at(x, y, (source, ours, theirs), format))
    return crops


def worst_crop(source: Planes, ours: Planes, theirs: Planes, format: VideoFormat) -> Crop:
    """The region around our worst block."""
    width, height = _crop_size(format)
    x, y = worst_block_centre(source[0], ours[0])
    return _crop_at(_start(x, width, format.width), _start(y, height, format.height), (source, ours, theirs), format)


def _start(centre: int, length: int, limit: int) -> int:
    """Rounded up to even, for the chroma planes."""
    start = max(0, min(centre - length // 2, limit - length))
    return start + start % 2


def _crop_size(format: VideoFormat) -> tuple[int, int]:
    width, height = _CROP_SIZES[min(format.width, format.height) >= 720]
    if format.rotation % 180:
        width, height = height, width
    return min(width, format.width), min(height, format.height)


def _crop_at(x: int, y: int, pictures: tuple[Planes, Planes, Planes], format: VideoFormat) -> Crop:
    """`pictures` are the source, ours and theirs."""
    width, height = _crop_size(format)
    width, height = min(width, format.width - x), min(height, format.height - y)
    parts = [crop(planes, x, y, width, height) for planes in pictures]
    pngs = [_base64(_image(part, format).rotate(format.rotation, expand=True), "PNG") for part in parts]
    return {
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
