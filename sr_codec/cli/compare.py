"""`sr-codec compare`."""

from __future__ import annotations

import argparse
import json

import sr_codec
from sr_codec.cli import options
from sr_codec.cli.progress import show_progress

_DETAILS = (
    "It prints PSNR, SSIM and VMAF, the PSNR of the worst regions, and which frame is worst. Frames are paired by "
    "order, so their size and number must be equal."
)
_EXAMPLES = """
    sr-codec compare holiday.mov small.mp4
    sr-codec compare holiday.mov small.mp4 --json
"""


def add_parser(subparsers: options.Subparsers) -> None:
    parser = options.add_command(
        subparsers, "compare", "measure a video's quality against its source", _DETAILS, _EXAMPLES
    )
    add = parser.add_argument
    add("reference", metavar="REFERENCE", help="the source; --start and --duration select from it alone")
    add(
        "distorted",
        metavar="DISTORTED",
        help="any video with the same frames, or a file made by encode, which is decoded first",
    )
    add("--json", action="store_true", help="print JSON, with every frame's figures")
    add("--no-vmaf", dest="vmaf", action="store_false", help="leave out VMAF, which takes most of the time")
    options.add_input_options(parser)


def run(args: argparse.Namespace) -> None:
    from sr_codec.measure.metrics import METRICS

    reading = options.input_options(args)
    with show_progress(args, "comparing") as progress:
        found = sr_codec.compare(args.reference, args.distorted, options=reading, vmaf=args.vmaf, progress=progress)
    if args.json:
        print(json.dumps(found))
        return
    print(f"{found['frames']} frames, {found['width']}x{found['height']}, {found['bit_depth']} bits")
    print(f"{'':10}{'mean':>9}{'5th pct':>9}")
    for name, score in found["metrics"].items():
        metric = METRICS[name]
        figures = "".join(f"{value:9.{metric.decimals}f}" for value in (score["mean"], score["p5"]))
        print(f"{metric.label:10}{figures} {metric.unit}".rstrip())
    worst_db = found["metrics"]["psnr_y"]["per_frame"][found["worst_frame"]]
    print(f"Worst regions: {found['worst_regions_psnr_db']:.2f} dB luma PSNR in the worst thousandth of 16x16 blocks")
    print(f"Worst frame:   {worst_db:.2f} dB luma PSNR in frame {found['worst_frame']}, counting from 0")
