"""From a sweep's points to curves, and to the deltas between its systems."""

from __future__ import annotations

import math
from collections.abc import Sequence
from statistics import fmean

from sr_codec.measure.curves import Curve, Ladder, bd_psnr, bd_rate
from sr_codec.measure.metrics import ALL_METRICS, WORST_REGIONS
from sr_codec.measure.results import ClipDelta, ClipEntry, MeanDelta, Measurement, Point, SystemEntry

CURVE_METRICS = ("psnr_y", "psnr_yuv", "ssim", "vmaf", "vmaf_neg", WORST_REGIONS)


def is_measured(point: Measurement, metric: str) -> bool:
    """VMAF may be left out, and older results lack the worst regions."""
    return metric in (point if metric == WORST_REGIONS else point["metrics"])


def overall(point: Measurement, metric: str) -> float:
    """The one value of a measured metric for the whole clip."""
    return point[WORST_REGIONS] if metric == WORST_REGIONS else point["metrics"][metric]["mean"]


def quality(point: Measurement, metric: str) -> float:
    """The `overall` value as curves take it: SSIM in dB, since its own scale crowds towards 1."""
    value = overall(point, metric)
    return -10 * math.log10(max(1 - value, 1e-10)) if metric == "ssim" else value


def curve_of(points: Sequence[Point], system: str, metric: str = "psnr_y") -> Curve | Ladder:
    """A system's (kb/s, quality) curve among a clip's points."""
    rungs: dict[float | None, list[tuple[float, float]]] = {}
    for point in points:
        if point["system"] == system and is_measured(point, metric):
            rungs.setdefault(point["anchor_scale"], []).append((point["rate_kbps"], quality(point, metric)))
    return Ladder(list(rungs.values())) if len(rungs) > 1 else next(iter(rungs.values()), [])


def clip_deltas(points: Sequence[Point], systems: Sequence[SystemEntry]) -> list[ClipDelta]:
    """Every system against every anchor, on each metric that was measured."""
    return [
        _delta(points, system["name"], anchor["name"], metric)
        for metric in CURVE_METRICS
        if any(is_measured(point, metric) for point in points)
        for system in systems
        for anchor in systems
        if anchor["is_anchor"] and anchor is not system
    ]


def _delta(points: Sequence[Point], system: str, anchor: str, metric: str) -> ClipDelta:
    curves = curve_of(points, anchor, metric), curve_of(points, system, metric)
    rate = bd_rate(*curves)
    return {
        "system": system,
        "anchor": anchor,
        "metric": metric,
        "bd_rate_percent": _rounded(rate.value),
        "bd_psnr_db": _rounded(bd_psnr(*curves).value) if ALL_METRICS[metric].unit == "dB" else None,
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
            "clip_count": len(deltas),
        }
        for (system, anchor, metric), deltas in pairings.items()
    ]


def tested_systems(systems: Sequence[SystemEntry]) -> list[SystemEntry]:
    """The systems that a sweep is about: sr-codec's, or where there are only anchors, all after the first."""
    return [system for system in systems if not system["is_anchor"]] or list(systems[1:])


def _rounded(value: float | None) -> float | None:
    return None if value is None else round(value, 3)


def _mean(values: Sequence[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return _rounded(fmean(known)) if known and len(known) == len(values) else None
