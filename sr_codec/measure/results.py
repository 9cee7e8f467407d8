"""The content of results.json, the deltas derived from its points, and its table as CSV."""

from __future__ import annotations

import csv
import io
import json
import math
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import fmean
from typing import Any, TypedDict

from sr_codec.errors import InputError
from sr_codec.measure.curves import Curve, Ladder, bd_psnr, bd_rate
from sr_codec.measure.metrics import METRICS, Score

VERSION = 1
CURVE_METRICS = ("psnr_y", "psnr_yuv", "ssim", "vmaf", "vmaf_neg")


class SystemEntry(TypedDict):
    name: str
    label: str
    anchor: bool


class Measurement(TypedDict):
    """One encode of one clip. `rung` is an anchor's scale, and `stream` a path within the sweep's folder."""

    crf: float | None
    bitrate: int | None
    rung: float | None
    base_width: int
    base_height: int
    bytes: int
    rate_kbps: float
    encode_cpu_s: float
    decode_cpu_s: float
    stream: str
    frame_types: str
    metrics: dict[str, Score]


class Point(Measurement):
    system: str


class Pairing(TypedDict):
    system: str
    anchor: str
    metric: str
    bd_rate_percent: float | None
    bd_psnr_db: float | None


class ClipDelta(Pairing):
    """`span` is the range of the metric that the BD-rate averages over; `reason` says why there is none."""

    span: list[float] | None
    reason: str | None


class MeanDelta(Pairing):
    """The mean over the `clips` clips that have a BD-rate."""

    clips: int


class Crop(TypedDict):
    """One region of one frame, as three PNG files in base64."""

    x: int
    y: int
    width: int
    height: int
    system_psnr_db: float
    anchor_psnr_db: float
    source_png: str
    system_png: str
    anchor_png: str


class Example(TypedDict):
    """A system beside an anchor that was encoded again to meet its rate. `classes` are rows of M, T and F."""

    system: Point
    anchor: Point
    frame: int
    frame_jpeg: str
    classes: list[str] | None
    crops: list[Crop]


class ClipEntry(TypedDict):
    name: str
    skip: int
    frames: int
    width: int
    height: int
    bit_depth: int
    rotation: int
    duration_s: float
    sha256: str
    points: list[Point]
    deltas: list[ClipDelta]
    examples: list[Example]


class Failure(TypedDict):
    clip: str
    task: str
    error: str


class Results(TypedDict):
    version: int
    versions: dict[str, str]
    settings: dict[str, Any]
    systems: list[SystemEntry]
    summary: list[MeanDelta]
    failures: list[Failure]
    clips: list[ClipEntry]


def load_results(path: str | os.PathLike[str]) -> Results:
    """Read a results.json of this or an earlier version."""
    try:
        results: Results = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except ValueError:
        raise InputError(f"{path}: not JSON") from None
    version = results.get("version") if isinstance(results, dict) else None
    if isinstance(version, int) and version > VERSION:
        raise InputError(f"{path}: results of version {version} need a newer sr-codec; upgrade it")
    if not isinstance(version, int) or not Results.__required_keys__ <= results.keys():
        raise InputError(f"{path}: not the results of a sweep")
    return results


def quality(point: Measurement, metric: str) -> float:
    """The metric's mean as curves take it: SSIM in dB, since its own scale crowds towards 1."""
    mean = point["metrics"][metric]["mean"]
    return -10 * math.log10(max(1 - mean, 1e-10)) if metric == "ssim" else mean


def curve_of(points: Sequence[Point], system: str, metric: str = "psnr_y") -> Curve | Ladder:
    """A system's (kb/s, quality) curve among a clip's points."""
    rungs: dict[float | None, list[tuple[float, float]]] = {}
    for point in points:
        if point["system"] == system and metric in point["metrics"]:
            rungs.setdefault(point["rung"], []).append((point["rate_kbps"], quality(point, metric)))
    return Ladder(list(rungs.values())) if len(rungs) > 1 else next(iter(rungs.values()), [])


def clip_deltas(points: Sequence[Point], systems: Sequence[SystemEntry]) -> list[ClipDelta]:
    """Every system against every anchor, on each metric that was measured."""
    return [
        _delta(points, system["name"], anchor["name"], metric)
        for metric in CURVE_METRICS
        if any(metric in point["metrics"] for point in points)
        for system in systems
        for anchor in systems
        if anchor["anchor"] and anchor is not system
    ]


def _delta(points: Sequence[Point], system: str, anchor: str, metric: str) -> ClipDelta:
    curves = curve_of(points, anchor, metric), curve_of(points, system, metric)
    rate = bd_rate(*curves)
    return {
        "system": system,
        "anchor": anchor,
        "metric": metric,
        "bd_rate_percent": _rounded(rate.value),
        "bd_psnr_db": _rounded(bd_psnr(*curves).value) if metric.startswith("psnr") else None,
        "span": [round(end, 3) for end in rate.span] if rate.span else None,
        "reason": rate.reason,
    }


def mean_deltas(clips: Sequence[ClipEntry]) -> list[MeanDelta]:
    pairings: dict[tuple[str, str, str], list[ClipDelta]] = {}
    for delta in (delta for clip in clips for delta in clip["deltas"]):
        defined = pairings.setdefault((delta["system"], delta["anchor"], delta["metric"]), [])
        if delta["bd_rate_percent"] is not None:
            defined.append(delta)
    return [
        {
            "system": system,
            "anchor": anchor,
            "metric": metric,
            "bd_rate_percent": _mean([delta["bd_rate_percent"] for delta in deltas]),
            "bd_psnr_db": _mean([delta["bd_psnr_db"] for delta in deltas]),
            "clips": len(deltas),
        }
        for (system, anchor, metric), deltas in pairings.items()
    ]


def tested_systems(systems: Sequence[SystemEntry]) -> list[SystemEntry]:
    """The systems that a sweep is about: sr-codec's, or where there are only anchors, all after the first."""
    return [system for system in systems if not system["anchor"]] or list(systems[1:])


def _rounded(value: float | None) -> float | None:
    return None if value is None else round(value, 3)


def _mean(values: Sequence[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return _rounded(fmean(known)) if known and len(known) == len(values) else None


_CSV_FIELDS = (
    *("system", "crf", "bitrate", "rung", "base_width", "base_height"),
    *("bytes", "rate_kbps", "encode_cpu_s", "decode_cpu_s"),
)


def as_csv(results: Results) -> str:
    """One row for each point."""
    text = io.StringIO()
    columns = ["clip", "frames", *_CSV_FIELDS, *(name + suffix for name in METRICS for suffix in ("", "_p5"))]
    writer = csv.DictWriter(text, columns, extrasaction="ignore")
    writer.writeheader()
    writer.writerows(_csv_rows(results))
    return text.getvalue()


def _csv_rows(results: Results) -> Iterator[dict[str, object]]:
    for clip in results["clips"]:
        for point in clip["points"]:
            row: dict[str, object] = {"clip": _spreadsheet_text(clip["name"]), "frames": clip["frames"], **point}
            for name, score in point["metrics"].items():
                row |= {name: score["mean"], f"{name}_p5": score["p5"]}
            yield row


def _spreadsheet_text(text: str) -> str:
    """A leading apostrophe stops a spreadsheet from running the text as a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
