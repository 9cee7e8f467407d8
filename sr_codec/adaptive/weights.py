"""The weights section: a change to a shipped network, which the encoder fitted to the video."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sr_codec import _adaptive
from sr_codec.adaptive.recipe import NETWORK_BITS
from sr_codec.side_info.range_coder import Writer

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
        _write_levels(writer, layer, levels)
    return writer.finish()


def read(section: bytes) -> WeightChange:
    """Raises StreamError if the section is damaged, or is for a network that this version lacks."""
    network, step, levels = _adaptive.read_weights(section)
    return WeightChange(network, step, [matrix.astype(np.int64) for matrix in levels])


def _write_levels(writer: Writer, layer: int, levels: NDArray[np.int64]) -> None:
    """Most levels are zero. The others gather in certain rows and columns, which the contexts follow."""
    column_heat = [0] * levels.shape[1]
    for row in levels.tolist():
        changed = 0
        for column, level in enumerate(row):
            context = layer, min(4 * changed // (column + 2), 2), min(column_heat[column] >> 5, 3)
            if writer.bit(context, level != 0):
                _write_nonzero_level(writer, level)
            changed += level != 0
            column_heat[column] += (16 if level else 0) - (column_heat[column] >> 4)


def _write_nonzero_level(writer: Writer, level: int) -> None:
    for size in range(1, abs(level) + 1):
        writer.bit(("larger", min(size, 4)), abs(level) > size)
    writer.flag(level < 0)
