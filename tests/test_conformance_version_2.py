"""What the conformance streams hold covers all that version 2 of the message adds."""

import functools
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from conformance_streams import found, groups_in

from sr_codec import base
from sr_codec.adaptive import corrections, recipe, weights
from sr_codec.adaptive.corrections import MAX_SHIFT, MAX_STEP, Correction, Method, Predictor, Use
from sr_codec.adaptive.decoder.fitted import fitted_network
from sr_codec.adaptive.decoder.network import NETWORKS, network_numbered
from sr_codec.side_info import range_coder
from sr_codec.side_info.message import VERSION
from sr_codec.side_info.shared import REFERENCE_TAG, SHARED_TAG


def having(tag):
    return [each for each in found("adaptive", 2) if tag in each.sent.sections]


def frames():
    return [frame for each in having(corrections.TAG) for frame in corrections.read(each.group).frames]


def differs_when(each, change):
    """Whether passing each frame's correction through `change` shows in the pixels."""
    sent = corrections.read(each.group)
    changed = replace(sent, frames=list(map(change, sent.frames)))
    return each.differs_with_section(corrections.TAG, corrections.write(changed, each.group.format, each.group.coded))


@functools.cache
def weight_changes():
    return [weights.read(each.sent.sections[SHARED_TAG]) for each in having(SHARED_TAG)]


def decisions(monkeypatch, write, sections):
    """Each context that the sections take a bit in, with the bit. `write` makes them again from what was read."""
    seen, bit = set(), range_coder.Writer.bit

    def recording(writer, context, value):
        seen.add((context, value))
        return bit(writer, context, value)

    monkeypatch.setattr(range_coder.Writer, "bit", recording)
    assert write() == sections
    return seen


def test_every_version_has_a_stream():
    assert {each.group.version for each in found("adaptive")} == set(range(1, VERSION + 1))


@pytest.mark.parametrize("tag", [SHARED_TAG, REFERENCE_TAG, corrections.TAG])
def test_every_section_changes_pixels_with_every_codec_network_and_depth(tag):
    effect = corrections.TAG if tag == corrections.TAG else SHARED_TAG
    own = [each for each in having(tag) if each.differs_with_section(effect, None)]
    codecs = {(codec.name, depth) for codec in base.CODECS.values() for depth in codec.bit_depths}
    assert {(each.codec.name, each.group.format.bit_depth) for each in own} == codecs
    assert {(each.recipe.network, each.group.format.bit_depth) for each in own} >= set(product(NETWORKS, (8, 10)))


def test_every_use_of_a_reference_has_a_stream():
    referring = having(REFERENCE_TAG)
    assert {each.carrier.key for each in referring} == {False, True}
    assert any(SHARED_TAG in each.sent.sections for each in referring)
    streams = [groups_in(each.stream) for each in referring]
    assert any(len({each.group.sections.get(SHARED_TAG) for each in groups}) > 2 for groups in streams)
    assert any({SHARED_TAG, corrections.TAG} <= set(each.sent.sections) for each in found("adaptive", 1))


def test_every_context_and_limit_of_the_weights_has_a_stream(monkeypatch):
    sections = [each.sent.sections[SHARED_TAG] for each in having(SHARED_TAG)]
    seen = decisions(monkeypatch, lambda: list(map(weights.write, weight_changes())), sections)
    contexts = {context for context, _ in seen}
    depth = max(len(network_numbered(number).layers) for number in NETWORKS)
    assert contexts >= {("larger", size) for size in range(1, 5)}
    assert {context[1:] for context in contexts if len(context) == 3} == set(product(range(3), range(4)))
    assert {context[0] for context in contexts if len(context) == 3} == set(range(depth))
    assert max(change.step for change in weight_changes()) == 2**weights.STEP_BITS - 1
    levels = np.concatenate([matrix.ravel() for change in weight_changes() for matrix in change.levels])
    assert (levels.min(), levels.max()) == (-weights.MAX_LEVEL, weights.MAX_LEVEL)


