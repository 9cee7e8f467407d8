"""What turning off each of adaptive mode's tools does to the BD-rate on luma PSNR and to decoding time."""

from __future__ import annotations

import argparse
import time
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sr_codec import base, bd_rate
from sr_codec.adaptive import encoder as adaptive
from sr_codec.adaptive.encoder.presets import PRESETS
from sr_codec.frame import Frame, VideoFormat
from sr_codec.measure.metrics import psnr
from sr_codec.media import open_source
from sr_codec.pipeline.decoding import decode_packets
from sr_codec.settings import EncodeSettings

WITHOUT: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {  # changes to the settings, and to the preset
    "scaling": ({"scale": 1}, {}),
    "dropping": ({"keep_frames": True}, {}),
    "prefilter": ({}, {"prefilter": ()}),
    "bit spread": ({}, {"spread_bits": False}),
    "network": ({}, {"decoding_cores": 0}),
    "fitting": ({}, {"updates": 0}),
    "atoms": ({}, {"atoms": False}),
    "filters": ({}, {"filters": False}),
    "classes": ({}, {"classes": False}),
}


class Point(NamedTuple):
    size_bytes: int
    psnr_db: float
    decode_cpu_s: float


def point(frames: list[Frame], format: VideoFormat, settings: EncodeSettings, changes: dict[str, Any]) -> Point:
    packets = list(adaptive.encode(frames, format, settings, replace(PRESETS[settings.preset], **changes)))
    started = time.process_time()
    decoded = list(decode_packets(base.codec_named(settings.codec), packets))
    decode_cpu_s = time.process_time() - started
    scores = [psnr(a.y, b.y, format.bit_depth) for a, b in zip(frames, decoded, strict=True)]
    return Point(sum(len(p.data) for p in packets), float(np.mean(scores)), decode_cpu_s)


def more_bits_percent(whole: list[Point], without: list[Point]) -> float:
    delta = bd_rate(*([(p.size_bytes, p.psnr_db) for p in curve] for curve in (whole, without)))
    return np.nan if delta.value is None else delta.value


def more_time_percent(whole: list[Point], without: list[Point]) -> float:
    return 100 * (sum(p.decode_cpu_s for p in without) / sum(p.decode_cpu_s for p in whole) - 1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clips", nargs="+", type=Path)
    parser.add_argument("--codec", choices=base.CODECS, default="h264")
    parser.add_argument("--frames", type=int, default=33)
    parser.add_argument("--crf", nargs="+", type=float, default=[30, 35, 40])
    parser.add_argument("--without", nargs="+", choices=WITHOUT, default=list(WITHOUT))
    args = parser.parse_args()
    print(f"{'without':24}" + "".join(f"{name:>12}" for name in args.without))
    for path in args.clips:
        with open_source(path) as source:
            frames, format = list(islice(source.frames(), args.frames)), source.format
        whole, *others = (
            [point(frames, format, EncodeSettings(codec=args.codec, crf=crf, **settings), preset) for crf in args.crf]
            for settings, preset in [({}, {}), *(WITHOUT[name] for name in args.without)]
        )
        for name, change in ("bits", more_bits_percent), ("decoding", more_time_percent):
            figures = "".join(f"{change(whole, curve):+12.1f}" for curve in others)
            print(f"{f'{path.stem}, {name}':24}{figures}", flush=True)


if __name__ == "__main__":
    main()
