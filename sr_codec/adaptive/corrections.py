"""The corrections section: what the encoder sends for single frames, where the decoder's own result falls short."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from itertools import product
from typing import NamedTuple

from sr_codec import _adaptive
from sr_codec.frame import VideoFormat
from sr_codec.side_info import Group, pack
from sr_codec.side_info.range_coder import Writer

TAG = 5
HINT_SIDE = 16
CELL_SIDES = (16, 8, 8)
"""Of the squares, in Y, U and V, by which atoms are placed."""
SHAPE_BITS = 4
MAX_STEP = 16383
MAX_SHIFT = 1023
_STEP_BITS = 14
_ITEMS_PER_BYTE = 8  # a limit on hints and atoms, which keeps a short message from asking for much work

Place = tuple[int, int]
"""Row and column."""


class Method(IntEnum):
    """How a frame is made, before its hints and atoms."""

    USUAL = 0
    """A coded frame goes through the network and the filters; a dropped one is interpolated along the motion."""
    UPSCALED = 1
    """A coded frame is only upscaled."""
    LIKE_BEFORE = 2
    """A dropped frame repeats the earlier of the two frames that it is made from."""
    LIKE_AFTER = 3


class Use(IntEnum):
    """The frames that a hint predicts from."""

    BOTH = 0
    BEFORE = 1
    AFTER = 2


class Predictor(IntEnum):
    """The vectors that a hint's differences are added to: the decoder's own, or those of a neighbouring hint."""

    DERIVED = 0
    LEFT = 1
    ABOVE = 2


class Hint(NamedTuple):
    """A 16x16 block of a dropped frame. `differences` are x and y to the frame before, then after, in half pixels."""

    row: int
    column: int
    use: int = Use.BOTH
    predictor: int = Predictor.DERIVED
    differences: tuple[int, ...] = (0, 0, 0, 0)

    @property
    def predicting_place(self) -> Place:
        return self.row - (self.predictor == Predictor.ABOVE), self.column - (self.predictor == Predictor.LEFT)


class Atom(NamedTuple):
    """A small smooth pattern, centred on a sample, that is added to a plane `level` times the section's step."""

    plane: int
    y: int
    x: int
    shape_down: int = 0
    shape_across: int = 0
    level: int = 1

    @property
    def cell(self) -> Place:
        return self.y // CELL_SIDES[self.plane], self.x // CELL_SIDES[self.plane]


@dataclass(frozen=True)
class Correction:
    """For one frame. `shift` moves an interpolated frame by (x, y) quarter pixels, for a camera that shakes.

    Hints are in raster order, and atoms by plane and then in the raster order of their cells.
    """

    method: Method = Method.USUAL
    shift: tuple[int, int] = (0, 0)
    hints: tuple[Hint, ...] = ()
    atoms: tuple[Atom, ...] = ()


@dataclass(frozen=True)
class Corrections:
    """An entry for each output frame of a group. `step` is the worth of an atom's level, in working samples."""

    frames: Sequence[Correction]
    step: int = 0


