"""`sr-codec sweep`."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import sr_codec
from sr_codec import settings
from sr_codec.cli import options, parsing
from sr_codec.cli.options import Value, checked
from sr_codec.cli.progress import closing_line, show_progress
from sr_codec.errors import SettingsError
from sr_codec.measure.settings import DEFAULT_FRAMES, DEFAULT_SYSTEMS, SweepSettings

if TYPE_CHECKING:
    from sr_codec.measure.results import SweepResults, SystemEntry

_DETAILS = (
    "Each clip is coded at several qualities, by sr-codec and by plain encoders. It prints BD-rates (negative means "
    "fewer bits for the same quality) and writes report.html, results.json and results.csv."
)
_EXAMPLES = """
    sr-codec sweep holiday.mov -o results
    sr-codec sweep holiday.mov -o results --systems adaptive-fast,ladder --crf 30,35,40 --no-vmaf
    sr-codec sweep clips -o results --frames all --scheduler tcp://head:8786
"""
_SYSTEMS_HELP = (
    "sr-codec as adaptive, adaptive-fast, adaptive-slow or classic; a plain encoder as full (size), half, ladder "
    "(the best of five sizes), or the paper's model1 or bicubic; each with an optional :CODEC "
    f"(default {','.join(DEFAULT_SYSTEMS)})"
)
_SETTINGS = ("systems", "codec", "crfs", "bitrates", "skip", "vmaf", "preset", "scale", "max_base", "keep_frames")


def add_parser(subparsers: options.Subparsers) -> None:
    parser = options.add_command(subparsers, "sweep", "measure what sr-codec saves on your clips", _DETAILS, _EXAMPLES)
    add = parser.add_argument
    add("clips", nargs="+", metavar="CLIP_OR_FOLDER", help="a video file, or a folder of them")
    add(
        "-o",
        "--output",
        required=True,
        metavar="DIR",
        help="the folder for the results; a sweep into it again measures only what is missing",
    )
    add("-y", "--force", action="store_true", help="overwrite results in DIR that no sweep wrote")

    add = parser.add_argument_group("what to measure").add_argument
    add("--systems", type=_listed(str), metavar="A,B", help=_SYSTEMS_HELP)
    options.add_codec_option(add, "the codec of the systems that name none (default h264)")
    add(
        "--crf",
        dest="crfs",
        type=_listed(parsing.parse_number),
        metavar="N,N",
        help="qualities on the scale of --codec (default 28,33,38,43, or their like for av1)",
    )
    add(
        "--bitrate",
        dest="bitrates",
        type=_listed(parsing.parse_bitrate),
        metavar="R,R",
        help="rates in place of --crf, such as 64k,256k,1M",
    )
    add(
        "--frames",
        type=checked(_parse_frames),
        metavar="N",
        help=f"how many to take from each clip, or all (default {DEFAULT_FRAMES}; all with --duration)",
    )
    add("--skip", type=checked(parsing.parse_count), metavar="N", help="leave out each clip's first N frames")
    add("--no-vmaf", dest="vmaf", action="store_false", help="leave out VMAF, which takes most of the time")

    add = parser.add_argument_group("adaptive systems, as for encode").add_argument
    add("--preset", choices=settings.PRESETS, help="the preset of the system adaptive (default medium)")
    options.add_base_options(add)

    add = parser.add_argument_group("where to run").add_argument
    add("--jobs", type=checked(parsing.parse_count), metavar="N", help="local processes (default: one for each core)")
    add("--scheduler", metavar="ADDRESS", help="or a Dask scheduler whose workers see the same paths")
    options.add_input_options(parser)


def run(args: argparse.Namespace) -> int:
    frames = args.frames or ("all" if args.duration else DEFAULT_FRAMES)
    wanted = SweepSettings(**options.given(args, _SETTINGS), frames=None if frames == "all" else int(frames))
    with show_progress(args, "sweeping", "points") as progress:
        results = sr_codec.sweep(
            args.clips,
            args.output,
            wanted,
            options=options.input_options(args),
            jobs=args.jobs,
            scheduler=args.scheduler,
            force=args.force,
            announce=None if args.quiet else lambda line: print(line, file=sys.stderr, flush=True),
            progress=progress,
        )
    for line in _summary(results):
        print(line)
    failed = f"; {len(results['failures'])} failed" if results["failures"] else ""
    points = sum(len(clip["points"]) for clip in results["clips"])
    closing_line(args, f"{points} points in {Path(args.output, 'report.html')}{failed}")
    return 1 if failed else 0


def _listed(parse: Callable[[str], Value]) -> Callable[[str], list[Value]]:
    return checked(lambda text: [parse(part) for part in text.split(",")])


def _parse_frames(text: str) -> str:
    if text != "all" and not (text.isdecimal() and int(text) > 0):
        raise SettingsError(f"must be all, or a whole number of at least 1, not {text!r}")
    return text


def _summary(results: SweepResults) -> Iterator[str]:
    from sr_codec.measure.deltas import tested_systems
    from sr_codec.measure.metrics import HEADLINES

    for system in tested_systems(results["systems"]):
        for metric, title in HEADLINES.items():
            yield from _bd_rates(results, system, metric, title)


def _bd_rates(results: SweepResults, system: SystemEntry, metric: str, title: str) -> Iterator[str]:
    labels = {entry["name"]: entry["label"] for entry in results["systems"]}
    pairing = system["name"], metric
    means = [mean for mean in results["summary"] if (mean["system"], mean["metric"]) == pairing]
    if means:
        yield f"BD-rate on {title} of {system['label']}, against"
    for mean in means:
        if mean["bd_rate_percent"] is None:
            deltas = (d for d in results["clips"][0]["deltas"] if (d["system"], d["metric"]) == pairing)
            figure = f"not defined: {next((d['reason'] for d in deltas if d['anchor'] == mean['anchor']), '')}"
        else:
            scope = f" on {mean['clip_count']} of the clips" if mean["clip_count"] < len(results["clips"]) else ""
            figure = f"{mean['bd_rate_percent']:+6.1f}%{scope}"
        yield f"  {labels[mean['anchor']]:{max(map(len, labels.values()))}}  {figure}"
