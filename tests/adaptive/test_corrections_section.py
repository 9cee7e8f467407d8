"""The syntax of the corrections section, and its limits."""

import contextlib
import random
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sr_codec.adaptive.corrections import (
    CELL_SIDES,
    MAX_SHIFT,
    MAX_STEP,
    TAG,
    Atom,
    Correction,
    Corrections,
    Hint,
    Method,
    Predictor,
    Use,
    read,
    write,
)
from sr_codec.errors import StreamError
from sr_codec.frame import VideoFormat
from sr_codec.side_info import Group

FORMAT = VideoFormat(320, 240)
ONE_DROP = (True, False, True)
numbers = st.integers(-9, 9) | st.integers(-65_535, 65_535)


def group(section, format=FORMAT, coded=ONE_DROP, version=2):
    return Group("adaptive", format, (Fraction(1, 30),) * len(coded), coded, 0, {TAG: section}, version)


def in_the_middle(**fields):
    return Corrections([Correction(), Correction(**fields), Correction()])


def items(corrections):
    return sum(len(frame.hints) + len(frame.atoms) for frame in corrections.frames)


def places(format):
    return st.tuples(st.integers(0, (format.height - 1) // 16), st.integers(0, (format.width - 1) // 16))


@st.composite
def hints(draw, format):
    chosen, result = draw(st.sets(places(format), max_size=6)), []
    for row, column in sorted(chosen):
        sources = {
            Predictor.DERIVED: (row, column),
            Predictor.LEFT: (row, column - 1),
            Predictor.ABOVE: (row - 1, column),
        }
        predictor = draw(st.sampled_from([key for key, place in sources.items() if place in chosen]))
        use = draw(st.sampled_from(Use))
        before, after = (
            (0, 0) if use == other else draw(st.tuples(numbers, numbers)) for other in (Use.AFTER, Use.BEFORE)
        )
        result.append(Hint(row, column, use, predictor, before + after))
    return tuple(result)


@st.composite
def atoms(draw, format):
    result = []
    for plane, place in sorted(draw(st.lists(st.tuples(st.integers(0, 2), places(format)), max_size=4))):
        side = CELL_SIDES[plane]
        y, x = (side * n + draw(st.integers(0, side - 1)) for n in place)
        result.append(Atom(plane, y, x, draw(st.integers(0, 15)), draw(st.integers(0, 15)), draw(numbers)))
    return tuple(result)


@st.composite
def corrected_groups(draw):
    sides = st.integers(1, 70) | st.integers(1, 8192)
    format = VideoFormat(draw(sides), draw(sides))
    coded = draw(st.sampled_from([(True,), ONE_DROP, (True, False, False, False, True)]))
    frames = []
    for is_coded in coded:
        unusual = [Method.UPSCALED] if is_coded else [Method.LIKE_BEFORE, Method.LIKE_AFTER]
        method = draw(st.sampled_from([Method.USUAL, *unusual]))
        reach = st.integers(-MAX_SHIFT, MAX_SHIFT) if method == Method.USUAL and not is_coded else st.just(0)
        shift = draw(st.tuples(reach, reach))
        frames.append(Correction(method, shift, () if is_coded else draw(hints(format)), draw(atoms(format))))
    step = draw(st.integers(0, MAX_STEP)) if any(frame.atoms for frame in frames) else 0
    return format, coded, Corrections(frames, step)


@given(corrected_groups())
def test_any_corrections_come_back(case):
    format, coded, corrections = case
    assert read(group(write(corrections, format, coded), format, coded)) == corrections


def test_no_corrections_take_no_bytes():
    assert write(in_the_middle(), FORMAT, ONE_DROP) == b""
    assert read(group(b"")) == in_the_middle()


def test_version_1_has_no_corrections():
    section = write(in_the_middle(shift=(1, 2)), FORMAT, ONE_DROP)
    assert read(group(section, version=1)) == in_the_middle()


@pytest.mark.parametrize("shift", [(MAX_SHIFT + 1, 0), (0, -MAX_SHIFT - 1)])
def test_a_shift_past_its_limit_is_refused(shift):
    with pytest.raises(StreamError, match="shift is out of range"):
        read(group(write(in_the_middle(shift=shift), FORMAT, ONE_DROP)))


def test_a_number_of_more_than_sixteen_bits_is_refused():
    with pytest.raises(StreamError, match="too large"):
        read(group(b"\xff" * 40))


def test_a_section_holds_eight_items_to_a_byte_and_no_more():
    everywhere = in_the_middle(hints=tuple(Hint(row, column) for row in range(14) for column in range(20)))
    section = write(everywhere, FORMAT, ONE_DROP)
    assert (len(section), section[-1]) == (14 * 20 // 8, 0)
    assert read(group(section)) == everywhere
    with pytest.raises(StreamError, match="more corrections than its length allows"):
        read(group(section[:-1]))


def test_any_bytes_give_work_in_step_with_their_length_even_in_the_largest_group():
    rng, coded, accepted = random.Random(0), (True, False, False, False) * 15 + (True,), 0
    for _ in range(200):
        section = rng.randbytes(rng.randint(1, 12))
        with contextlib.suppress(StreamError):
            assert items(read(group(section, VideoFormat(8192, 8192), coded))) <= 8 * len(section)
            accepted += 1
    assert 0 < accepted < 200


def test_items_in_the_padding_are_left_out_and_none_appear_in_their_place():
    format = VideoFormat(176, 144)  # eleven columns of places, in working planes that have twelve
    inside, outside = (Hint(1, 2),), (Hint(5, 11, Use.AFTER),)
    section = write(in_the_middle(hints=inside + outside, atoms=(Atom(0, 40, 180),)), format, ONE_DROP)
    assert read(group(section, format)) == in_the_middle(hints=inside)
