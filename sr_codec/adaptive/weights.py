"""The weights section: a change to a shipped network, which the encoder fitted to the video."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sr_codec.adaptive.recipe import NETWORK_BITS
from sr_codec.errors import StreamError
from sr_codec.side_info.range_coder import Coder, Reader, Writer

MAX_LEVEL = 127
STEP_BITS = 6
STEP_UNIT = 256
"""A step of 1 changes a weight by one part in this many."""


@dataclass(frozen=True, eq=False)
class WeightChange:
    """`levels` has a matrix for each layer: a row for each input, a last row for the bias, a column for each output."""

    network: int
    step: int
    levels: Sequence[NDArray[np.int64]]


def write(change: WeightChange) -> bytes:
    writer = Writer()
    writer.bits(NETWORK_BITS, change.network)
    writer.bits(STEP_BITS, change.step)
    for layer, levels in enumerate(change.levels):
        _levels(writer, layer, levels)
    return writer.finish()


def network_of(section: bytes) -> int:
    """The first field alone."""
    return Reader(section).bits(NETWORK_BITS, 0)


def read(section: bytes, shapes_of: Callable[[int], Sequence[tuple[int, int]]]) -> WeightChange:
    """`shapes_of` gives the shapes of a network's matrices, from its number."""
    reader = Reader(section)
    network, step = reader.bits(NETWORK_BITS, 0), reader.bits(STEP_BITS, 0)
    blanks = (np.zeros(shape, np.int64) for shape in shapes_of(network))
    return WeightChange(network, step, [_levels(reader, layer, blank) for layer, blank in enumerate(blanks)])


def _levels(coder: Coder, layer: int, sent: NDArray[np.int64]) -> NDArray[np.int64]:
    """Most levels are zero. The others gather in certain rows and columns, which the contexts follow."""
    rows = sent.tolist()
    column_heat = [0] * sent.shape[1]
    for row in rows:
        changed = 0
        for column, level in enumerate(row):
            context = layer, min(4 * changed // (column + 2), 2), min(column_heat[column] >> 5, 3)
            row[column] = _nonzero_level(coder, level) if coder.bit(context, level != 0) else 0
            changed += row[column] != 0
            column_heat[column] += (16 if row[column] else 0) - (column_heat[column] >> 4)
    return np.array(rows, np.int64)


def _nonzero_level(coder: Coder, sent: int) -> int:
    size = 1
    while coder.bit(("larger", min(size, 4)), abs(sent) > size):
        size += 1
        if size > MAX_LEVEL:
            raise StreamError("a change to a weight is out of range")
    return -size if coder.bits(1, sent < 0) else size
