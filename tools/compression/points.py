"""The measured points of `results/compression.csv`, and the curves that they make."""

from __future__ import annotations

import csv
import json
from dataclasses import asdict, dataclass, fields
from pathlib import Path

RESULTS = Path(__file__).resolve().parents[2] / "results"
CLIPS = json.loads((RESULTS / "clips.json").read_text())
COMMITTED_POINTS = RESULTS / "compression.csv"
RUNGS = ("x264", "x264-4/3", "x264-3/2", "x264-2", "x264-3")
"""The systems that make up the ladder: x264 at full size, and after Lanczos scaling by each factor."""
SPAN_CRFS = (42, 30)
"""BD-rates cover the qualities that full-size x264 gives between these."""


@dataclass(frozen=True)
class Point:
    """One encode of one clip. `docs/compression.md` defines the measures."""

    clip: str
    system: str
    crf: float
    rate_kbps: float
    psnr_y_db: float
    psnr_yuv_db: float
    vmaf_neg: float
    worst_frames_db: float
    worst_regions_db: float
    encode_cpu_s: float


def load(path: Path) -> list[Point]:
    if not path.exists():
        return []
    with path.open(newline="") as file:
        _, *rows = csv.reader(file)
    return [Point(clip, system, *map(float, numbers)) for clip, system, *numbers in rows]


def append(path: Path, point: Point) -> None:
    with path.open("a", newline="") as file:
        writer = csv.DictWriter(file, [field.name for field in fields(Point)], lineterminator="\n")
        if not file.tell():
            writer.writeheader()
        writer.writerow(asdict(point))


def curve(points: list[Point], clip: str, system: str) -> list[Point]:
    """From the highest quality to the lowest."""
    return sorted((point for point in points if (point.clip, point.system) == (clip, system)), key=lambda p: p.crf)


def span(points: list[Point], clip: str, measure: str) -> tuple[float, float]:
    quality_at = {point.crf: getattr(point, measure) for point in curve(points, clip, "x264")}
    low, high = (quality_at[crf] for crf in SPAN_CRFS)
    return low, high
