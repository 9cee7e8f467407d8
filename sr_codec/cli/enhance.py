"""`sr-codec enhance`."""

from __future__ import annotations

import argparse
import time
from dataclasses import fields

import sr_codec
from sr_codec.cli import options
from sr_codec.cli.parsing import parse_count, parse_crop
from sr_codec.cli.progress import closing_line, show_progress
from sr_codec.enhancement.settings import METHODS, MOTIONS, EnhanceSettings

_DETAILS = "Each frame gains detail from its neighbours. For what sr-codec encoded, use `sr-codec decode`."
_EXAMPLES = """
    sr-codec enhance old.avi -o sharper.mp4
    sr-codec enhance call.mp4 -o smooth.mkv --fps-factor 2
    sr-codec enhance street.mp4 -o plate.png --frame 120 --crop 200,150,64,32 --scale 4 --motion affine
"""


def add_parser(subparsers: options.Subparsers) -> None:
    parser = options.add_command(
        subparsers, "enhance", "enlarge any compressed video, or one still from it", _DETAILS, _EXAMPLES
    )
    add = parser.add_argument
    add("input", metavar="IN", help="a video as its encoder left it, or - for a pipe")
    options.add_output_options(parser, ".mkv, .mp4, .mov, .y4m, - for Y4M on standard output, or with --frame a .png")
    add(
        "--scale", type=options.checked(parse_count), metavar="N", help="2 (default), 3 or 4 times the width and height"
    )
    add(
        "--method", metavar="NAME", help=f"{METHODS[0]} (default, and the best), or a paper's: {', '.join(METHODS[1:])}"
    )
    add(
        "--frame",
        type=options.checked(parse_count),
        metavar="N",
        help="make a still of this frame, counted from 0 at --start",
    )
    add("--crop", type=options.checked(parse_crop), metavar="X,Y,W,H", help="only this part, in the source's pixels")
    add(
        "--window",
        type=options.checked(parse_count),
        metavar="N",
        help="frames merged into each one: odd, 1 to 31 (default 7; 5 for auto on video)",
    )
    add("--fps-factor", type=options.checked(parse_count), metavar="N", help="2 doubles the frame rate")
    add(
        "--psf",
        metavar="BLUR",
        help="the camera's blur: area (default), or gaussian:SIGMA to also undo a lens blur of up to 3 pixels",
    )
    add(
        "--motion",
        metavar="MODEL",
        help=f"{MOTIONS[0]} (default), or {MOTIONS[1]} for a flat thing that fills the crop",
    )
    options.add_threads_option(add)
    options.add_input_options(parser)


def run(args: argparse.Namespace) -> None:
    settings = EnhanceSettings(**options.given(args, tuple(field.name for field in fields(EnhanceSettings))))
    started = time.monotonic()
    with show_progress(args, "enhancing") as progress:
        summary = sr_codec.enhance(
            args.input, args.output, settings, options=options.input_options(args), force=args.force, progress=progress
        )
    seconds = time.monotonic() - started
    if settings.frame is None:
        frames = f"{summary.frames} frame{'s' * (summary.frames != 1)}"
        closing_line(args, f"enhanced {frames} in {seconds:.1f} s, {summary.frames / seconds:.1f} fps")
    else:
        closing_line(args, f"enhanced frame {settings.frame} in {seconds:.1f} s")
