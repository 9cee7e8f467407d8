"""Methods, shifts, hints and atoms, against a plain NumPy reading of docs/adaptive-corrections.md."""

import re
from fractions import Fraction
from pathlib import Path

import clips
import numpy as np
import pytest
from cpu_levels import every_level, kernels_at

from sr_codec.adaptive import corrections, recipe
from sr_codec.adaptive.corrections import MAX_STEP, Atom, Correction, Corrections, Hint, Method, Predictor, Use
from sr_codec.adaptive.decoder import GroupDecoder, atoms
from sr_codec.adaptive.decoder.interpolation import Guess, midway_motion, repeated, with_hints
from sr_codec.adaptive.decoder.motion import MotionField
from sr_codec.adaptive.decoder.scaling import upscale
from sr_codec.adaptive.decoder.working import blank, narrow
from sr_codec.frame import VideoFormat
from sr_codec.side_info import Group

DOCS = Path(__file__).parents[2] / "docs"
SIZE = 64, 48
SIDES = 16, 8, 8


def table(page, heading):
    """The numbered rows in the indented block under a heading."""
    text = (DOCS / page).read_text().split(heading)[1].split("\n#")[0]
    block = "\n".join(line for line in text.splitlines() if line.startswith("    "))
    rows = re.findall(r"(\d+):((?: +-?\d+\b(?!:))+)", block)
    return {int(number): np.array(values.split(), np.int64) for number, values in rows}


SHAPES = table("adaptive-corrections.md", "### Atoms")
TAPS = table("adaptive-format.md", "### Prediction")


def rounded(values, bits):
    return (values + (1 << bits - 1)) >> bits


def predicted(plane, x, y):
    """The whole plane, displaced by (x, y) 32nds of a sample."""
    result = plane.astype(np.int64)
    for axis, position in (1, x), (0, y):
        phase, places = position % 32, np.arange(plane.shape[axis]) + (position >> 5) - 2
        taps = TAPS[phase] if phase <= 16 else TAPS[32 - phase][::-1]
        result = sum(rounded(result.take(places + k, axis, mode="clip") * -128 * tap, 15) for k, tap in enumerate(taps))
    return result.clip(0, 4095)


