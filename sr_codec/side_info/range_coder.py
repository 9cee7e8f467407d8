"""An adaptive binary range coder. This is the writer; the decoder library reads."""

from __future__ import annotations

from collections.abc import Hashable

_TOP = 1 << 24
_COUNT_LIMIT = 1024
_MAX_MAGNITUDE_BITS = 16


class Writer:
    def __init__(self) -> None:
        self._range = 1 << 32
        self._low = 0
        self._bytes = bytearray()
        self._counts: dict[Hashable, list[int]] = {}

    def bit(self, context: Hashable, value: bool) -> bool:
        """Returns `value`, as `flag` does, so that a syntax can branch on what it has written."""
        counts = self._counts.get(context) or self._counts.setdefault(context, [1, 1])
        total = counts[0] + counts[1]
        self._code(self._range // total * counts[0], value)
        counts[value] += 2
        if total >= _COUNT_LIMIT:
            counts[:] = (counts[0] + 1) // 2, (counts[1] + 1) // 2
        return value

    def flag(self, value: bool) -> bool:
        """One bit whose values are equally likely."""
        self._code(self._range // 2, value)
        return value

    def bits(self, width: int, value: int) -> None:
        """The low `width` bits of a number, as flags."""
        for n in reversed(range(width)):
            self.flag(bool(value >> n & 1))

    def symbol(self, context: Hashable, width: int, value: int) -> None:
        """A number of `width` bits, each in the context of those above it."""
        prefix = 1
        for n in reversed(range(width)):
            prefix = 2 * prefix + self.bit((context, prefix), bool(value >> n & 1))

    def signed(self, context: Hashable, value: int) -> None:
        """The magnitude's length in adaptive unary, its lower bits, and the sign."""
        length = abs(value).bit_length()
        if length > _MAX_MAGNITUDE_BITS:
            raise ValueError(f"{value} has no code")
        for n in range(length + 1):
            self.bit((context, n), n < length)
        if value:
            self.bits(length - 1, abs(value))
            self.flag(value < 0)

    def finish(self) -> bytes:
        """The bytes written, less the zeros at the end, which a reader supplies."""
        self._add(-self._low % _TOP)
        return bytes([*self._bytes, self._low >> 24]).rstrip(b"\0")

    def _code(self, split: int, value: bool) -> None:
        """Narrow the range to below `split` for a zero, or to the rest for a one."""
        self._range = self._range - split if value else split
        self._add(split * value)
        while self._range < _TOP:
            self._bytes.append(self._low >> 24)
            self._low = self._low % _TOP << 8
            self._range <<= 8

    def _add(self, amount: int) -> None:
        carry, self._low = divmod(self._low + amount, 1 << 32)
        index = len(self._bytes)
        while carry:
            index -= 1
            carry, self._bytes[index] = divmod(self._bytes[index] + 1, 256)
