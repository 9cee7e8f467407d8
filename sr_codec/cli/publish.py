"""`sr-codec publish`."""

from __future__ import annotations

import argparse

from sr_codec.cli import options
from sr_codec.cli.progress import byte_count, closing_line

_DETAILS = "Put the folder on any static https host and send the link. The base must be H.264 or AV1."
_EXAMPLES = """
    sr-codec publish small.mp4 -o site/
    sr-codec publish talk.webm -o site/ --force
"""


def add_parser(subparsers: options.Subparsers) -> None:
    summary = "write a web page that plays the full video in a browser"
    parser = options.add_command(subparsers, "publish", summary, _DETAILS, _EXAMPLES)
    parser.add_argument("input", metavar="IN", help="a file made by encode, or - for a pipe")
    options.add_output_options(parser, "a folder, which is made if need be", overwritten="the page's files in OUT")
    options.add_input_options(parser, span=False, raw=False)


def run(args: argparse.Namespace) -> None:
    from sr_codec.playback.publishing import publish

    files = publish(args.input, args.output, options=options.input_options(args), force=args.force)
    video, *player = (path.stat().st_size for path in files)
    closing_line(args, f"published {byte_count(video)} of video and {byte_count(sum(player))} of page and player")
