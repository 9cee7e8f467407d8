"""Measure the browser player in headless Chromium, and print the rows of the table in docs/browser.md.

    python tools/browser/benchmark.py small.mp4 [MORE.mp4...]

Each stream is one that `sr-codec encode` wrote; a short one is repeated. Each takes about 25 s. Use an idle machine.
"""

from __future__ import annotations

import argparse
import itertools
import math
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import driving
from playwright.sync_api import Browser, Page

import sr_codec
from sr_codec.media.packet_source import PacketSource
from sr_codec.playback.publishing import PAGE, publish
from sr_codec.playback.server import serve

COLUMNS = ["Stream", "Video", "Frames in the base", "Relaxed SIMD", "SIMD128", "Shown while playing"]
AV1_TEMPORAL_DELIMITER = b"\x12\x00"  # which containers strip, and a raw stream needs
LENGTH_S = 40
WARMING_FRAMES = 16
WINDOW_MS = 5000
SETTLING_MS = 3000
"""From the start of playing to the window in which it is measured."""

COUNTERS = """
    window.counts = { made: 0, drawn: 0 };
    window.Worker = class extends Worker {
      constructor(script) {
        super(script);
        this.addEventListener("message", ({ data }) => counts.made += !data.done);
      }
    };
    const draw = CanvasRenderingContext2D.prototype.drawImage;
    CanvasRenderingContext2D.prototype.drawImage = function (...values) {
      counts.drawn++;
      draw.apply(this, values);
    };"""


@dataclass(frozen=True)
class Rates:
    fps: float
    cpu_ms: float
    """For one frame. Other work on the machine changes it much less than the frame rate."""


def repeated(stream: Path, duration_s: float, folder: Path) -> Path:
    """The video alone, as a raw stream of at least LENGTH_S."""
    with PacketSource(stream) as source:
        path = folder / f"video{source.codec.raw_suffixes[0]}"
        packets = itertools.takewhile(lambda packet: (packet.time or 0) < 2 * LENGTH_S, source.packets())
        opening = AV1_TEMPORAL_DELIMITER if source.codec.name == "av1" else b""
        once = b"".join(opening + packet.data.removeprefix(opening) for packet in packets)
    path.write_bytes(once * math.ceil(LENGTH_S / duration_s))
    return path


@contextmanager
def counting_page(browser: Browser, address: str, build: str) -> Iterator[Page]:
    with browser.new_page(viewport={"width": 800, "height": 600}) as page:
        page.add_init_script(COUNTERS)
        driving.use_build(page, build)
        page.goto(address)
        yield page


def cpu_seconds(browser: Browser) -> float:
    """Used so far by all the browser's processes."""
    processes = browser.new_browser_cdp_session().send("SystemInfo.getProcessInfo")["processInfo"]
    return float(sum(process["cpuTime"] for process in processes))


def rates(browser: Browser, page: Page, counter: str) -> Rates:
    def reading() -> tuple[int, float, float]:
        return page.evaluate(f"counts.{counter}"), time.perf_counter(), cpu_seconds(browser)

    before = reading()
    page.wait_for_timeout(WINDOW_MS)
    frames, seconds, cpu_s = (now - then for now, then in zip(reading(), before, strict=True))
    return Rates(frames / seconds, 1000 * cpu_s / frames if frames else math.inf)


def start_rebuilding(page: Page, frame_rate: float) -> None:
    """Has all workers make frames, over and over, with no clock to wait for."""
    times = [(frame + 0.5) / frame_rate for frame in range(int(LENGTH_S * frame_rate))]
    page.evaluate(
        """async (times) => {
            document.querySelector("sr-video").remove();
            const { rebuildFrames } = await import("./tools/browser/rebuild_frames.js");
            counts.made = 0;
            (async () => { while (true) await rebuildFrames("video.mp4", times, () => 0) })();
        }""",
        times,
    )
    page.wait_for_function(f"counts.made >= {WARMING_FRAMES}")


def start_playing(page: Page) -> None:
    """As soon as the first frame is shown, so that the player has no reserve."""
    page.wait_for_function("document.querySelector('sr-video').showing === 'rebuilt'")
    page.evaluate("document.querySelector('sr-video').play()")
    page.wait_for_timeout(SETTLING_MS)


def measure(browser: Browser, stream: Path, folder: Path) -> str:
    info = sr_codec.info(stream)
    frame_rate = float(info.format.frame_rate)
    files = publish(repeated(stream, info.duration_s, folder), folder / "site")
    video = f"{info.format.width}x{info.format.height}, {frame_rate:.4g} fps"
    cells = [stream.stem, video, f"{info.base_frames / info.frames:.0%}"]
    with serve(driving.resources(files)) as root:
        for build in driving.RELAXED_BUILD, driving.PLAIN_BUILD:
            with counting_page(browser, root + PAGE, build) as page:
                start_rebuilding(page, frame_rate)
                made = rates(browser, page, "made")
                cells.append(f"{made.fps:.0f} fps, {made.cpu_ms:.0f} ms")
        with counting_page(browser, root + PAGE, driving.RELAXED_BUILD) as page:
            start_playing(page)
            cells.append(f"{rates(browser, page, 'drawn').fps:.0f} fps")
    return table_row(cells)


def table_row(cells: list[str]) -> str:
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("streams", nargs="+", type=Path)
    streams = parser.parse_args().streams
    with driving.chromium() as browser:
        print(f"Chromium {browser.version}\n")
        print(table_row(COLUMNS), table_row(["---"] * len(COLUMNS)), sep="\n")
        for stream in streams:
            with tempfile.TemporaryDirectory() as folder:
                print(measure(browser, stream, Path(folder)), flush=True)


if __name__ == "__main__":
    main()
