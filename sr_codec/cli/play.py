"""`sr-codec play`."""

from __future__ import annotations

import argparse
import threading

from sr_codec.cli import options
from sr_codec.cli.progress import closing_line
from sr_codec.errors import SettingsError

_DETAILS = "B (Shift+b) switches between the rebuilt picture and the scaled base. Any other video is played as it is."
_EXAMPLES = """
    sr-codec play small.mp4
    sr-codec play small.mp4 --start 1:30 -- --fullscreen --slang=en
    sr-codec play --browser small.mp4
    cat recording.ts | sr-codec play -
"""


def add_parser(subparsers: options.Subparsers) -> None:
    parser = options.add_command(subparsers, "play", "watch the full video in mpv or a browser", _DETAILS, _EXAMPLES)
    add = parser.add_argument
    add("input", metavar="FILE", help="a file made by encode, a URL, or - for a pipe")
    add(options.PASSED_ON, metavar="MPV_OPTION", nargs="*", default=[], help="after --, options for mpv")
    add("--browser", action="store_true", help="play in a web browser, in place of mpv, until Ctrl+C")
    options.add_start_option(add)
    options.add_threads_option(add)
    options.add_trust_options(add)


def run(args: argparse.Namespace) -> None:
    if args.browser:
        _play_in_browser(args)
    else:
        _play_in_mpv(args)


def _play_in_browser(args: argparse.Namespace) -> None:
    import webbrowser

    from sr_codec.playback.browsing import served_page

    if args.passed_on or args.threads:
        raise SettingsError("--browser takes neither --threads nor options for mpv")
    with served_page(args.input, options.input_options(args)) as address:
        print(address, flush=True)
        advice = "" if webbrowser.open(address) else "no browser was found, so open that address in one; "
        closing_line(args, f"{advice}Ctrl+C stops serving the page")
        threading.Event().wait()


def _play_in_mpv(args: argparse.Namespace) -> None:
    from sr_codec.playback.playing import play

    mpv_options = ["--msg-level=all=warn"] * args.quiet + args.passed_on
    play(args.input, options=options.input_options(args), threads=args.threads, mpv_options=mpv_options)
