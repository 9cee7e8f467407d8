"""Atoms: small smooth patterns that repair what the base lacks, after Neff and Zakhor's matching pursuit (1997)."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from sr_codec.adaptive.corrections import Atom
from sr_codec.adaptive.decoder.working import WHITE
from sr_codec.frame import Plane, Planes

SHAPE_ONE = 1024
_BOX = 4
_LENGTHS_BY_CROSSINGS = ((1, 2, 3, 5, 8, 12, 18, 28), (2, 5, 10, 18), (5, 10), (10,))


def _shape(length: int, crossings: int) -> NDArray[np.int64]:
    """A cosine under a sine window, with unit energy."""
    angles = np.pi * (np.arange(length) + 0.5) / length
    values = np.sin(angles) * np.cos(crossings * angles)
    return np.asarray(np.rint(SHAPE_ONE * values / np.linalg.norm(values)), np.int64)


SHAPES = [
    *(_shape(length, crossings) for crossings, lengths in enumerate(_LENGTHS_BY_CROSSINGS) for length in lengths),
    np.full(_BOX, SHAPE_ONE // 2),
]
"""An atom is one of these down times one across. Sample `len(shape) // 2` of each lies on its centre."""


def add_atom(plane: Plane, atom: Atom, step: int) -> None:
    """In place; the part of the atom that lies outside the plane is ignored."""
    (rows, down), (columns, across) = (
        _inside(SHAPES[shape], centre, size)
        for shape, centre, size in zip((atom.shape_down, atom.shape_across), (atom.y, atom.x), plane.shape, strict=True)
    )
    pattern = (atom.level * step * down[:, None] * across + SHAPE_ONE**2 // 2) // SHAPE_ONE**2
    plane[rows, columns] = np.minimum(np.maximum(plane[rows, columns] + pattern, 0), WHITE)


def with_atoms(planes: Planes, atoms: Sequence[Atom], step: int) -> Planes:
    touched = {atom.plane for atom in atoms}
    y, u, v = result = [plane.copy() if index in touched else plane for index, plane in enumerate(planes)]
    for atom in atoms:
        add_atom(result[atom.plane], atom, step)
    return y, u, v


def _inside(shape: NDArray[np.int64], centre: int, size: int) -> tuple[slice, NDArray[np.int64]]:
    start = centre - len(shape) // 2
    return slice(max(start, 0), start + len(shape)), shape[max(-start, 0) : size - start]
