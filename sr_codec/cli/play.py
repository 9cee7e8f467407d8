"""`sr-codec play`."""

from __future__ import annotations

import argparse

from sr_codec.cli import options

_DETAILS = "B (Shift+b) switches between the rebuilt picture and the scaled base. Any other video is played as it is."
_EXAMPLES = """
    sr-codec play small.mp4
    sr-codec play small.mp4 --start 1:30 -- --fullscreen --slang=en
    cat recording.ts | sr-codec play -
"""


def add_parser(subparsers: options.Subparsers) -> None:
    parser = options.add_command(subparsers, "play", "watch the full video in mpv", _DETAILS, _EXAMPLES)
    add = parser.add_argument
    add("input", metavar="FILE", help="a file made by encode, a URL, or - for a pipe")
    add(options.PASSED_ON, metavar="MPV_OPTION", nargs="*", default=[], help="after --, options for mpv")
    options.add_start_option(add)
    options.add_threads_option(add)
    options.add_trust_options(add)


def run(args: argparse.Namespace) -> None:
    from sr_codec.playback.playing import play

    mpv_options = ["--msg-level=all=warn"] * args.quiet + args.passed_on
    play(args.input, options=options.input_options(args), threads=args.threads, mpv_options=mpv_options)
