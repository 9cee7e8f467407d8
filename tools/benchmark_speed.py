"""Time whole sr-codec commands against one plain x264 encode of the same clip, in turn, in one run.

The unit U is the wall time of x264 (preset medium, CRF 34, all threads), reading the clip included.
It is the median of three runs. Run this on an idle machine.
"""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
import tempfile
import time
from fractions import Fraction
from pathlib import Path

import av

CASES = {
    "fast": ["--preset", "fast"],
    "medium": ["--preset", "medium"],
    "slow": ["--preset", "slow"],
    "hevc": ["--codec", "hevc"],
    "av1": ["--codec", "av1", "--crf", "58"],
    "classic": ["--mode", "classic"],
    "fast-worst": ["--preset", "fast", "--keep-frames", "--scale", "1"],
    "medium-worst": ["--preset", "medium", "--keep-frames", "--scale", "1"],
}
COMMAND = [str(Path(sys.executable).with_name("sr-codec"))]


def plain_x264(clip: Path) -> tuple[float, int]:
    """Seconds and frames."""
    start, count = time.perf_counter(), 0
    with av.open(str(clip)) as container:
        stream = container.streams.video[0]
        stream.thread_type = "AUTO"
        encoder = av.CodecContext.create("libx264", "w")
        encoder.width, encoder.height, encoder.pix_fmt = stream.width, stream.height, "yuv420p"
        encoder.time_base, encoder.thread_type, encoder.thread_count = Fraction(1, 30), "FRAME", 0
        encoder.options = {"crf": "34", "preset": "medium"}
        for count, frame in enumerate(container.decode(stream), 1):
            frame.pts, frame.time_base, frame.pict_type = count, encoder.time_base, 0
            encoder.encode(frame)
        encoder.encode(None)
    return time.perf_counter() - start, count


def timed(*arguments: str, cpu: str = "") -> tuple[float, float]:
    """Seconds until the command ends, and until it has written more than a header."""
    start = time.perf_counter()
    environment = os.environ | ({"SR_CODEC_CPU": cpu} if cpu else {})
    with subprocess.Popen([*COMMAND, *arguments], stdout=subprocess.PIPE, env=environment) as process:
        assert process.stdout
        process.stdout.read(4096)
        first = time.perf_counter() - start
        while process.stdout.read(1 << 20):
            pass
    if process.returncode:
        sys.exit(f"sr-codec {' '.join(arguments)} failed")
    return time.perf_counter() - start, first


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("clip", type=Path)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--also", metavar="LEVEL", help="decode once more with the kernels capped at this CPU level")
    parser.add_argument("--streams", type=Path, help="keep the streams in this folder")
    args = parser.parse_args()
    if args.streams:
        args.streams.mkdir(parents=True, exist_ok=True)
    unit, frames = sorted(plain_x264(args.clip) for _ in range(3))[1]
    print(f"U = {unit:.1f} s for {frames} frames; --help answers in {timed('--help')[0]:.2f} s")
    with tempfile.TemporaryDirectory() as folder:
        for name in args.cases:
            stream = str(Path(args.streams or folder, f"{name}.mkv"))
            encode, _ = timed("encode", str(args.clip), "-o", stream, "--crf", "34", "--quiet", "--force", *CASES[name])
            line = f"{name:13} encode {encode / unit:.2f} U"
            for cpu in ["", args.also] if args.also else [""]:
                decode, first = timed("decode", stream, "-o", "-", "--quiet", cpu=cpu)
                line += f"; decode{cpu and ' ' + cpu} {decode / unit:.2f} U"
                line += f", {frames / decode:.0f} fps, first frame in {first:.2f} s"
            one, two = (timed("decode", stream, "-o", "-", "--quiet", "--threads", n)[0] for n in "12")
            print(f"{line}; two threads are {one / two:.2f} times as fast as one", flush=True)
    print(f"U again = {plain_x264(args.clip)[0]:.1f} s")


if __name__ == "__main__":
    main()
