"""The browser player's frames are the normative ones, from both WebAssembly builds."""

import base64
import hashlib
import itertools
from fractions import Fraction

import pytest
from browser_pages import needs_chromium, open_page
from conformance_streams import STREAMS, groups_in, hashes

from sr_codec.playback.player_files import LIBRARIES, WEB
from sr_codec.playback.publishing import publish
from sr_codec.playback.server import serve
from tools.browser import build_library, driving

AS_TEXT = "frame => ({ samples: btoa(Array.from(frame.samples, byte => String.fromCharCode(byte)).join('')) })"


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    """For each adaptive H.264 and AV1 stream, its published files."""
    folder = tmp_path_factory.mktemp("published")
    firsts = {name: groups_in(name)[0] for name in hashes()}
    names = [name for name, at in firsts.items() if at.codec.name in ("h264", "av1") and at.group.mode == "adaptive"]
    assert len(names) >= 36
    return {name: publish(STREAMS / name, folder / name) for name in names}


def expected(name):
    """The middle of each frame's time, and its hash, or "classic" where the group is one that browsers leave alone."""
    durations, digests = zip(*(line.split() for line in hashes()[name]["frames"]), strict=True)
    edges = itertools.pairwise(itertools.accumulate(map(Fraction, durations), initial=0))
    modes = [found.group.mode for found in groups_in(name) for _ in found.group.coded]
    answers = [digest if mode == "adaptive" else mode for digest, mode in zip(digests, modes, strict=True)]
    return [float(start + end) / 2 for start, end in edges], answers


def differing(page, published, build, frames):
    """The streams whose `frames`, a slice, are not as expected."""
    fetched, wrong = [], []
    page.on("request", lambda request: fetched.append(request.url))
    driving.use_build(page, build)
    videos = {f"{name}.mp4": driving.FileResource(files[0]) for name, files in published.items()}
    with serve(driving.resources(published["adaptive.h264"]) | videos) as root:
        open_page(page, root)
        for name in published:
            times, answers = expected(name)
            found = driving.rebuild_frames(page, f"{name}.mp4", times[frames], AS_TEXT)
            if [each if isinstance(each, str) else digest_of(each["samples"]) for each in found] != answers[frames]:
                wrong.append(name)
    assert {url for url in fetched if url.endswith(".wasm")} == {root + build}
    return wrong


def digest_of(text):
    return hashlib.md5(base64.b64decode(text), usedforsecurity=False).hexdigest()


@needs_chromium
@pytest.mark.parametrize("build", LIBRARIES)
def test_every_stream_matches_its_hashes(page, published, build):
    assert differing(page, published, build, slice(None)) == []


@needs_chromium
def test_a_start_in_the_last_group_finds_the_weights_that_it_refers_to(page, published):
    chosen = {name: published[name] for name in ("adaptive.h264", "v2-all-small.h264", "v2-all.obu")}
    assert differing(page, chosen, driving.RELAXED_BUILD, slice(-2, None)) == []


@pytest.mark.parametrize("build", LIBRARIES)
def test_the_committed_build_is_made_from_these_sources(build):
    is_current = (WEB / build).read_bytes().endswith(build_library.sources_section(build))
    assert is_current, "the decoder library has changed: run python tools/browser/build_library.py"


@pytest.mark.parametrize("build", LIBRARIES)
def test_a_build_carries_the_notice_of_its_c_library(build):
    assert build_library.NOTICE.read_bytes() in (WEB / build).read_bytes()
