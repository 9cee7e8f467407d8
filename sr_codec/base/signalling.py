"""State in a coded stream's headers what its encoder could not be told: the colour tags and the chroma siting."""

from __future__ import annotations

from typing import Any

import av
from av.bitstream import BitStreamFilterContext

from sr_codec.base.annexb import START_CODE, AnnexBCodec, units
from sr_codec.base.codec import BaseCodec
from sr_codec.base.mpeg4 import Mpeg4
from sr_codec.frame import Colour

SITINGS = ("left", "center", "topleft", "top", "bottomleft", "bottom")
"""FFmpeg's names for where chroma samples lie, in the order of ITU-T H.273. Players assume the first."""

_VISUAL_OBJECT = b"\xb5"
_AV1_SITINGS = {"left": "vertical", "topleft": "colocated"}


def states_siting(codec: BaseCodec, siting: str) -> bool:
    if isinstance(codec, AnnexBCodec):
        return True
    return siting == "left" if isinstance(codec, Mpeg4) else siting in _AV1_SITINGS


def restate(codec: BaseCodec, key: bytes, coded: Colour, wanted: Colour, siting: str, *, square: bool) -> bytes:
    """Return a key packet, whose encoder was given the `coded` colour, with the `wanted` matrix and the siting.

    `square` has it say outright that its pixels are square.
    """
    if isinstance(codec, Mpeg4):
        return key if wanted == Colour() else _with_mpeg4_colour(key, wanted)
    fields: dict[str, object] = {}
    if square and isinstance(codec, AnnexBCodec):
        fields["sample_aspect_ratio"] = "1/1"
    if wanted.matrix != coded.matrix:
        fields["matrix_coefficients"] = wanted.matrix
    if siting != "left" and isinstance(codec, AnnexBCodec):
        fields["chroma_sample_loc_type"] = SITINGS.index(siting)
    elif siting != "left" and siting in _AV1_SITINGS:
        fields["chroma_sample_position"] = _AV1_SITINGS[siting]
    if not fields:
        return key
    options = ":".join(f"{name}={value}" for name, value in fields.items())
    packet: av.Packet[Any] = av.Packet(len(key))  # FFmpeg's own buffer has the padding that its readers run into
    packet.update(key)
    rewriter = BitStreamFilterContext(f"{codec.name}_metadata={options}", codec.decoder)
    return b"".join(map(bytes, rewriter.filter(packet)))


def _with_mpeg4_colour(key: bytes, colour: Colour) -> bytes:
    """FFmpeg's encoder writes no colour tags. They go in the visual object header (ISO/IEC 14496-2, 6.2.2)."""
    for offset, unit in units(key):
        if unit[:1] == _VISUAL_OBJECT:
            tags = colour.primaries << 16 | colour.transfer << 8 | colour.matrix
            # A video object with a signal type of unspecified format, the range, the tags, and stuffing.
            fields = (((0b0001_1_101 << 1 | colour.full_range) << 1 | 1) << 24 | tags) << 6 | 0b011111
            start = offset + len(START_CODE)
            return key[:start] + unit[:2] + fields.to_bytes(5) + key[start + len(unit) :]
    return key
