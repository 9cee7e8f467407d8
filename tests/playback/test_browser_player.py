"""<sr-video> in Chromium, when all goes well."""

import shutil
import threading
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from browser_pages import (
    REPEATED,
    as_array,
    likest_frame,
    needs_chromium,
    open_page,
    plain_host,
    scale_timeouts,
    seek,
    showing,
    until,
    until_true,
)
from PIL import Image
from stock import ffprobe, needs_ffmpeg, record, tone

import sr_codec
from sr_codec.media.pictures import to_rgb
from sr_codec.playback.browsing import FileResource
from sr_codec.playback.publishing import publish
from tools.browser import driving

pytestmark = [needs_chromium, needs_ffmpeg]

REBUILT = "v.showing === 'rebuilt'"


def frame_on_canvas(page):
    return likest_frame(page.evaluate("v.shadowRoot.querySelector('canvas').toDataURL()"))


def assert_seeks_to_each(page, frames):
    for frame in frames:
        seek(page, frame / 30)
        until(page, REBUILT)
        assert frame_on_canvas(page) == frame % 13


def test_it_plays_to_the_end_with_sound_and_the_events_of_a_video(page, tmp_path):
    silent, *_ = publish(REPEATED, tmp_path / "silent")
    files = publish(record(tmp_path / "a.mp4", "-i", silent, tone(0.4), "-c:v copy -c:a aac"), tmp_path / "site")
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    with showing(page, files) as root:
        until(page, f"v.readyState >= 2 && {REBUILT}")
        assert page.evaluate("[v.videoWidth, v.videoHeight, v.paused, v.currentTime]") == [96, 48, True, 0]
        assert page.evaluate("v.duration") == pytest.approx(13 / 30, abs=0.002)
        assert frame_on_canvas(page) == 0
        page.evaluate("v.play()")
        until(page, f"events.includes('ended') && {REBUILT}")
        assert frame_on_canvas(page) == 12
        assert page.evaluate("base.webkitAudioDecodedByteCount") > 0
    events = [event for event in page.evaluate("events") if event != "showingchange"]
    assert events == ["loadedmetadata", "play", "playing", "pause", "ended"]
    assert all(url.startswith((root, "blob:", "data:")) for url in requests)
    assert requests.count(root + "a.mp4") == 1  # the base and the rebuilt picture share one download


def test_each_frame_that_is_drawn_while_playing_is_the_one_that_is_due(page, long_site):
    with showing(page, long_site):
        until(page, REBUILT)
        page.evaluate("""() => {
            window.drawn = [];
            const draw = CanvasRenderingContext2D.prototype.drawImage;
            CanvasRenderingContext2D.prototype.drawImage = function (...values) {
              draw.apply(this, values);
              if (!v.paused) drawn.push([v.currentTime, this.canvas.toDataURL()]);
            };
            v.loop = true;
            return v.play();
        }""")
        until(page, "drawn.length >= 20")
        time, picture = page.evaluate("v.pause(), drawn.at(-1)")
        seek(page, time)
        until(page, REBUILT)
        assert page.evaluate("v.shadowRoot.querySelector('canvas').toDataURL()") == picture
        assert frame_on_canvas(page) == int(time * 30 + 0.003) % 13


