"""The content of results.json. A sweep writes every field; those that are `NotRequired` are absent from older files."""

from __future__ import annotations

import json
import os
from pathlib import Path
from typing import Any, NotRequired, TypedDict

from sr_codec.errors import InputError
from sr_codec.measure.metrics import Score

VERSION = 1


class SystemEntry(TypedDict):
    name: str
    label: str
    is_anchor: bool


class Measurement(TypedDict):
    """One encode of one clip. `stream` is a path within the sweep's folder."""

    crf: float | None
    bitrate: int | None
    anchor_scale: float | None
    base_width: int
    base_height: int
    video_bytes: int
    rate_kbps: float
    encode_cpu_s: float
    decode_cpu_s: float
    stream: str
    frame_types: str
    metrics: dict[str, Score]
    worst_regions_psnr_db: NotRequired[float]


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
    """The mean over the clips that have a BD-rate."""

    clip_count: int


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


class WorstFrame(TypedDict):
    """A system's frame with the lowest luma PSNR, as it decodes, and a crop around the worst block in it."""

    frame: int
    system_jpeg: str
    crop: Crop


class Example(TypedDict):
    """A system beside an anchor that was encoded again to meet its rate. `classes` are rows of M, T and F."""

    system_point: Point
    anchor_point: Point
    frame: int
    frame_jpeg: str
    classes: list[str] | None
    crops: list[Crop]
    worst: NotRequired[WorstFrame]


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


class SweepResults(TypedDict):
    """What `sweep` returns and writes to results.json."""

    version: int
    versions: dict[str, str]
    settings: dict[str, Any]
    systems: list[SystemEntry]
    summary: list[MeanDelta]
    failures: list[Failure]
    clips: list[ClipEntry]


def load_results(path: str | os.PathLike[str]) -> SweepResults:
    """Read a results.json of this or an earlier version."""
    try:
        results: SweepResults = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except ValueError:
        raise InputError(f"{path}: not JSON") from None
    version = results.get("version") if isinstance(results, dict) else None
    if isinstance(version, int) and version > VERSION:
        raise InputError(f"{path}: results of version {version} need a newer sr-codec; upgrade it")
    if not isinstance(version, int) or not SweepResults.__required_keys__ <= results.keys():
        raise InputError(f"{path}: not the results of a sweep")
    return results
