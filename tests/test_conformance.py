"""The streams decode to their hashes, and what their messages hold covers all that the decoder supports."""

import json
import os
import shutil
import subprocess
import sys
from dataclasses import fields, replace
from itertools import groupby, product
from pathlib import Path

import numpy as np
import pytest
from conformance_streams import STREAMS, found, groups_in, hashes

from sr_codec import _adaptive, base
from sr_codec.adaptive import recipe as adaptive
from sr_codec.adaptive.decoder.network import NETWORKS, network_numbered
from sr_codec.classic import section as classic
from sr_codec.frame import Colour, VideoFormat
from sr_codec.settings import CLASSIC_CODECS
from sr_codec.side_info import MAX_LEAD, BlockClass, range_coder
from sr_codec.side_info.header import FRAME_RATES

ROOT = Path(__file__).parents[1]


def check(*arguments, **environment):
    command = [sys.executable, ROOT / "tools/check_streams.py", *arguments]
    return subprocess.run(command, env=os.environ | environment, capture_output=True, text=True, check=False)


def gaps(group):
    return {len(list(run)) for coded, run in groupby(group.coded) if not coded}


def pattern(group):
    """The number that the header gives to the group's coded frames."""
    if not gaps(group):
        return 0
    if all(coded == (n % 2 == 0) for n, coded in enumerate(group.coded[:-1])):
        return 1
    return 2 if gaps(group) == {1} else 3


@pytest.mark.parametrize("level", _adaptive.levels())
def test_every_stream_matches_its_hashes_at_each_thread_count(level):
    result = check("--threads", "1", "3", SR_CODEC_CPU=level)
    assert (result.returncode, result.stderr) == (0, "")
    assert f"with the {level} kernels" in result.stdout


def test_the_check_notices_a_wrong_frame(tmp_path):
    entry = hashes()["classic.h264"]
    entry["frames"].reverse()
    shutil.copy(STREAMS / "classic.h264", tmp_path)
    (tmp_path / "hashes.json").write_text(json.dumps({"classic.h264": entry}))
    assert "classic.h264 differs" in check("--folder", tmp_path, "--threads", "1").stderr


def test_every_stream_has_hashes():
    assert {path.name for path in STREAMS.glob("*.*")} == {"hashes.json", *hashes()}


def test_every_codec_mode_and_depth_has_a_stream():
    wanted = {
        (mode, name, depth)
        for mode, names in (("classic", CLASSIC_CODECS), ("adaptive", base.CODECS))
        for name in names
        for depth in base.codec_named(name).bit_depths
    }
    assert {(each.group.mode, each.codec.name, each.group.format.bit_depth) for each in found()} == wanted


@pytest.mark.parametrize("codec", base.CODECS.values(), ids=base.CODECS)
def test_every_way_to_carry_a_message_has_a_stream(codec):
    own = [each for each in found("adaptive") if each.codec is codec]
    assert {each.carrier.key for each in own} == {False, True}
    messages = [codec.extract(each.carrier.data) for each in own]
    assert any(len(set(payloads)) > 1 for payloads in messages)
    assert any(len(last) > 255 and b"\0\0\1" in last for *_, last in messages)
    assert any(len({each.base_shape for each in groups_in(one.stream)}) > 1 for one in own)


@pytest.mark.parametrize("field", [field.name for field in fields(VideoFormat)])
def test_every_field_of_the_format_varies_and_is_recorded(field):
    assert len({str(entry[field]) for entry in hashes().values()}) > 1


def test_every_coding_of_the_format_has_a_stream():
    assert {each.group.format.frame_rate for each in found()} > set(FRAME_RATES)
    recorded = [groups_in(name)[0].group.format for name in hashes()]
    assert {format.colour for format in recorded} > {Colour(), Colour(1, 1, 1), Colour(6, 6, 6)}
    assert {format.colour.full_range for format in recorded} == {False, True}
    assert {np.sign(format.rotation) for format in recorded} == {-1, 0, 1}
    assert {format.width % 8 == format.height % 8 == 0 for format in recorded} == {False, True}


