"""Measure what `enhance` gains over Lanczos, in dB of luma PSNR, on clips that are halved and then coded.

    python tools/enhance/gains.py CLIP... [--coding libx264:16 mpeg4:4] [--method auto pocs] [--each]

A CLIP may be a JSON file that maps names to {"file", "skip", "frames", "fps"}.
"""

from __future__ import annotations

import argparse
import json
import logging
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from footage import coded, decoded, enhanced, halved, interpolated, mean_psnr_db, print_row, read

from sr_codec.cli.parsing import parse_size
from sr_codec.enhancement.learned import LARGE
from sr_codec.enhancement.methods import Method
from sr_codec.enhancement.noise import white
from sr_codec.enhancement.settings import METHODS, EnhanceSettings
from sr_codec.frame import Plane, Planes


def clips(args: argparse.Namespace) -> Iterator[tuple[str, list[Planes], int]]:
    for path in args.clips:
        if path.suffix != ".json":
            yield path.stem, read(path, args.frames, size=args.size), 30
            continue
        for name, entry in json.loads(path.read_text()).items():
            yield name, read(path.parent / entry["file"], entry["frames"], entry["skip"], args.size), entry["fps"]


def encoder_options(encoder: str, quality: str) -> dict[str, str]:
    """`quality` is a CRF, a compression ratio for JPEG 2000, or else a fixed quantiser scale."""
    if encoder == "jpeg2000":
        return {"layer_rates": quality}
    if encoder == "libx265":
        return {"crf": quality, "x265-params": "log-level=none"}
    if encoder.startswith("lib"):
        return {"crf": quality, "b": "0"}
    return {"qmin": quality, "qmax": quality, "strict": "unofficial"}


def result_of(method: str, path: Path, chosen: slice) -> list[Plane]:
    """The method "network" is the large network alone, and "auto-7" is `auto` with a window of 7."""
    if method == "network":
        return enhanced(path, EnhanceSettings(window=9), chosen, Method(noise=white, network=LARGE, rounds=0))
    if method == "auto-7":
        return enhanced(path, EnhanceSettings(window=7), chosen)
    return enhanced(path, EnhanceSettings(method=method), chosen)


def gains(frames: Sequence[Planes], fps: int, coding: str, methods: Sequence[str], every: int) -> list[float]:
    encoder, quality = coding.split(":")
    chosen = slice(every // 2, None, every)
    originals = [planes[0] for planes in frames[chosen]]
    with coded(halved(frames), encoder, encoder_options(encoder, quality), fps) as path:
        anchor = mean_psnr_db(originals, [interpolated(luma) for luma in decoded(path)[chosen]])
        return [mean_psnr_db(originals, result_of(method, path, chosen)) - anchor for method in methods]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("clips", nargs="+", type=Path, metavar="CLIP")
    parser.add_argument("--coding", nargs="+", default=["libx264:16", "libx264:24"], metavar="ENCODER:QUALITY")
    parser.add_argument("--method", nargs="+", default=["auto"], choices=[*METHODS, "auto-7", "network"])
    parser.add_argument("--frames", type=int, default=16, help="how many frames of each clip are coded")
    parser.add_argument("--every", type=int, default=11, help="score one frame in this many")
    parser.add_argument("--size", type=parse_size, metavar="WxH", help="use only the centre of each clip")
    parser.add_argument("--each", action="store_true", help="a row for each clip too")
    args = parser.parse_args()
    logging.disable(logging.WARNING)
    table = []
    if args.each:
        print_row("Clip", *(f"{coding} {method}" for coding in args.coding for method in args.method), heading=True)
    for name, frames, fps in clips(args):
        table.append([gains(frames, fps, coding, args.method, args.every) for coding in args.coding])
        if args.each:
            print_row(name, *(f"{gain:+.2f}" for gain in np.ravel(table[-1])))
    print("\nMean, and in brackets the worst clip:\n")
    print_row("Coding", *args.method, heading=True)
    for coding, means, worsts in zip(args.coding, np.mean(table, axis=0), np.min(table, axis=0), strict=True):
        print_row(coding, *(f"{mean:+.2f} ({worst:+.2f})" for mean, worst in zip(means, worsts, strict=True)))


if __name__ == "__main__":
    main()