def hinted(guess, derived, before, after, hints):
    result, components = [plane.astype(np.int64) for plane in guess], {}
    for row, column, use, predictor, differences in hints:
        starts = derived[row, column], components.get((row, column - 1)), components.get((row - 1, column))
        vector = components[row, column] = (starts[predictor] + np.array(differences)).clip(-4095, 4095)
        for out, own, earlier, later, side in zip(result, guess, before, after, SIDES, strict=True):
            a, b = predicted(earlier, *side * vector[:2]), predicted(later, *side * vector[2:])
            prediction = {Use.BOTH: rounded(a + b, 1), Use.BEFORE: a, Use.AFTER: b}[use]
            inside = (
                np.arange(n) - place * side + side // 2 for n, place in zip(out.shape, (row, column), strict=True)
            )
            down, across = (((2 * np.minimum(i, 2 * side - 1 - i) + 1) * 16 // side - 8).clip(0, 16) for i in inside)
            out[:] = (out + rounded((prediction - own) * np.outer(down, across), 8)).clip(0, 4095)
    return tuple(plane.astype(np.int16) for plane in result)


def repaired(planes, given, step):
    result = [plane.copy() for plane in planes]
    for plane, y, x, shape_down, shape_across, level in given:
        out, down, across = result[plane], SHAPES[shape_down], SHAPES[shape_across]
        for (j, i), product in np.ndenumerate(np.outer(down, across)):
            at = y + j - len(down) // 2, x + i - len(across) // 2
            if 0 <= at[0] < out.shape[0] and 0 <= at[1] < out.shape[1]:
                out[at] = min(max(int(out[at]) + rounded(level * step * int(product), 20), 0), 4095)
    return tuple(result)


def harsh_planes(rng):
    """Noise, of which two thirds is black or white."""
    shapes = [(SIZE[1] // n, SIZE[0] // n) for n in (1, 2, 2)]
    return tuple(rng.integers(-4096, 8192, shape).clip(0, 4095).astype(np.int16) for shape in shapes)


def random_hints(rng, reach):
    hints = {}
    for row, column in np.argwhere(rng.random((SIZE[1] // 16, SIZE[0] // 16)) < 0.75).tolist():
        usable = np.flatnonzero([True, (row, column - 1) in hints, (row - 1, column) in hints])
        use = Use(rng.integers(3))
        differences = rng.integers(-reach, reach + 1, 4) * np.repeat([use != Use.AFTER, use != Use.BEFORE], 2)
        hints[row, column] = Hint(row, column, use, Predictor(rng.choice(usable)), tuple(differences.tolist()))
    return tuple(hints.values())


def random_atoms(rng, count, reach):
    result = []
    for plane in rng.integers(3, size=count).tolist():
        y, x = (int(rng.integers(side >> (plane > 0))) for side in SIZE[::-1])
        result.append(Atom(plane, y, x, *rng.integers(16, size=2).tolist(), int(rng.integers(-reach, reach + 1))))
    return tuple(sorted(result, key=lambda atom: (atom.plane, atom.cell)))


def test_the_shapes_are_those_of_the_page():
    assert [shape.tolist() for shape in atoms.SHAPES] == [SHAPES[n].tolist() for n in range(16)]


@pytest.mark.parametrize(("reach", "step"), [(4, 333), (65_535, 1), (65_535, MAX_STEP)])
def test_atoms_are_as_specified(reach, step):
    rng = np.random.default_rng(step)
    planes, corners = harsh_planes(rng), (Atom(0, 0, 0, 7, 7, reach), Atom(2, 23, 31, 7, 11, -reach))
    given, untouched = random_atoms(rng, 60, reach) + corners, [plane.copy() for plane in planes]
    np.testing.assert_equal(atoms.with_atoms(planes, given, step), repaired(untouched, given, step))
    np.testing.assert_equal(planes, untouched)


@every_level
@pytest.mark.parametrize("reach", [0, 7, 150, 65_535])
def test_hints_are_as_specified(level, reach):
    rng = np.random.default_rng(reach)
    guess, before, after = (harsh_planes(rng) for _ in range(3))
    derived, hints = rng.integers(-9, 10, (3, 4, 4), np.int16), random_hints(rng, reach)
    with kernels_at(level):
        result = with_hints(Guess(guess, derived), before, after, hints)
    np.testing.assert_equal(result, hinted(guess, derived, before, after, hints))


@pytest.mark.parametrize("place", [(-1, 0), (0, -1), (3, 0), (0, 4)])
def test_the_kernel_refuses_a_hint_outside_the_frame(place):
    planes = blank(SIZE)
    with pytest.raises(ValueError, match="outside the frame"):
        with_hints(repeated(planes), planes, planes, [Hint(*place)])


def dropped_frame(before, after, correction, block):
    guess, derived = before if correction.method == Method.LIKE_BEFORE else after, np.zeros((3, 4, 4), np.int64)
    if correction.method == Method.USUAL:
        v, shift = midway_motion(before, after, block).vectors, 4 * np.array(correction.shift, np.int16)
        a, b = MotionField(shift - v, block).warp_all(before), MotionField(shift + v, block).warp_all(after)
        guess = [(one + other) >> 1 for one, other in zip(a, b, strict=True)]
        derived = rounded(np.dstack([shift - v, shift + v]), 3)[:: 16 // block, :: 16 // block]
    return hinted(guess, derived, before, after, correction.hints)


@pytest.mark.parametrize("block", [8, 16])
@pytest.mark.parametrize("stills", [None, np.zeros((0, 3, 4), np.uint8)], ids=["no stills", "empty stills"])
def test_a_group_is_made_in_the_order_specified(block, stills):
    """Both coded frames are only upscaled, though the recipe has a network."""
    rng, format, coded = np.random.default_rng(block), VideoFormat(*SIZE), (True, False, False, False, True)
    methods = Method.UPSCALED, Method.LIKE_AFTER, Method.USUAL, Method.LIKE_BEFORE, Method.UPSCALED
    sent = [
        Correction(
            method, (5, -3) if n == 2 else (0, 0), () if coded[n] else random_hints(rng, 5), random_atoms(rng, 5, 4)
        )
        for n, method in enumerate(methods)
    ]
    bases = [frame.planes for frame in clips.pan(32, 24, 2, step=(1.5, 0.75)).frames]
    anchors, wanted = {}, {}
    for place, ends in (0, ()), (4, ()), (2, (0, 4)), (1, (0, 2)), (3, (2, 4)):
        around = [anchors[end] for end in ends]
        planes = dropped_frame(*around, sent[place], block) if ends else upscale(bases[place // 4], SIZE)
        shown = repaired(planes, sent[place].atoms, 700)
        anchors[place], wanted[place] = shown if stills is None else planes, narrow(shown, SIZE, 8)
    sections = {
        recipe.TAG: recipe.write(recipe.Recipe(1, block, strengths=(20, 20), stills=stills), format, 2),
        corrections.TAG: corrections.write(Corrections(sent, 700), format, coded),
    }
    group = Group("adaptive", format, (Fraction(1, 30),) * 5, coded, 0, sections, 2)
    np.testing.assert_equal(dict(enumerate(GroupDecoder(3).rebuild(group, bases))), wanted)