def test_every_shape_of_group_has_a_stream():
    groups = [each.group for each in found()]
    assert {pattern(group) for group in groups} == {0, 1, 2, 3}
    assert {len(group.coded) % 2 for group in groups if pattern(group) == 1} == {0, 1}
    assert set().union(*map(gaps, groups)) == {1, 3}
    assert {len(each.frames) for each in found("adaptive")} >= {1, adaptive.MAX_GROUP}
    tables = [set(group.durations) for group in groups if set(group.durations) != {1 / group.format.frame_rate}]
    assert {len(table) for table in tables} >= {1, 3}
    assert {group.mode for group in groups if len(group.sections) > 1} == {"classic", "adaptive"}
    assert any(len({each.group.mode for each in groups_in(name)}) > 1 for name in hashes())


def test_every_kind_of_base_size_has_a_stream():
    excess = {each.base_shape[1] - each.group.format.width for each in found("adaptive")}
    assert min(excess) < 0 and {0, 1} <= excess and max(excess) > 1


@pytest.mark.parametrize("codec", CLASSIC_CODECS)
def test_every_classic_tool_has_a_stream(codec):
    own = [each for each in found("classic") if each.codec.name == codec]
    used = {(each.group.lead, block) for each in own for block in classic.class_map(each.group).flat}
    assert used == set(product(range(MAX_LEAD + 1), BlockClass))
    assert {frame.kind for each in own for frame in each.frames} == {"I", "P", "B"}
    assert min(len(each.frames) for each in own) < 4  # so a phase is missing
    ends = [each for each in own if each is groups_in(each.stream)[-1]]
    blind = (replace(each, frames=[*each.frames[:-1], replace(each.frames[-1], vectors=None)]) for each in ends)
    assert any(a.samples() != b.samples() for a, b in zip(ends, blind, strict=True)), "the last vectors never count"


@pytest.mark.parametrize("network", [0, *NETWORKS])
def test_every_tool_changes_pixels_with_every_network(network):
    own = [each for each in found("adaptive", 1) if each.recipe.network == network]
    assert {each.group.format.bit_depth for each in own} == {8, 10}
    assert {each.recipe.motion_block for each in own if gaps(each.group)} == {8, 16}
    idle = {
        name
        for name, default in vars(adaptive.Recipe()).items()
        if not any(each.differs_with(**{name: default}) for each in own)
    }
    assert idle == (set() if network else {"network", "strengths", "reuse"})


@pytest.mark.parametrize("key", list(product(adaptive.Filter, [BlockClass.M, BlockClass.T])), ids=str)
def test_every_filter_changes_pixels(key):
    assert any(
        each.differs_with(filters={other: taps for other, taps in each.recipe.filters.items() if other != key})
        for each in found("adaptive")
    )


def test_every_symbol_of_the_maps_has_a_stream():
    recipes = [each.recipe for each in found("adaptive")]
    assert any(set(recipe.classes.flat) == set(BlockClass) for recipe in recipes if recipe.classes is not None)
    assert any(set(recipe.stills.flat) == set(adaptive.Still) for recipe in recipes if recipe.stills is not None)


def test_a_stream_makes_the_range_coder_halve_its_counts(monkeypatch):
    groups = [each for each in found("adaptive") if each.recipe.stills is not None]

    def written_again(each):
        return (
            adaptive.write(each.recipe, each.group.format, sum(each.group.coded)) == each.group.sections[adaptive.TAG]
        )

    assert all(map(written_again, groups))
    monkeypatch.setattr(range_coder, "_COUNT_LIMIT", 1 << 20)
    assert not all(map(written_again, groups))


@pytest.mark.parametrize(("number", "name"), NETWORKS.items())
def test_every_network_is_as_the_format_page_says(number, name):
    assert f"{number} `{name}`" in (ROOT / "docs/adaptive-format.md").read_text()
    distances = network_numbered(number).distances
    assert distances[0] == -1 and len(distances) <= 6
