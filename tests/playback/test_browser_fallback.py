"""<sr-video> where the browser, the machine, the host or the file is not as it should be."""

import random
import shutil

import pytest
from browser_pages import (
    REPEATED,
    needs_chromium,
    open_page,
    plain_host,
    scale_timeouts,
    seek,
    showing,
    until,
    until_note_says,
)
from stock import needs_ffmpeg, pattern, record, tone

from sr_codec.base.annexb import PROJECT_UUID
from sr_codec.playback.publishing import publish

pytestmark = [needs_chromium, needs_ffmpeg]


@pytest.fixture
def site(tmp_path):
    """A published folder, whose video.mp4 has three groups of 13 frames."""
    (tmp_path / "video.h264").write_bytes(REPEATED.read_bytes() * 3)
    return publish(tmp_path / "video.h264", tmp_path / "site")


def assert_plays_the_base(page, words):
    until_note_says(page, words)
    page.evaluate("v.play()")
    until(page, "v.currentTime > 0.05")
    assert page.evaluate("[v.showing, v.error]") == ["base", None]


@pytest.mark.parametrize(
    ("lack", "words"),
    [
        ("delete window.VideoDecoder", "this browser cannot rebuild"),
        ("VideoDecoder.isConfigSupported = async () => ({ supported: false })", "this browser cannot rebuild"),
        ("Object.defineProperty(window, 'isSecureContext', { value: false })", "needs an https:// address"),
        ("window.Worker = class extends Worker { constructor() { super('missing.js') } }", "rebuilding failed"),
    ],
)
def test_a_browser_that_lacks_something_plays_the_base_and_says_so(page, site, lack, words):
    page.add_init_script(lack)
    with showing(page, site):
        assert_plays_the_base(page, words)


def test_a_host_that_lacks_the_library_plays_the_base(page, site):
    with showing(page, [path for path in site if path.suffix != ".wasm"]):
        assert_plays_the_base(page, "the decoder could not be loaded")


def test_the_base_plays_while_the_library_is_slow_to_arrive(page, site):
    held = []
    page.route("**/*.wasm", lambda route: held.append(route))
    scale_timeouts(page, 0.1)
    with showing(page, site):
        assert_plays_the_base(page, "still downloading")
        assert page.evaluate("v.pause(), v.videoHeight") < 48
        held.pop().continue_()
        until(page, "v.showing === 'rebuilt' && v.videoHeight === 48")


def test_a_page_opened_from_the_disk_plays_the_base(page, site):
    open_page(page, site[0].parent.as_uri() + "/")
    assert_plays_the_base(page, "needs this page on a web server")


@pytest.mark.parametrize(("muxer", "words"), [("mp4", "no side information"), ("matroska", "cannot read this file")])
def test_any_other_video_plays_as_it_is(page, site, muxer, words):
    record(site[0], pattern(1), f"-c:v libx264 -pix_fmt yuv420p -f {muxer}")
    with showing(page, site):
        assert_plays_the_base(page, words)


@pytest.mark.parametrize("obstacle", ["no Media Source Extensions", "late sound"])
def test_it_also_rebuilds_where_the_browser_must_fetch_the_file_itself(page, site, tmp_path, obstacle):
    if obstacle == "late sound":
        shutil.move(record(tmp_path / "late.mp4", "-i", site[0], "-itsoffset 0.6", tone(0.5), "-c:v copy"), site[0])
    else:
        page.add_init_script("delete window.MediaSource")
    with showing(page, site):
        page.evaluate("v.play()")
        until(page, "v.ended && v.showing === 'rebuilt'")
        assert page.evaluate("base.src").endswith("/video.mp4")


def test_a_slow_machine_plays_the_base_and_rebuilds_on_a_pause(page, long_site):
    page.add_init_script("""
        const post = Worker.prototype.postMessage;
        const held = [];
        Worker.prototype.postMessage = function (...order) { held.push(() => post.apply(this, order)) };
        window.speedUp = () => { Worker.prototype.postMessage = post; held.forEach((send) => send()) };""")
    with showing(page, long_site):
        page.evaluate("v.playbackRate = 8, v.loop = true, v.play()")
        until_note_says(page, "this device cannot keep up")
        assert page.evaluate("[v.showing, v.paused]") == ["base", False]
        page.evaluate("speedUp(), v.pause()")
        until(page, "v.showing === 'rebuilt'")
    assert page.evaluate("events").count("showingchange") == 1


def test_a_damaged_message_costs_only_its_group(page, site):
    data = bytearray(site[0].read_bytes())
    second = data.index(PROJECT_UUID, data.index(PROJECT_UUID) + 1)
    data[second + len(PROJECT_UUID) + 12] ^= 0x10
    site[0].write_bytes(data)
    with showing(page, site):
        until(page, "v.readyState >= 2 && v.showing === 'rebuilt'")
        seek(page, 0.6)
        until_note_says(page, "this part of the file is damaged")
        seek(page, 1)
        until(page, "v.showing === 'rebuilt'")


def test_a_missing_file_is_an_error(page, site):
    with showing(page, site[1:]):
        assert page.evaluate("v.play().then(() => 'played', (error) => error.name)") == "NotSupportedError"
        page.locator("#failure", has_text="cannot be played").wait_for()
        assert page.evaluate("[events.filter((type) => type === 'error').length, v.error.code]") == [1, 4]


def test_a_damaged_file_ends_or_fails_but_never_hangs(page, site):
    whole, chance = site[0].read_bytes(), random.Random(0)
    index_end = whole.index(b"mdat")
    damaged = [whole[:length] for length in (0, index_end // 2, index_end + 100, len(whole) - 500)]
    for start, end in [(0, index_end), (index_end, len(whole))] * 6:
        data = bytearray(whole)
        for place in chance.sample(range(start, end), 6):
            data[place] = chance.randrange(256)
        damaged.append(data)
    for number, data in enumerate(damaged):
        site[0].with_name(f"{number}.mp4").write_bytes(data)
    with plain_host(site[0].parent) as root:
        open_page(page, root)
        for number in range(len(damaged)):
            page.evaluate(f"v.src = '{number}.mp4', v.playbackRate = 16, void v.play().catch(() => {{}})")
            until(page, "v.ended || (v.error && !base.src.startsWith('blob:')) || v.currentTime > 5")
        page.evaluate("v.src = 'video.mp4'")
        until(page, "v.showing === 'rebuilt'")
