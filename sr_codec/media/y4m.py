"""Write YUV4MPEG2 straight from the planes."""

from __future__ import annotations

import logging
from fractions import Fraction
from typing import BinaryIO

import numpy as np

from sr_codec.frame import Frame, VideoFormat, pixel_aspect_of
from sr_codec.media.pictures import UNSPECIFIED, assumed_matrix, upright, upright_format
from sr_codec.media.timeline import MILLISECOND

log = logging.getLogger(__name__)

_LAYOUTS = {"left": "C420mpeg2", "center": "C420jpeg", "topleft": "C420paldv"}


class Y4mWriter:
    """Y4M has one frame rate and no rotation flag: every frame is written once, and upright."""

    def __init__(self, file: BinaryIO, format: VideoFormat, siting: str = "left") -> None:
        self._file = file
        self._format = format
        self._due: Fraction | None = None
        self._regular = self._one_shape = True
        if format.rotation:
            log.warning("Y4M has no rotation flag, so the pixels are turned upright")
        if _tags_matter(format):
            log.warning("Y4M cannot hold the colour tags; .mkv keeps them")
        file.write(_header(upright_format(format), siting if states_siting(format, siting) else "left"))

    def write(self, frame: Frame) -> None:
        step = 1 / self._format.frame_rate
        if self._due is None:
            self._due = frame.time
        if self._regular and abs(frame.time - self._due) > max(step / 4, MILLISECOND):
            self._regular = False
            log.warning("Y4M cannot hold a variable frame rate: every frame is written once, at %.4g fps", 1 / step)
        if self._one_shape and pixel_aspect_of(frame, self._format) != self._format.pixel_aspect:
            self._one_shape = False
            log.warning("Y4M cannot hold a change of aspect ratio: all frames get the first; .mkv keeps it")
        self._due += step
        self._file.write(b"FRAME\n")
        for plane in upright(frame, self._format.rotation).planes:
            unwritten = np.ascontiguousarray(plane).data.cast("B")
            while unwritten:  # an unbuffered pipe takes only a part when the process is suspended
                unwritten = unwritten[self._file.write(unwritten) :]
        self._file.flush()


def _tags_matter(format: VideoFormat) -> bool:
    """Whether a player that has to guess the matrix would guess wrong."""
    matrix = 6 if format.colour.matrix == 5 else format.colour.matrix  # two code points for BT.601
    return matrix not in (UNSPECIFIED, assumed_matrix(format.width, format.height))


def states_siting(format: VideoFormat, siting: str) -> bool:
    return format.bit_depth == 8 and siting in _LAYOUTS


def _header(format: VideoFormat, siting: str) -> bytes:
    rate, aspect = format.frame_rate, format.pixel_aspect
    fields = (
        f"YUV4MPEG2 W{format.width} H{format.height} F{rate.numerator}:{rate.denominator} Ip",
        f"A{aspect.numerator}:{aspect.denominator}",
        _LAYOUTS[siting] if format.bit_depth == 8 else "C420p10",
        f"XCOLORRANGE={'FULL' if format.colour.full_range else 'LIMITED'}\n",
    )
    return " ".join(fields).encode()
