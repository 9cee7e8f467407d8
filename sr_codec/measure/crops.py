"""The pictures that go into the results, as base64."""

from __future__ import annotations

import base64
import io
from itertools import product

import numpy as np
from av.video.reformatter import ColorRange, Colorspace, Interpolation
from PIL import Image

from sr_codec.base.pictures import to_av
from sr_codec.frame import Planes, VideoFormat
from sr_codec.measure.anchors import crop
from sr_codec.measure.metrics import psnr
from sr_codec.measure.results import Crop
from sr_codec.media.pictures import assumed_matrix

_CROP_SIZES = (176, 128), (264, 192)  # the second from 720 lines on
_STEP = 16
_OVERVIEW_SIDE = 640
_MATRICES = {1: Colorspace.ITU709, 5: Colorspace.ITU601, 6: Colorspace.ITU601, 9: Colorspace.BT2020}


def overview_jpeg(planes: Planes, format: VideoFormat) -> str:
    """The frame as it is stored, made smaller."""
    image = _image(planes, format)
    image.thumbnail((_OVERVIEW_SIDE, _OVERVIEW_SIDE))
    return _base64(image, "JPEG")


def telling_crops(source: Planes, ours: Planes, theirs: Planes, format: VideoFormat) -> list[Crop]:
    """The regions where our squared error is the most and the least below the anchor's."""
    width, height = _CROP_SIZES[min(format.width, format.height) >= 720]
    if format.rotation % 180:
        width, height = height, width
    width, height = min(width, format.width), min(height, format.height)
    original = source[0].astype(np.int32)
    saved = np.square(original - theirs[0]) - np.square(original - ours[0])
    corners = sorted(
        product(range(0, format.width - width + 1, _STEP), range(0, format.height - height + 1, _STEP)),
        key=lambda at: int(saved[at[1] : at[1] + height, at[0] : at[0] + width].sum(dtype=np.int64)),
    )
    crops: list[Crop] = []
    for x, y in dict.fromkeys([corners[-1], corners[0]]):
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


def _image(planes: Planes, format: VideoFormat) -> Image.Image:
    """In RGB by the video's own matrix and range; HDR is not tone-mapped."""
    matrix = format.colour.matrix
    if matrix not in _MATRICES:
        matrix = assumed_matrix(format.width, format.height)
    rgb = to_av(planes).reformat(
        format="rgb24",
        src_colorspace=_MATRICES[matrix],
        src_color_range=ColorRange.JPEG if format.colour.full_range else ColorRange.MPEG,
        interpolation=Interpolation.BICUBIC | Interpolation.ACCURATE_RND | Interpolation.FULL_CHR_H_INT,
    )
    return Image.fromarray(rgb.to_ndarray())


def _base64(image: Image.Image, kind: str) -> str:
    file = io.BytesIO()
    image.save(file, kind)
    return base64.b64encode(file.getvalue()).decode()
