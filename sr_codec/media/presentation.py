"""What a player must know of a whole video besides its `VideoFormat`. It travels in the container or the base."""

from __future__ import annotations

import struct
from dataclasses import dataclass, field

import av
from av.sidedata.sidedata import Type as SideDataType

from sr_codec.media.hdr import HdrMetadata, read_hdr_metadata
from sr_codec.media.pictures import side_data

# Matroska's StereoMode for each AVStereo3DType, with the left eye first and with the right eye first.
_STEREO_MODES = {1: (1, 11), 2: (3, 2), 3: (13, 14), 4: (5, 4), 6: (7, 6), 7: (9, 8)}
_EQUIRECTANGULAR, _CUBEMAP, _TILE, _HALF_EQUIRECTANGULAR = range(4)  # AVSphericalProjection
_QUARTER = 1 << 30  # of the width, as a 0.32 fixed-point bound
_ICC_COLOUR_SPACE = slice(16, 20)


@dataclass(frozen=True)
class Projection:
    """A 360-degree mapping, in Matroska's terms."""

    kind: int
    private: bytes
    pose: tuple[float, ...]
    """Yaw, pitch and roll in degrees."""


@dataclass(frozen=True)
class Presentation:
    hdr: HdrMetadata = field(default_factory=HdrMetadata)
    siting: str = "left"
    """Where the chroma samples lie: one of `base.signalling.SITINGS`."""
    stereo_mode: int = 0
    """Matroska's number for how the two eyes' views are packed; 0 for none."""
    projection: Projection | None = None
    icc_profile: bytes = b""


def read_presentation(picture: av.VideoFrame, siting: str) -> Presentation:
    """From a first picture, on which FFmpeg also puts the container's side data."""
    profile = side_data(picture, SideDataType.ICC_PROFILE) or b""
    profile = profile if profile[_ICC_COLOUR_SPACE] == b"RGB " else b""  # others do not describe what we write
    return Presentation(read_hdr_metadata(picture), siting, _stereo_mode(picture), _projection(picture), profile)


def _stereo_mode(picture: av.VideoFrame) -> int:
    kind, flags = struct.unpack_from("=2i", side_data(picture, SideDataType.STEREO3D) or bytes(8))
    return _STEREO_MODES.get(kind, (0, 0))[flags & 1]


def _projection(picture: av.VideoFrame) -> Projection | None:
    """From FFmpeg's AVSphericalMapping structure."""
    if not (mapping := side_data(picture, SideDataType.SPHERICAL)):
        return None
    kind, *angles, left, top, right, bottom, padding = struct.unpack_from("=4i5I", mapping)
    pose = tuple(angle / (1 << 16) for angle in angles)
    if kind == _CUBEMAP:
        return Projection(2, struct.pack(">3I", 0, 0, padding), pose)
    if kind == _HALF_EQUIRECTANGULAR:
        left = right = _QUARTER
    elif kind not in (_EQUIRECTANGULAR, _TILE):
        return None
    return Projection(1, struct.pack(">5I", 0, top, bottom, left, right), pose)
