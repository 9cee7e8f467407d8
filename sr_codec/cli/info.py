"""`sr-codec info`."""

from __future__ import annotations

import argparse
import dataclasses
import json
from typing import Any

import sr_codec
from sr_codec.cli import options, parsing
from sr_codec.cli.progress import byte_count
from sr_codec.errors import SettingsError

_DETAILS = "Its blocks are of three classes: M (moving), T (still texture) and F (flat)."
_EXAMPLES = """
    sr-codec info small.mp4
    sr-codec info small.mp4 --json
    sr-codec info small.mp4 --map classes.png --frame 100
"""


def add_parser(subparsers: options.Subparsers) -> None:
    parser = options.add_command(subparsers, "info", "describe what encode wrote", _DETAILS, _EXAMPLES)
    add = parser.add_argument
    add("input", metavar="FILE", help="a file made by encode, or - for a pipe")
    add("--json", action="store_true", help="print JSON")
    add("--map", metavar="PNG", help="also write a picture of a frame, with its blocks tinted by class")
    add("--frame", type=options.checked(parsing.parse_count), metavar="N", help="the frame for --map (default 0)")
    add("--force", action="store_true", help="overwrite PNG if it exists")
    options.add_input_options(parser, span=False, raw=False)


def run(args: argparse.Namespace) -> None:
    if args.frame is not None and not args.map:
        raise SettingsError(f"frame {args.frame} needs --map")
    reading = options.input_options(args)
    if args.map:
        sr_codec.draw_map(args.input, args.map, frame=args.frame or 0, options=reading, force=args.force)
    found = sr_codec.info(args.input, options=reading)
    print(json.dumps(_flat(found), indent=2) if args.json else _table(found))


def _flat(found: sr_codec.StreamInfo) -> dict[str, Any]:
    fields = dataclasses.asdict(found)
    format = fields.pop("format")
    for name in ("frame_rate", "pixel_aspect"):
        format[name] = f"{format[name].numerator}/{format[name].denominator}"
    return {"mode": found.mode, "codec": found.codec, **format, **fields}


def _table(found: sr_codec.StreamInfo) -> str:
    format = found.format
    picture = [f"{format.width}x{format.height}", f"{format.bit_depth} bits"]
    picture += [f"pixel aspect {format.pixel_aspect}"] if format.pixel_aspect != 1 else []
    picture += [f"rotation {format.rotation}"] if format.rotation else []
    size = f"{found.base_width}x{found.base_height}"
    rows = {
        "mode": found.mode,
        "picture": ", ".join(picture),
        "frames": f"{found.frames} at {float(format.frame_rate):.5g} fps, {found.duration_s:.3f} s",
        "base": f"{found.codec}, {size}, {found.base_frames} frames, {found.key_frames} of them key frames",
        "rate": f"{found.rate_kbps:.1f} kb/s, {byte_count(found.video_bytes)}",
        "side information": f"{byte_count(found.side_info_bytes)}, {found.side_info_share:.1%} of the video",
        "classes": ", ".join(f"{name} {share:.1%}" for name, share in found.class_shares.items()),
    }
    if found.damaged_messages:
        rows["damaged messages"] = str(found.damaged_messages)
    return "\n".join(f"{name:<18}{text}" for name, text in rows.items())
