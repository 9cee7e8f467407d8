"""Published pages in a real browser, on hosts that the tests run."""

import base64
import functools
import http.server
import io
import threading
from contextlib import contextmanager
from time import monotonic

import numpy as np
import pytest
from conformance_streams import STREAMS
from PIL import Image

import sr_codec
from sr_codec.playback.publishing import PAGE
from sr_codec.playback.server import serve
from tools.browser import driving

needs_chromium = pytest.mark.skipif(not driving.CHROMIUM, reason="needs Chromium")

PATIENCE_MS = 120_000
"""Only a failing test waits this long."""
REPEATED = STREAMS / "v2-encoded.h264"
"""One group of 13 frames of 96x48, at 30 frames a second."""


def as_array(png):
    return np.asarray(Image.open(io.BytesIO(png)).convert("RGB"), float)


def likest_frame(data_url, luma_shares=(0.299, 0.587, 0.114)):
    """Which frame of REPEATED a canvas holds. Its luma is near but not exact, since RGB clips the strongest colours."""
    luma = 16 + as_array(base64.b64decode(data_url.partition(",")[2])) @ luma_shares * 219 / 255
    with sr_codec.Decoder(REPEATED) as decoder:
        errors = [np.median(abs(luma - frame.y)) for frame in decoder]
    best, second, *_ = sorted(errors)
    assert best < 0.6 * second
    return int(np.argmin(errors))


def open_page(page, root):
    """The player is then `v`, its inner video element `base`, and `events` lists the player's events so far."""
    page.add_init_script("""
        window.events = [];
        for (const type of "loadedmetadata play playing pause seeking seeked ended error showingchange".split(" ")) {
          addEventListener(type, ({ target }) => target.localName === "sr-video" && events.push(type), true);
        }""")
    page.goto(root + PAGE)
    page.evaluate("window.v = document.querySelector('sr-video'); window.base = v.shadowRoot.querySelector('video')")


@contextmanager
def showing(page, files, **replaced):
    """Open published files, from a host with Range requests."""
    with serve(driving.resources(files) | replaced) as root:
        open_page(page, root)
        yield root


def scale_timeouts(page, factor):
    """Call it before the page loads. Short timeouts are left alone, since Playwright polls with them."""
    page.add_init_script(f"""
        const later = setTimeout;
        setTimeout = (call, delay, value) => later(call, delay >= 1000 ? delay * {factor} : delay, value);""")


def until(page, condition):
    page.wait_for_function(condition, polling=10)


def until_true(page, holds):
    """For a condition in Python."""
    deadline = monotonic() + PATIENCE_MS / 1000
    while not holds():
        assert monotonic() < deadline
        page.wait_for_timeout(10)


def seek(page, time):
    page.evaluate(
        "time => new Promise(done => { v.addEventListener('seeked', () => done()); v.currentTime = time })", time
    )


def until_note_says(page, words):
    page.locator("#note", has_text=words).wait_for()


@contextmanager
def plain_host(folder, on_request=lambda path: None, allows_other_origins=False):
    """Python's own file server, which ignores Range requests. Yields its address."""

    class Handler(http.server.SimpleHTTPRequestHandler):
        def log_request(self, *_):
            on_request(self.path)

        def end_headers(self):
            if allows_other_origins:
                self.send_header("Access-Control-Allow-Origin", "*")
            super().end_headers()

        def log_message(self, *_):
            pass

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), functools.partial(Handler, directory=folder)) as server:
        server.handle_error = lambda *_: None  # a browser hangs up whenever it has enough
        threading.Thread(target=server.serve_forever, args=(0.02,)).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/"
        finally:
            server.shutdown()
