"""Matching pursuit: the atoms that repair a frame's worst regions, as long as each earns its bits."""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from sr_codec.adaptive.corrections import CELL_SIDES, MAX_STEP, Atom
from sr_codec.adaptive.decoder.atoms import SHAPE_ONE, SHAPES, add_atom
from sr_codec.adaptive.decoder.working import LEVEL, Size, block_errors, plane_shapes
from sr_codec.adaptive.encoder.cost import REGION_PIXELS, Price, Regions, plane_weight
from sr_codec.frame import Plane, Planes

_ATOM_BITS = 28  # its cell, its place there, two shapes and a level
_STEP_SHARE = 0.7  # of the least amplitude that pays; a finer step takes more bits than it saves
_LARGEST_SHARE = 0.7  # of a region's error, the most that one atom is hoped to remove
_PATIENCE = 10  # cells in a row that yield nothing, after which the less promising ones are not tried
_CELLS_PER_ATOM = 2  # a frame that wants more atoms than this allows needs a better base, not repairs
_LEAST_ALLOWANCE = 64
_MAX_LEVEL = 32767
_REACH = max(map(len, SHAPES)) // 2


def _dictionary(side: int) -> NDArray[np.float32]:
    """[shape and centre][sample]: every shape at every centre in a cell, over the cell and its surroundings."""
    rows = np.zeros((len(SHAPES), side, side + 2 * _REACH), np.float32)
    for shape, own in zip(SHAPES, rows, strict=True):
        for centre, row in enumerate(own):
            start = _REACH + centre - len(shape) // 2
            row[start : start + len(shape)] = shape / SHAPE_ONE
    return rows.reshape(-1, rows.shape[2])


_DICTIONARIES = {side: _dictionary(side) for side in CELL_SIDES}


def atom_step(price: Price) -> int:
    least_amplitude = LEVEL * math.sqrt(_ATOM_BITS * price.bit_error / (1 + price.emphasis))
    return min(max(round(_STEP_SHARE * least_amplitude), 1), MAX_STEP)


def find_atoms(
    planes: Planes, source: Planes, errors: list[Regions], size: Size, price: Price, step: int
) -> tuple[Atom, ...]:
    """In the order of a `Correction`. `errors` are those of `planes`, whose picture has this `size`."""
    atoms: list[Atom] = []
    for index, shape in enumerate(plane_shapes(size)):
        promising = price.region_bits(errors[index]) - price.region_bits(errors[index] * (1 - _LARGEST_SHARE))
        rows, columns = (-(-side // CELL_SIDES[index]) for side in shape)  # the rest is padding
        if cells := np.argwhere(promising[:rows, :columns] > _ATOM_BITS).tolist():
            pursuit = _Pursuit(index, planes[index], source[index], shape, price, step)
            atoms += sorted(pursuit.atoms(cells), key=lambda atom: atom.cell)
    return tuple(atoms)


class _Pursuit:
    """Over one plane, of which the top left `shape` is shown."""

    def __init__(self, index: int, plane: Plane, source: Plane, shape: tuple[int, int], price: Price, step: int):
        self._index, self._plane, self._source, self._shape = index, plane.copy(), source, shape
        self._price, self._step, self._side = price, step, CELL_SIDES[index]

    def atoms(self, cells: list[list[int]]) -> Iterator[Atom]:
        """Cells take turns by their worst 8x8 block, so that a small object comes before evenly rough texture."""
        blocks, across = block_errors(self._plane, self._source), self._side // 8
        peaks = blocks.reshape(len(blocks) // across, across, -1, across).max((1, 3))
        queue = [(-float(peaks[row, column]), row, column) for row, column in cells]
        heapq.heapify(queue)
        allowance, patience = max(peaks.size // _CELLS_PER_ATOM, _LEAST_ALLOWANCE), _PATIENCE
        while queue and allowance and patience:
            priority, row, column = heapq.heappop(queue)
            atom, share_left = self._best_atom(row, column)
            patience = _PATIENCE if atom else patience - 1
            if atom:
                add_atom(self._plane, atom, self._step)
                heapq.heappush(queue, (priority * share_left, row, column))
                allowance -= 1
                yield atom

    def _best_atom(self, row: int, column: int) -> tuple[Atom | None, float]:
        """The best atom centred in a cell, if it pays, and the share of the cell's error that it leaves."""
        side, dictionary = self._side, _DICTIONARIES[self._side]
        residual = self._residual_around(row, column)
        products = dictionary @ residual @ dictionary.T
        best = np.unravel_index(abs(products).argmax(), products.shape)
        amplitude = float(products[best])
        level = min(max(round(amplitude / self._step), -_MAX_LEVEL), _MAX_LEVEL)
        as_error = plane_weight(self._index) / (REGION_PIXELS * LEVEL**2)
        gain = as_error * (amplitude**2 - (amplitude - level * self._step) ** 2)
        error = max(as_error * float(np.square(residual[_REACH:-_REACH, _REACH:-_REACH]).sum()), gain)
        if self._price.region_bits(error) - self._price.region_bits(error - gain) <= _ATOM_BITS:
            return None, 1
        (down, y), (across, x) = (divmod(int(index), side) for index in best)
        return Atom(self._index, row * side + y, column * side + x, down, across, level), 1 - gain / error

    def _residual_around(self, row: int, column: int) -> NDArray[np.float32]:
        """What the cell and its surroundings lack; zero outside the picture."""
        span = self._side + 2 * _REACH
        starts = row * self._side - _REACH, column * self._side - _REACH
        inside = tuple(slice(max(n, 0), min(n + span, size)) for n, size in zip(starts, self._shape, strict=True))
        local = tuple(slice(part.start - n, part.stop - n) for part, n in zip(inside, starts, strict=True))
        residual = np.zeros((span, span), np.float32)
        residual[local] = self._source[inside] - self._plane[inside]
        return residual
