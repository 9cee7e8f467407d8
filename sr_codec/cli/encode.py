"""`sr-codec encode`."""

from __future__ import annotations

import argparse
import logging
import math
import time
from fractions import Fraction

import sr_codec
from sr_codec import settings
from sr_codec.cli import options, outcome, parsing
from sr_codec.cli.options import checked
from sr_codec.cli.progress import closing_line, describe_run, show_progress
from sr_codec.cli.stopping import stopping_on_signal
from sr_codec.errors import SettingsError

_DETAILS = (
    "The output holds the base: a standard stream, often smaller in size and frame rate, that ordinary players show. "
    "`sr-codec decode` rebuilds the full video from it."
)
_EXAMPLES = """
    sr-codec encode holiday.mov -o small.mp4
    sr-codec encode holiday.mov -o small.mp4 --max-bytes 25M
    sr-codec encode holiday.mov -o small.mp4 --min-vmaf 85 --dry-run
    sr-codec encode talk.mkv -o talk.webm --bitrate 300k
    sr-codec encode film.mkv -o small.mkv --crf 30 --preset slow --jobs 4 --resume
    sr-codec encode rtsp://camera/main -o udp://host:5000 --latency 1 --bitrate 300k
    sr-codec encode foreman.yuv --size 352x288 --fps 30 -o foreman.m4v --mode classic --codec mpeg4
"""
_RATES = ("crf", "bitrate", "min_vmaf", "max_bytes")
_SETTINGS = ("mode", *_RATES, "max_rate", "latency", "preset", "scale", "max_base", "keep_frames", "keyint", "threads")


def add_parser(subparsers: options.Subparsers) -> None:
    parser = options.add_command(subparsers, "encode", "compress a video", _DETAILS, _EXAMPLES)
    parser.add_argument("input", metavar="IN", help="a video, numbered images (f%%04d.png), a URL, or - for a pipe")
    options.add_output_options(
        parser,
        ".mp4, .mkv, .mov or .ts (not av1), .webm (av1 only), a raw .h264, .m4v, .hevc or .obu, "
        "or for MPEG-TS a udp:// or tcp:// URL, or - for standard output",
    )

    parser.add_argument("-v", "--verbose", action="store_true", help="print each of the encoder's decisions")
    parser.add_argument(
        "--dry-run",
        action="store_true",
        help="write nothing: predict size, quality, time and the saving over plain x264 from samples",
    )

    add = parser.add_argument_group("coding").add_argument
    add(
        "--mode",
        choices=settings.MODES,
        help="adaptive (default), or for research classic: Model II of Barreto et al. (2007)",
    )
    options.add_codec_option(add, "the standard codec of the base (default h264, or the one that OUT needs)")
    add(
        "--min-vmaf",
        type=checked(parsing.parse_number),
        metavar="N",
        help="the fewest bytes that decode to this mean VMAF, from 1 to 100, in place of --crf",
    )
    add(
        "--max-bytes",
        type=checked(parsing.parse_bytes),
        metavar="SIZE",
        help="make the whole file, sound included, fit this size, such as 25M, in place of --crf",
    )
    add(
        "--crf",
        type=checked(parsing.parse_number),
        metavar="N",
        help="quality, lower is better: 0 to 51 (default 23, for hevc 28), or for av1 1 to 70 (default 35)",
    )
    add(
        "--bitrate",
        type=checked(parsing.parse_bitrate),
        metavar="RATE",
        help="mean video rate in bits a second, such as 500k, in place of --crf",
    )
    add(
        "--max-rate",
        type=checked(parsing.parse_bitrate),
        metavar="RATE",
        help="with --crf, keep every second (or every --latency) of the video under this rate, plus 10%%",
    )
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
    add(
        "--preset",
        choices=settings.PRESETS,
        help="time spent on a smaller file; fast also decodes fastest (default medium)",
    )
    options.add_base_options(add)
    add(
        "--keyint",
        type=checked(parsing.parse_count),
        metavar="N",
        help="most frames between key frames (default 250, or two seconds with --latency)",
    )

    add = parser.add_argument_group("live video").add_argument
    add(
        "--latency",
        type=checked(parsing.parse_number),
        metavar="SECONDS",
        help="the most delay from encoder to decoder, from 0.5; --bitrate is then a ceiling, and Ctrl+C completes OUT",
    )
    add(
        "--reconnect",
        type=checked(_parse_patience),
        metavar="T",
        help="how long to try to reach a URL that drops out: seconds, [H:]M:S or forever (default 60)",
    )

    add = parser.add_argument_group("long files, in chunks of --keyint frames").add_argument
    add("--jobs", type=checked(parsing.parse_count), metavar="N", help="encode N chunks at a time on this machine")
    add("--scheduler", metavar="ADDRESS", help="or on a Dask scheduler whose workers see the same paths")
    add("--resume", action="store_true", help="keep finished chunks if interrupted, and use those already there")
    options.add_input_options(parser)


def run(args: argparse.Namespace) -> None:
    from sr_codec.api.default_codec import codec_for
    from sr_codec.media.location import is_file

    codec = args.codec or codec_for(args.output)
    try:
        chosen = sr_codec.EncodeSettings(
            **options.given(args, _SETTINGS), codec=codec, base_options=dict(args.base_option)
        )
    except SettingsError as error:
        if args.codec or repr(codec) not in str(error):
            raise
        raise SettingsError(f"{error}, which the suffix of {args.output} selects") from error
    is_live = chosen.latency is not None
    if args.reconnect is not None and not is_live:
        raise SettingsError("--reconnect needs --latency")
    if args.verbose:
        logging.getLogger("sr_codec").setLevel(logging.INFO)
    if args.dry_run:
        outcome.print_prediction(args, chosen)
        return
    started = time.monotonic()
    with show_progress(args, "encoding") as shown, stopping_on_signal(shown, is_live) as (progress, stop):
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
            stop=stop,
        )
    if not args.quiet:
        parts = [describe_run(summary, time.monotonic() - started)]
        if is_file(args.output) and not is_live:
            parts.append(_describe_base(args))
        closing_line(args, f"encoded {'; '.join([*parts, *outcome.remarks(args, chosen, summary)])}")


def _parse_patience(text: str) -> float | Fraction:
    return math.inf if text == "forever" else parsing.parse_time(text)


def _describe_base(args: argparse.Namespace) -> str:
    written = sr_codec.info(args.output, options=sr_codec.InputOptions(max_size=options.input_options(args).max_size))
    return f"the base is {written.base_width}x{written.base_height} and keeps {written.base_frames} of the frames"
