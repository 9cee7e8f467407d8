"""A frame as a PNG file."""

from __future__ import annotations

import av
from av.video.reformatter import ColorRange, Colorspace, Interpolation

from sr_codec.frame import Frame, VideoFormat
from sr_codec.media import upright, upright_format
from sr_codec.media.pictures import to_picture

_MATRICES = {1: Colorspace.ITU709, 4: Colorspace.FCC, 7: Colorspace.SMPTE240M, 9: Colorspace.BT2020}


def png_bytes(frame: Frame, format: VideoFormat) -> bytes:
    """Upright RGB, with 16 bits a channel for 10-bit video."""
    planes, format = upright(frame, format.rotation).planes, upright_format(format)
    layout, colour = "rgb24" if format.bit_depth == 8 else "rgb48be", format.colour
    picture = to_picture(planes, format).reformat(
        format=layout,
        src_colorspace=_MATRICES.get(colour.matrix, Colorspace.ITU601),
        src_color_range=ColorRange.JPEG if colour.full_range else ColorRange.MPEG,
        dst_color_range=ColorRange.JPEG,
        interpolation=Interpolation.BICUBIC | Interpolation.ACCURATE_RND | Interpolation.FULL_CHR_H_INT,
    )
    picture.color_primaries, picture.color_trc = colour.primaries, colour.transfer
    encoder = av.CodecContext.create("png", "w")
    encoder.width, encoder.height, encoder.pix_fmt = format.width, format.height, layout
    encoder.sample_aspect_ratio = format.pixel_aspect
    return b"".join(bytes(packet) for item in (picture, None) for packet in encoder.encode(item))