@pytest.mark.parametrize("number", NETWORKS)
def test_a_stream_makes_a_first_multiplier_of_every_network_rise(number):
    sections = [each.sent.sections[SHARED_TAG] for each in having(SHARED_TAG) if each.recipe.network == number]
    shipped = network_numbered(number).layers[0].multiplier
    assert any((fitted_network(number, section).layers[0].multiplier > shipped).any() for section in sections)


@pytest.mark.parametrize("block", [8, 16])
def test_the_search_that_skips_blocks_changes_pixels(block):
    own = (each for each in found("adaptive", 2) if each.recipe.motion_block == block)
    bare = (each.changed(sections={recipe.TAG: each.group.sections[recipe.TAG]}) for each in own)
    assert any(each.samples() != each.changed(version=1).samples() for each in bare)


def test_every_flag_of_the_corrections_has_both_values_in_a_stream(monkeypatch):
    flags = ["after", "shifted", "left", "above", "one side", "side", "more"]
    flags += product(["unusual", "moved", "atoms"], [False, True])
    flags += product(["hint", "luma", "chroma"], ["any"])
    flags += product(["shape"], range(1, 16))
    flags += product(["quarter"], range(3), [False, True], [False, True])
    groups = [each.group for each in having(corrections.TAG)]
    seen = decisions(
        monkeypatch,
        lambda: [corrections.write(corrections.read(group), group.format, group.coded) for group in groups],
        [group.sections[corrections.TAG] for group in groups],
    )
    assert set(product(flags, [False, True])) - seen == set()


@pytest.mark.parametrize("field", vars(Correction()))
def test_every_field_of_a_correction_changes_pixels_at_each_depth(field):
    def without(frame):
        return replace(frame, **{field: getattr(Correction(), field)})

    for depth in 8, 10:
        own = (each for each in having(corrections.TAG) if each.group.format.bit_depth == depth)
        assert any(differs_when(each, without) for each in own)


@pytest.mark.parametrize("method", list(Method)[1:], ids=lambda method: method.name)
def test_every_method_changes_pixels(method):
    def usual(frame):
        return replace(frame, method=Method.USUAL) if frame.method == method else frame

    assert any(differs_when(each, usual) for each in having(corrections.TAG))


def test_every_kind_of_hint_and_atom_has_a_stream():
    kinds = {(hint.use, hint.predictor) for frame in frames() for hint in frame.hints}
    assert kinds == set(product(Use, Predictor))
    assert {frame.method for frame in frames() if frame.hints} == set(Method) - {Method.UPSCALED}
    assert {frame.method for frame in frames() if frame.atoms} == set(Method)
    atoms = [atom for frame in frames() for atom in frame.atoms]
    assert {atom.shape_down for atom in atoms} == {atom.shape_across for atom in atoms} == set(range(16))
    assert {(atom.plane, np.sign(atom.level)) for atom in atoms} == set(product(range(3), (-1, 0, 1)))
    hinted = [each for each in having(corrections.TAG) if any(f.hints for f in corrections.read(each.group).frames)]
    assert {each.recipe.motion_block for each in hinted} == {8, 16}
    assert any(each.recipe.stills is not None for each in hinted)
    assert any(max(each.group.format.width, each.group.format.height) <= 16 for each in hinted)


def test_every_limit_of_the_corrections_is_reached():
    own = having(corrections.TAG)
    assert max(corrections.read(each.group).step for each in own) == MAX_STEP
    assert {component for frame in frames() for component in frame.shift} >= {MAX_SHIFT, -MAX_SHIFT}
    assert max(atom.level for frame in frames() for atom in frame.atoms) == 2**16 - 1
    assert any(each.sent.sections[corrections.TAG].endswith(b"\0") for each in own), "no section is padded"
    assert any(returns_from_the_clamp(frame) for frame in frames())


def returns_from_the_clamp(frame):
    """Whether a hint starts from a component that is clamped, and comes back from 4095 to near zero."""
    by_place = {(hint.row, hint.column): hint for hint in frame.hints}
    pairs = (
        pair
        for hint in frame.hints
        if hint.predictor != Predictor.DERIVED
        for pair in zip(by_place[hint.predicting_place].differences, hint.differences, strict=True)
    )
    return any(abs(start) > 2 * 4095 and abs(np.sign(start) * 4095 + step) < 64 for start, step in pairs)
