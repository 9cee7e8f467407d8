"""Fixtures for the tests of the browser player."""

import pytest
from browser_pages import PATIENCE_MS, REPEATED
from stock import record

from sr_codec.playback.publishing import publish
from tools.browser import driving


@pytest.fixture(scope="module")
def browser():
    """Not for the whole session: while Playwright runs, its event loop occupies the main thread."""
    with driving.chromium() as browser:
        yield browser


@pytest.fixture
def page(browser):
    """A test fails if its page leaves an exception uncaught."""
    errors = []
    with browser.new_page(viewport={"width": 640, "height": 480}) as page:
        page.set_default_timeout(PATIENCE_MS)
        page.on("pageerror", lambda error: errors.append(error))
        yield page
    assert errors == []


@pytest.fixture(scope="session")
def long_site(tmp_path_factory):
    """The published files of a minute of video, with most of a megabyte of sound."""
    folder = tmp_path_factory.mktemp("long")
    (folder / "repeated.h264").write_bytes(REPEATED.read_bytes() * 140)
    silent, *_ = publish(folder / "repeated.h264", folder / "silent")
    sound = "-f lavfi -i anoisesrc=r=8000:d=60.6:a=0.01:seed=1 -c:v copy -c:a flac"
    return publish(record(folder / "long.mkv", "-i", silent, sound), folder / "site")
