"""An adaptive binary range coder. Writer and reader share one interface, so one function describes a syntax."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Hashable

from sr_codec.errors import StreamError

_TOP = 1 << 24
_COUNT_LIMIT = 1024
_MAX_UNARY = 16


class Coder(ABC):
    """Each method takes the value to write, which a reader ignores, and returns the value written or read."""

    def __init__(self) -> None:
        self._range = 1 << 32
        self._counts: dict[Hashable, list[int]] = {}

    @abstractmethod
    def _code(self, split: int, value: bool) -> bool:
        """Narrow the range to below `split` for a zero, or to the rest for a one."""

    def bit(self, context: Hashable, value: bool) -> bool:
        counts = self._counts.get(context) or self._counts.setdefault(context, [1, 1])
        total = counts[0] + counts[1]
        value = self._code(self._range // total * counts[0], value)
        counts[value] += 2
        if total >= _COUNT_LIMIT:
            counts[:] = (counts[0] + 1) // 2, (counts[1] + 1) // 2
        return value

    def bits(self, width: int, value: int) -> int:
        """A number of `width` equally likely bits."""
        return sum(self._code(self._range // 2, bool(value >> n & 1)) << n for n in reversed(range(width)))

    def symbol(self, context: Hashable, width: int, value: int) -> int:
        """A number of `width` bits, each in the context of those above it."""
        prefix = 1
        for n in reversed(range(width)):
            prefix = 2 * prefix + self.bit((context, prefix), bool(value >> n & 1))
        return prefix - (1 << width)

    def signed(self, context: Hashable, value: int) -> int:
        """The magnitude's length in adaptive unary, its lower bits, and the sign."""
        length = 0
        while self.bit((context, length), length < abs(value).bit_length()):
            length += 1
            if length > _MAX_UNARY:
                raise StreamError("a number in the side information is too large")
        if not length:
            return 0
        magnitude = 1 << length - 1 | self.bits(length - 1, abs(value))
        return -magnitude if self.bits(1, value < 0) else magnitude


class Writer(Coder):
    def __init__(self) -> None:
        super().__init__()
        self._low = 0
        self._bytes = bytearray()

    def _code(self, split: int, value: bool) -> bool:
        self._range = self._range - split if value else split
        self._add(split * value)
        while self._range < _TOP:
            self._bytes.append(self._low >> 24)
            self._low = self._low % _TOP << 8
            self._range <<= 8
        return value

    def _add(self, amount: int) -> None:
        carry, self._low = divmod(self._low + amount, 1 << 32)
        index = len(self._bytes)
        while carry:
            index -= 1
            carry, self._bytes[index] = divmod(self._bytes[index] + 1, 256)

    def finish(self) -> bytes:
        """The bytes written, less the zeros at the end, which a reader supplies."""
        self._add(-self._low % _TOP)
        return bytes([*self._bytes, self._low >> 24]).rstrip(b"\0")


class Reader(Coder):
    def __init__(self, data: bytes) -> None:
        super().__init__()
        self._offset = int.from_bytes(data[:4].ljust(4, b"\0"))
        self._rest = iter(data[4:])

    def _code(self, split: int, value: bool) -> bool:
        value = self._offset >= split
        self._offset -= split * value
        self._range = self._range - split if value else split
        while self._range < _TOP:
            self._offset = self._offset << 8 | next(self._rest, 0)
            self._range <<= 8
        return value
