"""Quantiser matrices, which FFmpeg does not export, read from the headers of JPEG, MPEG-1, MPEG-2 and MPEG-4."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from sr_codec.enhancement.kernel import Image
from sr_codec.errors import StreamError
from sr_codec.side_info.bits import BitReader


def _matrix(text: str) -> Image:
    return np.array(text.split(), np.float32).reshape(8, 8)


FLAT: Image = np.full((8, 8), 16, np.float32)
MPEG2_INTRA = _matrix(
    """ 8 16 19 22 26 27 29 34    16 16 22 24 27 29 34 37    19 22 26 27 29 34 34 38    22 22 26 27 29 34 37 40
       22 26 27 29 32 35 40 48    26 27 29 32 35 40 48 58    26 27 29 34 38 46 56 69    27 29 35 38 46 56 69 83"""
)
_MPEG4_INTRA = _matrix(
    """ 8 17 18 19 21 23 25 27    17 18 19 21 23 25 27 28    20 21 22 23 24 26 28 30    21 22 23 24 26 28 30 32
       22 23 24 26 28 30 32 35    23 24 26 28 30 32 35 38    25 26 28 30 32 35 38 41    27 28 30 32 35 38 41 45"""
)
_MPEG4_INTER = _matrix(
    """16 17 18 19 20 21 22 23    17 18 19 20 21 22 23 24    18 19 20 21 22 23 24 25    19 20 21 22 23 24 26 27
       20 21 22 23 25 26 27 28    21 22 23 24 26 27 28 30    22 23 24 26 27 28 30 31    23 24 25 27 28 30 31 33"""
)
_ZIGZAG = sorted(range(64), key=lambda n: (n // 8 + n % 8, n // 8 if (n // 8 + n % 8) % 2 else n % 8))
_LONGEST_HEADER = 300
_JPEG_FRAME_MARKERS = (0xC0, 0xC1, 0xC2)
_JPEG_TABLES, _JPEG_SCAN = 0xDB, 0xDA


@dataclass(frozen=True, eq=False)
class Matrices:
    """A step is the matrix's entry times the quantiser scale over 16, except for an intra block's DC coefficient."""

    intra: Image
    inter: Image
    dc_step: int = 8


def jpeg_table(packet: bytes) -> Image | None:
    """The steps of the first component, or None if the packet does not hold them."""
    tables: dict[int, Image] = {}
    chosen, position = 0, 2
    while position + 4 <= len(packet) and packet[position] == 0xFF and packet[position + 1] != _JPEG_SCAN:
        marker, length = packet[position + 1], int.from_bytes(packet[position + 2 : position + 4])
        segment = packet[position + 4 : position + 2 + length]
        position += 1 if marker == 0xFF else 2 + length
        if marker in _JPEG_FRAME_MARKERS and len(segment) > 8:
            chosen = segment[8]
        elif marker == _JPEG_TABLES:
            bits = BitReader(segment)
            with suppress(StreamError):  # the segment holds tables up to its end
                while True:
                    width, number = 16 if bits.fixed(4) else 8, bits.fixed(4)
                    tables[number] = _from_zigzag([bits.fixed(width) for _ in range(64)])
    return tables.get(chosen)


def mpeg2_matrices(data: bytes, matrices: Matrices) -> Matrices:
    """`matrices` as the sequence header and extensions in `data` change them. A header cut short is ignored."""
    for match in re.finditer(rb"\0\0\x01[\xb3\xb5]", data):
        bits = BitReader(data[match.end() : match.end() + _LONGEST_HEADER])
        with suppress(StreamError):
            if match[0].endswith(b"\xb3"):
                bits.fixed(62)
                matrices = Matrices(_loaded(bits, MPEG2_INTRA), _loaded(bits, FLAT))
            elif (extension := bits.fixed(4)) == 3:
                matrices = replace(matrices, intra=_loaded(bits, matrices.intra), inter=_loaded(bits, matrices.inter))
            elif extension == 8:
                matrices = replace(matrices, dc_step=8 >> (bits.fixed(18) & 3))
    return matrices


def mpeg4_matrices(data: bytes, matrices: Matrices) -> Matrices:
    """Those of the video object layer header in `data`, or else `matrices`."""
    if match := re.search(rb"\0\0\x01[\x20-\x2f]", data):
        bits = BitReader(data[match.end() : match.end() + _LONGEST_HEADER])
        with suppress(StreamError):
            if not _skip_to_quant_type(bits) or not bits.flag():
                return Matrices(FLAT, FLAT)
            return Matrices(_loaded(bits, _MPEG4_INTRA), _loaded(bits, _MPEG4_INTER))
    return matrices


def _skip_to_quant_type(bits: BitReader) -> bool:
    """False for the layers with shapes or static sprites, whose headers go on differently."""
    bits.fixed(9)  # random access, object type
    version = bits.fixed(7) >> 3 if bits.flag() else 1
    if bits.fixed(4) == 15:  # an explicit aspect ratio
        bits.fixed(16)
    if bits.flag() and bits.fixed(4) & 1:  # control parameters, with a buffer model
        bits.fixed(79)
    if bits.fixed(2):
        return False
    ticks = bits.fixed(18) >> 1 & 0xFFFF
    if bits.flag():  # a fixed frame rate
        bits.fixed(max((ticks - 1).bit_length(), 1))
    bits.fixed(31)  # size, interlacing, overlapped compensation
    sprite = bits.fixed(1 if version == 1 else 2)
    if sprite == 2:  # global motion
        bits.fixed(9)
    if bits.flag():  # not 8 bits
        bits.fixed(8)
    return sprite != 1


def _loaded(bits: BitReader, default: Image) -> Image:
    """A flag, and if it is set a matrix. In MPEG-4 a zero ends it early, and the last entry repeats."""
    if not bits.flag():
        return default
    values: list[int] = []
    while len(values) < 64 and (value := bits.fixed(8)):
        values.append(value)
    return _from_zigzag(values + values[-1:] * (64 - len(values))) if values else default


def _from_zigzag(values: list[int]) -> Image:
    matrix = np.empty(64, np.float32)
    matrix[_ZIGZAG] = np.maximum(values, 1)
    return matrix.reshape(8, 8)
