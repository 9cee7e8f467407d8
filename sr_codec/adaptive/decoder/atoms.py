"""Atoms: small smooth patterns that repair what the base lacks, after Neff and Zakhor's matching pursuit (1997)."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from sr_codec import _adaptive
from sr_codec.adaptive.corrections import Atom
from sr_codec.frame import Plane, Planes

SHAPE_ONE = 1024
SHAPES = [np.array(shape, np.int64) for shape in _adaptive.atom_shapes()]
"""An atom is one of these down times one across. Sample `len(shape) // 2` of each lies on its centre."""


def add_atom(plane: Plane, atom: Atom, step: int) -> None:
    """In place; the part of the atom that lies outside the plane is ignored."""
    _adaptive.add_atom(plane, atom, step)


def with_atoms(planes: Planes, atoms: Sequence[Atom], step: int) -> Planes:
    touched = {atom.plane for atom in atoms}
    y, u, v = result = [plane.copy() if index in touched else plane for index, plane in enumerate(planes)]
    for atom in atoms:
        add_atom(result[atom.plane], atom, step)
    return y, u, v
