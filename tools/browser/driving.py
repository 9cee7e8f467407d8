"""Drives the browser player in headless Chromium, for its tests and its benchmark."""

from __future__ import annotations

import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import Browser, Page, sync_playwright

from sr_codec.playback.browsing import FileResource
from sr_codec.playback.player_files import LIBRARIES, WEB

ROOT = Path(__file__).resolve().parents[2]
CHROMIUM = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
PLAIN_BUILD, RELAXED_BUILD = LIBRARIES


@contextmanager
def chromium() -> Iterator[Browser]:
    with sync_playwright() as playwright:
        flags = ["--autoplay-policy=no-user-gesture-required", "--disable-gpu"]
        with playwright.chromium.launch(executable_path=CHROMIUM, args=flags) as browser:
            yield browser


def resources(published: Iterable[Path]) -> dict[str, FileResource]:
    """Published files by their names, and the player's modules and rebuild_frames.js by their paths in the checkout."""
    modules = [*WEB.glob("*.js"), Path(__file__).with_name("rebuild_frames.js")]
    by_name = {path.name: path for path in published} | {path.relative_to(ROOT).as_posix(): path for path in modules}
    return {name: FileResource(path) for name, path in by_name.items()}


def use_build(page: Page, build: str) -> None:
    """Call it before the page loads. The plain build is chosen by a browser that seems to lack relaxed SIMD."""
    if build == PLAIN_BUILD:
        page.add_init_script("WebAssembly.validate = () => false")


def rebuild_frames(page: Page, video: str, times: list[float], use: str) -> list[object]:
    """Calls the function of rebuild_frames.js. `use` is the source of a JavaScript function."""
    module = "(await import('./tools/browser/rebuild_frames.js'))"
    call = f"async ([video, times]) => {module}.rebuildFrames(video, times, {use})"
    return list(page.evaluate(call, [video, times]))
