"""The corrections section: what the encoder sends for single frames, where the decoder's own result falls short."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from itertools import product
from typing import NamedTuple

from sr_codec.errors import StreamError
from sr_codec.frame import VideoFormat
from sr_codec.side_info import Group
from sr_codec.side_info.range_coder import Coder, Reader, Writer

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
    _Syntax(writer, format, items).corrections(corrections, coded)
    return writer.finish().ljust(-(-items // _ITEMS_PER_BYTE), b"\0")


def read(group: Group) -> Corrections:
    none = Corrections([Correction()] * len(group.coded))
    if group.version < 2 or not (section := group.sections.get(TAG)):
        return none
    return _Syntax(Reader(section), group.format, _ITEMS_PER_BYTE * len(section)).corrections(none, group.coded)


class _Syntax:
    """Each method takes what is to be written, which a reader ignores, and returns what was written or read."""

    def __init__(self, coder: Coder, format: VideoFormat, most_items: int) -> None:
        self._coder, self._items_left = coder, most_items
        self._grid = -(-format.height // HINT_SIDE), -(-format.width // HINT_SIDE)

    def corrections(self, sent: Corrections, coded: Sequence[bool]) -> Corrections:
        has_atoms = self._coder.bits(1, any(frame.atoms for frame in sent.frames))
        step = self._coder.bits(_STEP_BITS, sent.step) if has_atoms else 0
        frames = []
        for frame, is_coded in zip(sent.frames, coded, strict=True):
            method = self._method(frame.method, is_coded)
            shift = self._shift(frame.shift) if not is_coded and method == Method.USUAL else (0, 0)
            hints = () if is_coded else self._hints(frame.hints)
            frames.append(Correction(method, shift, hints, self._atoms(frame.atoms, is_coded) if has_atoms else ()))
        return Corrections(frames, step)

    def _method(self, sent: Method, is_coded: bool) -> Method:
        if not self._coder.bit(("unusual", is_coded), sent != Method.USUAL):
            return Method.USUAL
        if is_coded:
            return Method.UPSCALED
        return Method.LIKE_AFTER if self._coder.bit("after", sent == Method.LIKE_AFTER) else Method.LIKE_BEFORE

    def _shift(self, sent: tuple[int, int]) -> tuple[int, int]:
        if not self._coder.bit("shifted", any(sent)):
            return 0, 0
        x, y = (self._coder.signed("shift", component) for component in sent)
        if max(abs(x), abs(y)) > MAX_SHIFT:
            raise StreamError("a frame's shift is out of range")
        return x, y

    def _hints(self, sent: Sequence[Hint]) -> tuple[Hint, ...]:
        by_place = {(hint.row, hint.column): hint for hint in sent}
        places = self._places("hint", by_place)
        return tuple(self._hint(by_place.get(place, Hint(*place)), places) for place in sorted(places))

    def _hint(self, sent: Hint, places: set[Place]) -> Hint:
        coder, row, column = self._coder, sent.row, sent.column
        self._count_item()
        predictor = Predictor.DERIVED
        if (row, column - 1) in places and coder.bit("left", sent.predictor == Predictor.LEFT):
            predictor = Predictor.LEFT
        elif (row - 1, column) in places and coder.bit("above", sent.predictor == Predictor.ABOVE):
            predictor = Predictor.ABOVE
        use = Use.BOTH
        if coder.bit("one side", sent.use != Use.BOTH):
            use = Use.AFTER if coder.bit("side", sent.use == Use.AFTER) else Use.BEFORE
        differences = [0, 0, 0, 0]
        if coder.bit(("moved", predictor == Predictor.DERIVED), any(sent.differences)):
            for index in range(2 if use == Use.AFTER else 0, 2 if use == Use.BEFORE else 4):
                differences[index] = coder.signed("vector", sent.differences[index])
        return Hint(row, column, use, predictor, tuple(differences))

    def _atoms(self, sent: Sequence[Atom], is_coded: bool) -> tuple[Atom, ...]:
        if not self._coder.bit(("atoms", is_coded), bool(sent)):
            return ()
        atoms = []
        for plane in range(len(CELL_SIDES)):
            by_cell: dict[Place, list[Atom]] = {}
            for atom in sent:
                if atom.plane == plane:
                    by_cell.setdefault(atom.cell, []).append(atom)
            for cell in sorted(self._places("chroma" if plane else "luma", by_cell)):
                waiting, more = by_cell.get(cell, []), True
                while more:
                    atoms.append(self._atom(waiting.pop(0) if waiting else Atom(plane, 0, 0), cell))
                    more = self._coder.bit("more", bool(waiting))
        return tuple(atoms)

    def _atom(self, sent: Atom, cell: Place) -> Atom:
        coder, side = self._coder, CELL_SIDES[sent.plane]
        self._count_item()
        y = cell[0] * side + coder.bits(side.bit_length() - 1, sent.y % side)
        x = cell[1] * side + coder.bits(side.bit_length() - 1, sent.x % side)
        down, across = (coder.symbol("shape", SHAPE_BITS, shape) for shape in (sent.shape_down, sent.shape_across))
        return Atom(sent.plane, y, x, down, across, coder.signed("level", sent.level))

    def _places(self, name: str, sent: Iterable[Place]) -> set[Place]:
        """A few places of the grid, as a quadtree: from the whole picture down, which quarters hold any."""
        sent = [(row, column) for row, column in sent if row < self._grid[0] and column < self._grid[1]]
        found = {(0, 0)} if self._coder.bit((name, "any"), bool(sent)) else set()
        for level in reversed(range((max(self._grid) - 1).bit_length())):
            occupied = {(row >> level, column >> level) for row, column in sent}
            parents, found = sorted(found), set()
            for parent in parents:
                self._quarters(parent, level, occupied, found)
            if len(found) > self._items_left:
                raise _too_many()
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
            if implied or self._coder.bit(("quarter", min(level, 2), has_one, touches), (row, column) in occupied):
                found.add((row, column))
                has_one = True

    def _count_item(self) -> None:
        self._items_left -= 1
        if self._items_left < 0:
            raise _too_many()


def _too_many() -> StreamError:
    return StreamError("the side information holds more corrections than its length allows")
