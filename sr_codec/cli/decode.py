"""`sr-codec decode`."""

from __future__ import annotations

import argparse
import time

import sr_codec
from sr_codec.cli import options
from sr_codec.cli.progress import closing_line, describe_run, show_progress
from sr_codec.cli.stopping import stopping_on_signal

_DETAILS = "To watch it, see `sr-codec play`. For video that sr-codec did not encode, see `sr-codec enhance`."
_EXAMPLES = """
    sr-codec decode small.mp4 -o full.mkv
    sr-codec decode small.mp4 -o - | ffmpeg -i - frame%04d.png
    sr-codec decode small.mp4 -o excerpt.mp4 --start 1:30 --duration 10
"""


def add_parser(subparsers: options.Subparsers) -> None:
    parser = options.add_command(
        subparsers, "decode", "rebuild the full video from what encode wrote", _DETAILS, _EXAMPLES
    )
    parser.add_argument("input", metavar="IN", help="a file made by encode, a URL, or - for a pipe")
    options.add_output_options(
        parser, "lossless .mkv, visually lossless .mp4 or .mov, .y4m, or - for Y4M on standard output"
    )
    options.add_threads_option(parser.add_argument)
    options.add_input_options(parser, raw=False)


def run(args: argparse.Namespace) -> None:
    from sr_codec.media.location import is_socket

    started, is_live = time.monotonic(), is_socket(args.input)
    with show_progress(args, "decoding") as shown, stopping_on_signal(shown, is_live) as (progress, stop):
        summary = sr_codec.decode(
            args.input,
            args.output,
            options=options.input_options(args),
            threads=args.threads,
            force=args.force,
            progress=progress,
            stop=stop,
        )
    closing_line(args, f"decoded {describe_run(summary, time.monotonic() - started)}")
