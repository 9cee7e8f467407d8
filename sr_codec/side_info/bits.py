"""Bit fields, most significant bit first."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

from sr_codec.errors import StreamError

_MAX_PREFIX = 48


class BitWriter:
    def __init__(self) -> None:
        self._value = 0
        self.length = 0

    def fixed(self, value: int, width: int) -> None:
        if not 0 <= value < 1 << width:
            raise ValueError(f"{value} does not fit {width} bits")
        self._value = self._value << width | value
        self.length += width

    def flag(self, value: bool) -> bool:
        self.fixed(value, 1)
        return value

    def flags(self, values: Sequence[bool]) -> None:
        for value in values:
            self.flag(bool(value))

    def golomb(self, value: int, order: int = 0) -> None:
        """Exp-Golomb code of the given order."""
        shifted = value + (1 << order)
        prefix = shifted.bit_length() - order - 1
        if value < 0 or prefix > _MAX_PREFIX:
            raise ValueError(f"{value} has no code")
        self.fixed(shifted, prefix + shifted.bit_length())

    def ratio(self, value: Fraction) -> None:
        self.golomb(value.numerator - 1, 4)
        self.golomb(value.denominator - 1)

    def to_bytes(self) -> bytes:
        """Pad with zero bits to a whole byte."""
        return (self._value << -self.length % 8).to_bytes((self.length + 7) // 8)


class BitReader:
    """Reads fields of fixed width; raises StreamError past the end."""

    def __init__(self, data: bytes) -> None:
        self._data = data
        self._position = 0

    def fixed(self, width: int) -> int:
        first = self._position // 8
        self._position += width
        end = (self._position + 7) // 8
        if end > len(self._data):
            raise StreamError("the side information ends early")
        return int.from_bytes(self._data[first:end]) >> -self._position % 8 & (1 << width) - 1

    def flag(self) -> bool:
        return bool(self.fixed(1))
