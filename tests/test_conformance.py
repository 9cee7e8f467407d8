import json
import os
import shutil
import subprocess
import sys
from itertools import groupby
from pathlib import Path

import pytest

from sr_codec import _adaptive, base
from sr_codec.decoding import read_message
from sr_codec.media.packet_source import PacketSource
from sr_codec.reconstruction.adaptive.network import NETWORKS
from sr_codec.settings import CLASSIC_CODECS
from sr_codec.side_info import BlockClass, adaptive, classic

ROOT = Path(__file__).parents[1]
STREAMS = ROOT / "streams"


def check(*arguments, **environment):
    command = [sys.executable, ROOT / "tools/check_streams.py", *arguments]
    return subprocess.run(command, env=os.environ | environment, capture_output=True, text=True, check=False)


def hashes():
    return json.loads((STREAMS / "hashes.json").read_text())


def groups():
    for name in hashes():
        with PacketSource(STREAMS / name) as source:
            for packet in source.packets():
                if message := read_message(source.codec, packet):
                    yield source.codec.name, message.group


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


def test_every_codec_mode_and_depth_has_a_stream():
    wanted = {
        (mode, name, depth)
        for mode, names in (("classic", CLASSIC_CODECS), ("adaptive", base.CODECS))
        for name in names
        for depth in base.codec_named(name).bit_depths
    }
    assert {(group.mode, name, group.format.bit_depth) for name, group in groups()} == wanted


def test_every_tool_and_network_has_a_stream():
    found = [group for _, group in groups()]
    recipes = [adaptive.read(group) for group in found if group.mode == "adaptive"]
    assert {recipe.network for recipe in recipes} == {0, *NETWORKS}
    assert {recipe.motion_block for recipe in recipes} == {8, 16}
    assert {recipe.reuse for recipe in recipes} == {False, True}
    assert {kind for recipe in recipes for kind, _ in recipe.filters} == set(adaptive.Filter)
    assert any(recipe.stills is not None for recipe in recipes)
    assert any(recipe.classes is not None for recipe in recipes)
    assert {len(list(run)) for group in found for coded, run in groupby(group.coded) if not coded} == {1, 3}
    maps = [classic.class_map(group) for group in found if group.mode == "classic"]
    assert {int(block) for classes in maps for block in classes.flat} == set(BlockClass)
