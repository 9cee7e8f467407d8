"""Decode the conformance streams and compare every frame with its recorded hash.

[SR_CODEC_CPU=plain] python tools/check_streams.py [--folder streams] [--threads 1 2 5]
"""

from __future__ import annotations

import argparse
import hashlib
import json
import sys
from dataclasses import asdict
from pathlib import Path
from typing import Any

import sr_codec
from sr_codec.adaptive.decoder.working import CPU_LEVEL

STREAMS = Path(__file__).resolve().parents[1] / "streams"
HASHES = "hashes.json"


def describe(path: Path, threads: int) -> dict[str, Any]:
    """The format, and for each frame its duration in seconds and the MD5 of its Y, U and V samples."""
    with sr_codec.Decoder(path, threads=threads, options=sr_codec.InputOptions(strict=True)) as decoder:
        format = decoder.format
        frames = [f"{frame.duration} {digest(frame)}" for frame in decoder]
    ratios = {"frame_rate": str(format.frame_rate), "pixel_aspect": str(format.pixel_aspect)}
    return asdict(format) | ratios | {"frames": frames}


def digest(frame: sr_codec.Frame) -> str:
    samples = b"".join(plane.astype(plane.dtype.newbyteorder("<")).tobytes() for plane in frame.planes)
    return hashlib.md5(samples, usedforsecurity=False).hexdigest()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--folder", type=Path, default=STREAMS)
    parser.add_argument("--threads", type=int, nargs="+", default=[1, 2, 5])
    args = parser.parse_args()
    hashes = json.loads((args.folder / HASHES).read_text())
    failures = [
        f"{name} differs on {threads} thread(s)"
        for name, expected in hashes.items()
        for threads in args.threads
        if describe(args.folder / name, threads) != expected
    ]
    if failures:
        sys.exit("\n".join(failures))
    print(f"{len(hashes)} streams match with the {CPU_LEVEL} kernels")


if __name__ == "__main__":
    main()
