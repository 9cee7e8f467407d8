"""`sr-codec encode`."""

from __future__ import annotations

import argparse
import time

import sr_codec
from sr_codec import settings
from sr_codec.cli import options, parsing
from sr_codec.cli.options import checked
from sr_codec.cli.progress import closing_line, describe_run, show_progress

_EXAMPLES = """
    sr-codec encode holiday.mov -o small.mp4
    sr-codec encode talk.mkv -o talk.webm --codec av1 --bitrate 300k
    sr-codec encode film.mkv -o small.mkv --crf 30 --preset slow --jobs 4 --resume
    sr-codec encode foreman.yuv --size 352x288 --fps 30 -o foreman.m4v --mode classic --codec mpeg4
"""
_SETTINGS = ("mode", "codec", "crf", "bitrate", "preset", "scale", "max_base", "keep_frames", "keyint", "threads")


def add_parser(subparsers: options.Subparsers) -> None:
    parser = options.add_command(subparsers, "encode", "encode a video", _EXAMPLES)
    parser.add_argument("input", metavar="IN", help="a video, numbered images (f%%04d.png), a URL, or - for a pipe")
    options.add_output_options(parser, ".mp4, .mkv, .webm or .ts, or a raw .h264, .m4v, .hevc or .obu")

    add = parser.add_argument_group("coding").add_argument
    add("--mode", choices=settings.MODES, help="adaptive (default), or the method of Barreto et al. to the letter")
    add("--codec", choices=settings.CODECS, help="the base codec (default h264)")
    add("--crf", type=checked(parsing.parse_number), metavar="N", help="quality on the codec's scale; lower is better")
    add("--bitrate", type=checked(parsing.parse_bitrate), metavar="RATE", help="mean video rate, such as 500k")
    options.add_threads_option(add)
    add(
        "--base-option",
        type=checked(parsing.parse_base_option),
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="an FFmpeg option for the base encoder; may be repeated",
    )

    add = parser.add_argument_group("adaptive mode").add_argument
    add("--preset", choices=settings.PRESETS, help="time spent on making the file smaller (default medium)")
    add("--scale", type=checked(parsing.parse_scale), metavar="S", help="auto (default), per-shot, or 1 to 4")
    add("--max-base", type=checked(parsing.parse_size), metavar="WxH", help="the largest base allowed")
    add("--keep-frames", action="store_true", help="never drop frames from the base")
    add("--keyint", type=checked(parsing.parse_count), metavar="N", help="most frames between key frames (default 250)")

    add = parser.add_argument_group("long files").add_argument
    add("--jobs", type=checked(parsing.parse_count), metavar="N", help="encode N chunks at a time")
    add("--scheduler", metavar="ADDRESS", help="encode chunks on this Dask scheduler's workers")
    add("--resume", action="store_true", help="keep finished chunks if interrupted, and use those already there")
    options.add_input_options(parser)


def run(args: argparse.Namespace) -> None:
    chosen = sr_codec.EncodeSettings(**options.given(args, _SETTINGS), base_options=dict(args.base_option))
    started = time.monotonic()
    with show_progress(args, "encoding") as progress:
        summary = sr_codec.encode(
            args.input,
            args.output,
            chosen,
            options=options.input_options(args),
            force=args.force,
            progress=progress,
            jobs=args.jobs,
            scheduler=args.scheduler,
            resume=args.resume,
        )
    closing_line(args, f"encoded {describe_run(summary, time.monotonic() - started)}")
