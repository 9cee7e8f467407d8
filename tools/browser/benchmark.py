"""Measure the browser player in headless Chromium, and print the rows of the table in docs/browser.md.

    python tools/browser/benchmark.py small.mp4 [MORE.mp4...]

Each stream is one that `sr-codec encode` wrote; a short one is repeated. Each takes about 16 s. Use an idle machine.
"""

from __future__ import annotations

import argparse
import itertools
import math
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import driving
from playwright.sync_api import Browser, Page

import sr_codec
from sr_codec.media.packet_source import PacketSource
from sr_codec.playback.publishing import PAGE, publish
from sr_codec.playback.server import serve

LENGTH_S = 20
WINDOW_MS = 3000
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
    };
    window.rateOf = async (name, milliseconds) => {
      const [count, time] = [counts[name], performance.now()];
      await new Promise((done) => setTimeout(done, milliseconds));
      return 1000 * (counts[name] - count) / (performance.now() - time);
    };"""


def repeated(stream: Path, duration_s: float, folder: Path) -> Path:
    """The video alone, as a raw stream of at least LENGTH_S."""
    with PacketSource(stream) as source:
        path = folder / f"video{source.codec.raw_suffixes[0]}"
        packets = itertools.takewhile(lambda packet: (packet.time or 0) < 2 * LENGTH_S, source.packets())
        path.write_bytes(b"".join(packet.data for packet in packets) * math.ceil(LENGTH_S / duration_s))
    return path


@contextmanager
def counting_page(browser: Browser, address: str, build: str) -> Iterator[Page]:
    with browser.new_page(viewport={"width": 800, "height": 600}) as page:
        page.add_init_script(COUNTERS)
        driving.use_build(page, build)
        page.goto(address)
        yield page


def rebuilding_fps(page: Page, frame_rate: float) -> float:
    """What all workers make together when nothing waits for a clock."""
    times = [(frame + 0.5) / frame_rate for frame in range(int(LENGTH_S * frame_rate))]
    page.evaluate("document.querySelector('sr-video').remove(), counts.made = 0")
    return page.evaluate(
        """async ([times, milliseconds]) => {
            const { rebuildFrames } = await import("./tools/browser/rebuild_frames.js");
            const all = rebuildFrames("video.mp4", times, () => 0);
            while (counts.made < 4) await Promise.race([all, rateOf("made", 10)]);
            const [count, time] = [counts.made, performance.now()];
            await Promise.race([all, rateOf("made", milliseconds)]);
            return 1000 * (counts.made - count) / (performance.now() - time);
        }""",
        [times, WINDOW_MS],
    )


def playing_fps(page: Page) -> float:
    """Rebuilt frames drawn in a second of playing, which starts as soon as the first one is shown."""
    page.wait_for_function("document.querySelector('sr-video').showing === 'rebuilt'")
    page.evaluate("document.querySelector('sr-video').play()")
    page.wait_for_timeout(SETTLING_MS)
    return page.evaluate(f"rateOf('drawn', {WINDOW_MS})")


def measure(browser: Browser, stream: Path, folder: Path) -> str:
    info = sr_codec.info(stream)
    files = publish(repeated(stream, info.duration_s, folder), folder / "site")
    rates = []
    with serve(driving.resources(files)) as root:
        for build in driving.RELAXED_BUILD, driving.PLAIN_BUILD:
            with counting_page(browser, root + PAGE, build) as page:
                rates.append(rebuilding_fps(page, float(info.format.frame_rate)))
        with counting_page(browser, root + PAGE, driving.RELAXED_BUILD) as page:
            rates.append(playing_fps(page))
    video = f"{info.format.width}x{info.format.height}, {float(info.format.frame_rate):.4g} fps"
    cells = [video, f"{info.base_frames / info.frames:.0%}", *(f"{rate:.0f} fps" for rate in rates)]
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("streams", nargs="+", type=Path)
    streams = parser.parse_args().streams
    with driving.chromium() as browser:
        print(f"Chromium {browser.version}\n")
        print("| Video | Frames in the base | Rebuilt, relaxed SIMD | Rebuilt, SIMD128 | Shown while playing |")
        print("| --- | --- | --- | --- | --- |")
        for stream in streams:
            with tempfile.TemporaryDirectory() as folder:
                print(measure(browser, stream, Path(folder)), flush=True)


if __name__ == "__main__":
    main()
