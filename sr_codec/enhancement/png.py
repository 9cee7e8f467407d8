"""A frame as a PNG file."""

from __future__ import annotations

import av

from sr_codec.frame import Frame, VideoFormat
from sr_codec.media import upright, upright_format
from sr_codec.media.pictures import to_rgb


def png_bytes(frame: Frame, format: VideoFormat) -> bytes:
    """Upright RGB, with 16 bits a channel for 10-bit video."""
    planes, format = upright(frame, format.rotation).planes, upright_format(format)
    layout, colour = "rgb24" if format.bit_depth == 8 else "rgb48be", format.colour
    picture = to_rgb(planes, format, layout)
    picture.color_primaries, picture.color_trc = colour.primaries, colour.transfer
    encoder = av.CodecContext.create("png", "w")
    encoder.width, encoder.height, encoder.pix_fmt = format.width, format.height, layout
    encoder.sample_aspect_ratio = format.pixel_aspect
    return b"".join(bytes(packet) for item in (picture, None) for packet in encoder.encode(item))
