"""HDR10's static metadata, which describes a whole video and travels in the container."""

from __future__ import annotations

import struct
from dataclasses import dataclass

import av
from av.sidedata.sidedata import Type as SideDataType

from sr_codec.media.pictures import side_data


@dataclass(frozen=True)
class HdrMetadata:
    """The mastering display and the content's light levels. Luminance is in cd/m2; what is unknown is empty."""

    chromaticities: tuple[float, ...] = ()
    """x and y of red, green, blue and white."""
    luminance: tuple[float, ...] = ()
    """Highest and lowest."""
    light_levels: tuple[int, ...] = ()
    """MaxCLL and MaxFALL."""

    def __bool__(self) -> bool:
        return bool(self.chromaticities or self.luminance or self.light_levels)


def read_hdr_metadata(picture: av.VideoFrame) -> HdrMetadata:
    """From FFmpeg's AVMasteringDisplayMetadata and AVContentLightMetadata structures."""
    levels = side_data(picture, SideDataType.CONTENT_LIGHT_LEVEL)
    display = side_data(picture, SideDataType.MASTERING_DISPLAY_METADATA)
    *terms, has_primaries, has_luminance = struct.unpack_from("=22i", display or bytes(88))
    values = [top / (bottom or 1) for top, bottom in zip(terms[::2], terms[1::2], strict=True)]
    return HdrMetadata(
        tuple(values[:8]) if has_primaries else (),
        (values[9], values[8]) if has_luminance else (),
        struct.unpack_from("=2I", levels) if levels else (),
    )
