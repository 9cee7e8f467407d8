"""Peak memory and time a frame of encode and decode at several lengths. Both should stay level.

python tools/benchmark_memory.py CLIP --size 1920x1080 --frames 300,3000
python tools/benchmark_memory.py CLIP --size 3840x2160 --frames 60 -- --preset fast
"""

from __future__ import annotations

import argparse
import itertools
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from sr_codec.cli.parsing import parse_size

_RSS_UNIT = 1 if sys.platform == "darwin" else 1024


@dataclass(frozen=True)
class Cost:
    peak_mb: float
    wall_s: float
    cpu_s: float


def make_source(clip: Path, size: tuple[int, int], count: int, path: Path) -> None:
    """Write `clip`, scaled to `size` and looped to `count` frames, as an H.264 file of high quality."""
    import av

    from sr_codec import media
    from sr_codec.base.pictures import resize, to_av

    with media.open_source(clip) as source, av.open(str(path), "w") as container:
        stream = container.add_stream("libx264", 30, {"preset": "superfast", "crf": "16"})
        stream.width, stream.height = size
        frames = itertools.chain.from_iterable(source.frames() for _ in itertools.count())
        for frame in itertools.islice(frames, count):
            container.mux(stream.encode(to_av(resize(frame.planes, *size, 8))))
        container.mux(stream.encode(None))


def measure(*arguments: str | Path) -> Cost:
    started = time.perf_counter()
    process = subprocess.Popen([sys.executable, "-m", "sr_codec", *arguments, "--quiet"], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(f"sr-codec {arguments[0]} failed")
    return Cost(usage.ru_maxrss * _RSS_UNIT / 1e6, time.perf_counter() - started, usage.ru_utime + usage.ru_stime)


def measure_length(clip: Path, size: tuple[int, int], count: int, options: list[str]) -> dict[str, Cost]:
    with tempfile.TemporaryDirectory() as folder:
        source, stream = Path(folder, "source.mp4"), Path(folder, "stream.mp4")
        # A child's peak starts at its parent's, so this process must stay small.
        with ProcessPoolExecutor(1) as maker:
            maker.submit(make_source, clip, size, count, source).result()
        return {
            "encode": measure("encode", source, "-o", stream, *options),
            "decode": measure("decode", stream, "-o", "-"),
        }


def main() -> None:
    own = list(itertools.takewhile(lambda argument: argument != "--", sys.argv[1:]))
    options = sys.argv[len(own) + 2 :]
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("clip", type=Path, help="any video; it is scaled and looped. What follows -- goes to encode")
    parser.add_argument("--size", type=parse_size, default="1920x1080", metavar="WxH")
    parser.add_argument("--frames", type=lambda text: [int(n) for n in text.split(",")], default="300,3000")
    args = parser.parse_args(own)
    print("| Command | Size | Frames | Peak MB | Against the first | Wall ms a frame | CPU ms a frame |")
    print("| --- " * 7 + "|")
    first: dict[str, Cost] = {}
    for count in args.frames:
        for command, cost in measure_length(args.clip, args.size, count, options).items():
            growth = cost.peak_mb / first.setdefault(command, cost).peak_mb - 1
            print(
                f"| {command} | {args.size[0]}x{args.size[1]} | {count} | {cost.peak_mb:.0f} | {growth:+.1%} "
                f"| {1000 * cost.wall_s / count:.1f} | {1000 * cost.cpu_s / count:.1f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