def write(corrections: Corrections, format: VideoFormat, coded: Sequence[bool]) -> bytes:
    """Empty if nothing is corrected, and the section can then be left out.

    A hint or atom whose place lies wholly in the padding of the working planes has no code, and is dropped.
    """
    if all(frame == Correction() for frame in corrections.frames):
        return b""
    items = sum(len(frame.hints) + len(frame.atoms) for frame in corrections.frames)
    writer = Writer()
    _Syntax(writer, format).corrections(corrections, coded)
    return writer.finish().ljust(-(-items // _ITEMS_PER_BYTE), b"\0")


def read(group: Group) -> Corrections:
    """Raises StreamError if the section is damaged."""
    sent, step = _adaptive.read_corrections(pack(group))
    frames = [
        Correction(Method(method), shift, tuple(map(_hint_of, hints)), tuple(map(Atom._make, atoms)))
        for method, shift, hints, atoms in sent
    ]
    return Corrections(frames, step)


def _hint_of(fields: Sequence[int]) -> Hint:
    row, column, use, predictor, *differences = fields
    return Hint(row, column, Use(use), Predictor(predictor), tuple(differences))


class _Syntax:
    """Writes the section. Limits are the reader's to check."""

    def __init__(self, writer: Writer, format: VideoFormat) -> None:
        self._writer = writer
        self._grid = -(-format.height // HINT_SIDE), -(-format.width // HINT_SIDE)

    def corrections(self, sent: Corrections, coded: Sequence[bool]) -> None:
        if has_atoms := self._writer.flag(any(frame.atoms for frame in sent.frames)):
            self._writer.bits(_STEP_BITS, sent.step)
        for frame, is_coded in zip(sent.frames, coded, strict=True):
            self._writer.bit(("unusual", is_coded), frame.method != Method.USUAL)
            if not is_coded:
                self._guess(frame)
                self._hints(frame.hints)
            if has_atoms and self._writer.bit(("atoms", is_coded), bool(frame.atoms)):
                for plane in range(len(CELL_SIDES)):
                    self._atoms(plane, [atom for atom in frame.atoms if atom.plane == plane])

    def _guess(self, frame: Correction) -> None:
        if frame.method != Method.USUAL:
            self._writer.bit("after", frame.method == Method.LIKE_AFTER)
        elif self._writer.bit("shifted", any(frame.shift)):
            for component in frame.shift:
                self._writer.signed("shift", component)

    def _hints(self, hints: Sequence[Hint]) -> None:
        by_place = {(hint.row, hint.column): hint for hint in hints}
        places = self._places("hint", by_place)
        for place in sorted(places):
            self._hint(by_place[place], places)

    def _hint(self, hint: Hint, places: set[Place]) -> None:
        writer, predictor = self._writer, Predictor.DERIVED
        if (hint.row, hint.column - 1) in places and writer.bit("left", hint.predictor == Predictor.LEFT):
            predictor = Predictor.LEFT
        elif (hint.row - 1, hint.column) in places and writer.bit("above", hint.predictor == Predictor.ABOVE):
            predictor = Predictor.ABOVE
        if writer.bit("one side", hint.use != Use.BOTH):
            writer.bit("side", hint.use == Use.AFTER)
        if writer.bit(("moved", predictor == Predictor.DERIVED), any(hint.differences)):
            for difference in hint.differences[2 if hint.use == Use.AFTER else 0 : 2 if hint.use == Use.BEFORE else 4]:
                writer.signed("vector", difference)

    def _atoms(self, plane: int, atoms: Sequence[Atom]) -> None:
        by_cell: dict[Place, list[Atom]] = {}
        for atom in atoms:
            by_cell.setdefault(atom.cell, []).append(atom)
        for cell in sorted(self._places("chroma" if plane else "luma", by_cell)):
            for count, atom in enumerate(by_cell[cell], 1):
                self._atom(atom)
                self._writer.bit("more", count < len(by_cell[cell]))

    def _atom(self, atom: Atom) -> None:
        for position in atom.y, atom.x:
            self._writer.bits(CELL_SIDES[atom.plane].bit_length() - 1, position)
        for shape in atom.shape_down, atom.shape_across:
            self._writer.symbol("shape", SHAPE_BITS, shape)
        self._writer.signed("level", atom.level)

    def _places(self, name: str, wanted: Iterable[Place]) -> set[Place]:
        """Those that lie in the grid, as a quadtree: from the whole picture down, which quarters hold any."""
        inside = [(row, column) for row, column in wanted if row < self._grid[0] and column < self._grid[1]]
        found = {(0, 0)} if self._writer.bit((name, "any"), bool(inside)) else set()
        for level in reversed(range((max(self._grid) - 1).bit_length())):
            occupied = {(row >> level, column >> level) for row, column in inside}
            parents, found = sorted(found), set()
            for parent in parents:
                self._quarters(parent, level, occupied, found)
        return found

    def _quarters(self, parent: Place, level: int, occupied: set[Place], found: set[Place]) -> None:
        """Adds the parent's occupied quarters to `found`. It has at least one, so the last can be implied."""
        halves = (
            [n for n in (2 * start, 2 * start + 1) if n << level < size]
            for start, size in zip(parent, self._grid, strict=True)
        )
        quarters, has_one = list(product(*halves)), False
        for row, column in quarters:
            touches = (row, column - 1) in found or (row - 1, column) in found
            implied = not has_one and (row, column) == quarters[-1]
            if implied or self._writer.bit(("quarter", min(level, 2), has_one, touches), (row, column) in occupied):
                found.add((row, column))
                has_one = True
