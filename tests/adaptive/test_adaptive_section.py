"""The range coder and the recipe's syntax."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from sr_codec.adaptive.decoder import class_map
from sr_codec.adaptive.decoder.network import NETWORKS
from sr_codec.adaptive.recipe import TAG, TAP_COUNTS, Filter, Recipe, read, write
from sr_codec.errors import NewerStreamError, StreamError
from sr_codec.frame import VideoFormat
from sr_codec.side_info import BlockClass, Group
from sr_codec.side_info.range_coder import Writer

FORMAT = VideoFormat(100, 40)


def group(data, coded=(True,) * 9):
    return Group("adaptive", FORMAT, (Fraction(1, 30),) * len(coded), coded, 0, {TAG: data})


def test_skewed_bits_cost_about_their_entropy():
    writer, bits = Writer(), np.random.default_rng(0).random(20_000) < 0.05
    for bit in bits.tolist():
        writer.bit("skewed", bit)
    p = bits.mean()
    assert len(writer.finish()) == pytest.approx(-(p * np.log2(p) + (1 - p) * np.log2(1 - p)) * 2500, rel=0.03)


@st.composite
def recipes(draw):
    def maps(shape):
        return st.none() | arrays(np.uint8, shape, elements=st.integers(0, 2))

    classes, network = draw(maps((2, 4))), draw(st.sampled_from([0, *NETWORKS]))
    labels = [BlockClass.M] if classes is None else [BlockClass.M, BlockClass.T]
    keys = draw(st.sets(st.tuples(st.sampled_from(Filter), st.sampled_from(labels))))
    filters = {key: draw(st.tuples(*[st.integers(-63, 63)] * TAP_COUNTS[key[0]])) for key in sorted(keys)}
    strengths = draw(st.tuples(*[st.integers(0, 31)] * 9)) if network else ()
    block, reuse = draw(st.sampled_from([8, 16])), draw(st.booleans())
    return Recipe(network, block, reuse, strengths, classes, filters, draw(maps((2, 2, 6))))


@given(recipes())
def test_any_recipe_comes_back(recipe):
    np.testing.assert_equal(vars(read(group(write(recipe, FORMAT, 9)))), vars(recipe))


@pytest.mark.parametrize("coded", [(True, False), (True, False, False, True), (True,) * 65])
def test_groups_that_cannot_be_rebuilt_are_refused(coded):
    with pytest.raises(StreamError, match="too long, or drops"):
        read(group(b"", coded))


def test_an_unknown_network_says_to_upgrade():
    with pytest.raises(NewerStreamError, match="upgrade"):
        class_map(group(write(Recipe(network=max(NETWORKS) + 1, strengths=(5,) * 9), FORMAT, 9)))


@pytest.mark.parametrize(
    ("recipe", "fault"),
    [
        (Recipe(network=1, strengths=(31,) * 8 + (32,)), "strength is out of range"),
        (Recipe(network=1, strengths=(0,) * 8 + (-1,)), "strength is out of range"),
        (Recipe(filters={(Filter.U, BlockClass.M): (0,) * 6 + (-64,)}), "tap is out of range"),
    ],
)
def test_values_past_their_limits_are_refused(recipe, fault):
    with pytest.raises(StreamError, match=fault):
        read(group(write(recipe, FORMAT, 9)))


def test_an_unknown_network_says_so_whatever_follows_its_number():
    writer = Writer()
    for width, value in (4, 15), (2, 0), (5, 0):
        writer.bits(width, value)
    writer.signed("strength", 40)  # out of range, were the layout the same
    with pytest.raises(NewerStreamError, match="upgrade"):
        class_map(group(writer.finish()))
