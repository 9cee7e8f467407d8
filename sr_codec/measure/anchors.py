"""Plain encodes, at full size or scaled: what one would do without sr-codec."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from sr_codec import base
from sr_codec.base.pictures import from_av, to_av
from sr_codec.frame import Frame, Packet, Planes, VideoFormat


@dataclass(frozen=True)
class PlainSettings:
    """`scaler` is one of swscale's filters, used both ways. `paper_gop` is IBBPBB in place of the encoder's choice.

    `preset` is one of the encoder's own, in place of its usual one.
    """

    codec: str
    crf: float | None = None
    bitrate: int | None = None
    scale: float = 1
    scaler: str = "LANCZOS"
    paper_gop: bool = False
    preset: str | None = None


def encode(frames: Iterable[Frame], format: VideoFormat, settings: PlainSettings) -> Iterator[Packet]:
    codec = base.codec_named(settings.codec)
    size = _scaled_size(format, settings.scale)
    width, height = (max(side + side % 2, codec.min_side) for side in size)
    padded = (
        Frame(*_pad(_resize(frame.planes, *size, settings.scaler), width, height), frame.time, frame.duration)
        for frame in frames
    )
    return base.encode(
        codec,
        padded,
        replace(format, width=width, height=height),
        crf=settings.crf,
        bitrate=settings.bitrate,
        threads=1,
        options={"preset": settings.preset} if settings.preset else {},
        keys=() if settings.paper_gop else None,
        paper_gop=settings.paper_gop,
    )


def decode(packets: Iterable[Packet], format: VideoFormat, settings: PlainSettings) -> Iterator[Planes]:
    size = _scaled_size(format, settings.scale)
    for frame in base.decode(base.codec_named(settings.codec), packets, threads=1):
        yield _resize(crop(frame.planes, 0, 0, *size), format.width, format.height, settings.scaler)


def crop(planes: Planes, left: int, top: int, width: int, height: int) -> Planes:
    """`left` and `top` must be even."""
    y, u, v = planes
    chroma = np.s_[top // 2 : (top + height + 1) // 2, left // 2 : (left + width + 1) // 2]
    return y[top : top + height, left : left + width], u[chroma], v[chroma]


def _scaled_size(format: VideoFormat, scale: float) -> tuple[int, int]:
    if scale == 1:
        return format.width, format.height
    return max(2, round(format.width / scale / 2) * 2), max(4, round(format.height / scale / 4) * 4)


def _resize(planes: Planes, width: int, height: int, scaler: str) -> Planes:
    if planes[0].shape == (height, width):
        return planes
    return from_av(to_av(planes).reformat(width, height, interpolation=scaler, threads=1))


def _pad(planes: Planes, width: int, height: int) -> Planes:
    """Repeat the edges up to a size that the encoder takes."""
    if planes[0].shape == (height, width):
        return planes
    y, u, v = (
        np.pad(plane, [(0, height // step - plane.shape[0]), (0, width // step - plane.shape[1])], "edge")
        for plane, step in zip(planes, (1, 2, 2), strict=True)
    )
    return y, u, v