def test_seeking_shows_the_frame_and_downloads_only_what_is_near(page, long_site):
    ranges = []
    page.on("request", lambda request: ranges.append(request.headers.get("range")))
    with showing(page, long_site):
        until(page, REBUILT)
        assert_seeks_to_each(page, [1700, 1701, 3, 1819])
    spans = [range(*map(int, each.removeprefix("bytes=").split("-"))) for each in ranges if each]
    assert not any(long_site[0].stat().st_size * 6 // 10 in span for span in spans)


def test_a_host_without_range_requests_can_be_sought_on(page, long_site):
    with plain_host(long_site[0].parent) as root:
        open_page(page, root)
        until(page, REBUILT)
        assert_seeks_to_each(page, [1500, 40])
        page.evaluate("v.play()")
        until(page, "v.currentTime > 1.5")


def test_playing_starts_before_the_file_has_arrived(page, long_site):
    rest_may_come = threading.Event()

    class Held(FileResource):
        def read_from(self, offset):
            yield self.path.read_bytes()[offset : self.size // 4]
            rest_may_come.wait()
            yield from super().read_from(max(offset, self.size // 4))

    with showing(page, long_site, **{"long.mp4": Held(long_site[0])}):
        try:
            page.evaluate("v.play()")
            until(page, "v.currentTime > 0.2 && (v.pause(), true)")
            until(page, REBUILT)
        finally:
            rest_may_come.set()


def test_it_holds_only_what_is_near_the_clock(page, long_site):
    page.add_init_script("""
        window.framesAhead = 0;
        let asked = 0;
        const post = Worker.prototype.postMessage;
        Worker.prototype.postMessage = function (order, ...rest) {
          const shown = 30 * (window.v?.currentTime ?? 0);
          if (order === "next") framesAhead = Math.max(framesAhead, ++asked * 13 / 14 - shown);
          post.call(this, order, ...rest);
        };
        Object.defineProperty(navigator, "hardwareConcurrency", { value: 2 });""")
    with showing(page, long_site):
        until(page, "framesAhead > 150 && v.buffered.length && v.buffered.end(0) > 10")
        assert page.evaluate("v.buffered.end(0)") < 25
        page.evaluate("v.playbackRate = 16, v.play()")
        until(page, "v.buffered.length && v.buffered.start(0) > 5")
        assert page.evaluate("framesAhead") < 3 * 64 + 2 * 13


def test_the_keys_and_the_controls(page, long_site):
    with showing(page, long_site):
        until(page, f"v.readyState >= 2 && {REBUILT}")
        page.click("#surface")
        until(page, "!v.paused")
        page.keyboard.press("k")
        for key in ["Home", "ArrowRight", "ArrowRight", "ArrowLeft", "ArrowDown", "m", "f"]:
            page.keyboard.press(key)
        until(page, "document.fullscreenElement === v")
        assert page.evaluate("[v.paused, v.currentTime, v.volume, v.muted]") == [True, 5, 0.9, True]
        page.click("#fullscreen")
        until(page, "!document.fullscreenElement")
        page.click("#position")
        assert page.evaluate("v.currentTime") == pytest.approx(30.3, abs=0.3)
        page.locator("#clock", has_text="0:30 / 1:00").wait_for()

        page.click("#compare")
        page.drag_and_drop("#grip", "#player", target_position={"x": page.evaluate("v.clientWidth") / 4, "y": 100})
        page.locator("#divider").press("ArrowRight")
        assert page.evaluate("getComputedStyle(v.shadowRoot.querySelector('canvas')).clipPath").endswith(" 30%)")
        assert page.evaluate("v.currentTime") == pytest.approx(30.3, abs=0.3)


@pytest.mark.parametrize(
    ("codec", "changes", "size"),
    [
        ("h264", {}, [96, 64]),
        ("h264", {"rotation": 90, "pixel_aspect": Fraction(4, 3), "colour": sr_codec.Colour(1, 1, 1, True)}, [64, 128]),
        ("av1", {"rotation": -90, "bit_depth": 10, "colour": sr_codec.Colour(1, 1, 1, False)}, [64, 96]),
    ],
)
def test_both_pictures_have_the_right_shape_turn_and_colours(page, tmp_path, codec, changes, size):
    format = replace(sr_codec.VideoFormat(96, 64, Fraction(25)), **changes)
    levels = np.array([[[90, 150], [60, 180]], [[100, 80], [190, 120]], [[200, 70], [120, 140]]])
    scaled = levels.astype(np.uint16) * 4 if format.bit_depth > 8 else levels.astype(np.uint8)
    planes = [plane.repeat(32 // step, 0).repeat(48 // step, 1) for plane, step in zip(scaled, (1, 2, 2), strict=True)]
    settings = sr_codec.EncodeSettings(codec=codec, crf=10, preset="fast", scale=2, threads=1)
    with sr_codec.Encoder(tmp_path / "quarters.mp4", format, settings) as encoder:
        encoder.write(planes)

    def quarters(picture):
        height, width, _ = picture.shape
        return picture[height // 4 :: height // 2, width // 4 :: width // 2][:2, :2].astype(float)

    wanted = quarters(np.rot90(to_rgb(planes, format).to_ndarray(), format.rotation // 90))
    scale_timeouts(page, 100)  # so that the base waits for its colours on any machine
    with showing(page, publish(tmp_path / "quarters.mp4", tmp_path / "site")):
        until(page, f"v.readyState >= 2 && {REBUILT}")
        assert page.evaluate("[v.videoWidth, v.videoHeight]") == size
        assert page.evaluate("base.videoWidth / base.videoHeight") == pytest.approx(size[0] / size[1], rel=0.02)
        page.evaluate("v.controls = false; v.style = 'all: revert-layer; width: 200px; max-height: none'")
        assert abs(quarters(as_array(page.locator("sr-video").screenshot())) - wanted).max() <= 8
        page.evaluate("v.shadowRoot.querySelector('canvas').remove(); base.style.opacity = 1")
        assert abs(quarters(as_array(page.locator("sr-video").screenshot())) - wanted).max() <= 8


def test_a_script_can_make_move_change_and_remove_a_player(page, long_site, tmp_path):
    short, *_ = publish(REPEATED, tmp_path)
    with showing(page, [*long_site, short]):
        page.evaluate("""() => {
            v.remove();
            document.querySelector("style").remove();
            window.v = Object.assign(document.createElement("sr-video"), { src: "long.mp4#t=20", muted: true });
            document.body.append(v);
            return v.play();
        }""")
        assert page.evaluate("v.currentTime") >= 20
        assert page.evaluate("async () => { document.body.prepend(v); await 0; return v.paused }") is False
        page.evaluate("v.src = 'v2-encoded.mp4'")
        until(page, f"v.duration < 1 && {REBUILT} && v.clientWidth === 96 && v.clientHeight === 48")
        assert frame_on_canvas(page) == 0
        page.evaluate("v.remove()")
        until(page, "v.readyState === 0 && v.showing === 'base'")
        until_true(page, lambda: not page.workers)


def test_frames_that_share_a_time_are_all_rebuilt(page, tmp_path):
    format = sr_codec.VideoFormat(64, 48, Fraction(25))
    settings = sr_codec.EncodeSettings(preset="fast", keep_frames=True, threads=1)
    with sr_codec.Encoder(tmp_path / "ties.mp4", format, settings) as encoder:
        for number, start in enumerate([0, 0, 0, 1, 2, 2, 3]):
            planes = [np.full((48 // step, 64 // step), 60 + 20 * number, np.uint8) for step in (1, 2, 2)]
            time = Fraction(start, 25) + Fraction(number, 10**6)  # finer than the file's clock
            encoder.write(sr_codec.Frame(*planes, time, Fraction(1, 25)))
    files = publish(tmp_path / "ties.mp4", tmp_path / "site")
    assert len({packet["pts"] for packet in ffprobe(files[0], "packet=pts")["packets"]}) < 7
    with showing(page, files):
        found = driving.rebuild_frames(page, "ties.mp4", [0.02, 0.06, 0.1, 0.14], "frame => frame.samples[0]")
    assert found == pytest.approx([100, 120, 160, 180], abs=5)


def test_the_player_and_the_video_may_come_from_another_origin(page, long_site, tmp_path):
    with plain_host(long_site[0].parent, allows_other_origins=True) as other, plain_host(tmp_path) as root:
        markup = f'<script src="{other}sr-video.js"></script><sr-video src="{other}long.mp4"></sr-video>'
        (tmp_path / "index.html").write_text(markup)
        open_page(page, root)
        until(page, REBUILT)
        assert frame_on_canvas(page) == 0


def test_a_poster_stands_in_until_playing_and_preload_none_fetches_nothing(page, long_site, tmp_path):
    site, requests = shutil.copytree(long_site[0].parent, tmp_path / "site"), []
    Image.new("RGB", (96, 48), "lime").save(site / "poster.png")
    markup = (
        '<script src="sr-video.js"></script><sr-video src="long.mp4" preload="none" poster="poster.png"></sr-video>'
    )
    (site / "index.html").write_text(markup)

    def shows_poster():
        picture = as_array(page.locator("sr-video").screenshot())
        return np.median(picture, axis=(0, 1)).tolist() == [0, 255, 0]

    with plain_host(site, requests.append) as root:
        open_page(page, root)
        until_true(page, shows_poster)
        assert not [path for path in requests if path.endswith((".mp4", ".wasm"))]
        page.evaluate("v.preload = 'auto'")
        until(page, f"v.readyState >= 2 && {REBUILT}")
        assert shows_poster()
        page.evaluate("v.play()")
        until_true(page, lambda: not shows_poster())


def test_the_element_is_the_promised_one(page, long_site):
    with showing(page, long_site):
        members = page.evaluate("Object.getOwnPropertyNames(v.constructor.prototype)")
    present = {f"<sr-video>.{name}" for name in members if name != "constructor" and not name.endswith("Callback")}
    promised = (Path(__file__).parents[1] / "public_surface.txt").read_text().splitlines()
    assert present == {line for line in promised if line.startswith("<sr-video>")}
