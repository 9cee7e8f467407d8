"""A system beside an anchor at equal rate: the matching encode, the crops, the segmentation map and the worst frame."""

from __future__ import annotations

import math
from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import TypeVar

import numpy as np

from sr_codec import base
from sr_codec.measure.crops import overview_jpeg, telling_crops, worst_crop
from sr_codec.measure.curves import Ladder, best_quality
from sr_codec.measure.deltas import quality
from sr_codec.measure.metrics import worst_frame
from sr_codec.measure.point import PointJob, encode, rate_kbps
from sr_codec.measure.results import Example, Point
from sr_codec.measure.store import Store, key_of
from sr_codec.measure.systems import PointSettings
from sr_codec.pipeline.decoding import class_map
from sr_codec.side_info import BlockClass

Measured = tuple[PointJob, Point]
_Item = TypeVar("_Item")

_TRIALS = 5
_TOLERANCE = 0.02  # in log rate, and only above the target: the anchor gets the benefit of the doubt
_LOG_RATE_PER_QP = -math.log(2) / 6


@dataclass(frozen=True)
class ExampleJob:
    """`anchor` is the measured point from which the search for an equal rate starts."""

    system: Measured
    anchor: Measured

    @cached_property
    def key(self) -> str:
        return key_of([(job.key, point["system"]) for job, point in (self.system, self.anchor)], anchor=False)

    @property
    def store(self) -> Store:
        return self.system[0].store

    def run(self) -> Example:
        (ours, our_point), (start, start_point) = self.system, self.anchor
        footage = ours.footage
        theirs = replace(
            start, coded_with=_meet_rate(start, start_point["rate_kbps"], our_point["rate_kbps"]), vmaf=False
        )
        their_point: Point = {"system": start_point["system"], **theirs.run()}
        middle, worst = footage.count // 2, worst_frame(our_point["metrics"])
        videos = (frame.planes for frame in footage.frames()), ours.pictures(), theirs.pictures()
        sources, our_pictures, their_pictures = (_pick(video, {middle, worst}) for video in videos)
        return {
            "system_point": our_point,
            "anchor_point": their_point,
            "frame": middle,
            "frame_jpeg": overview_jpeg(sources[middle], footage.format),
            "classes": _classes(ours, middle),
            "crops": telling_crops(sources[middle], our_pictures[middle], their_pictures[middle], footage.format),
            "worst": {
                "frame": worst,
                "system_jpeg": overview_jpeg(our_pictures[worst], footage.format),
                "crop": worst_crop(sources[worst], our_pictures[worst], their_pictures[worst], footage.format),
            },
        }


def plan_example(system: Sequence[Measured], anchor: Sequence[Measured]) -> ExampleJob:
    """Take the middle one of the system's points that the anchor's rates span, and the anchor's best rung there."""
    rates = [point["rate_kbps"] for _, point in anchor]
    spanned = [pair for pair in system if min(rates) <= pair[1]["rate_kbps"] <= max(rates)] or system
    chosen = sorted(spanned, key=lambda pair: pair[1]["rate_kbps"])[(len(spanned) - 1) // 2]
    target = chosen[1]["rate_kbps"]

    def merit(pair: Measured) -> tuple[float, float]:
        rung = [
            (p["rate_kbps"], quality(p, "psnr_y")) for _, p in anchor if p["anchor_scale"] == pair[1]["anchor_scale"]
        ]
        reached = np.nan_to_num(best_quality(Ladder([rung]), np.array([target])))[0]
        return reached, -abs(math.log(pair[1]["rate_kbps"] / target))

    return ExampleJob(chosen, max(anchor, key=merit))


def _meet_rate(start: PointJob, start_kbps: float, target_kbps: float) -> PointSettings:
    """Steer the CRF or the rate asked for until the rate achieved is just above the target."""
    coded_with, aim = start.coded_with, _TOLERANCE / 2
    excess = {coded_with: math.log(start_kbps / target_kbps)}
    for trial in range(_TRIALS):
        if 0 <= excess[coded_with] <= _TOLERANCE:
            break
        coded_with = _steered(coded_with, (aim - excess[coded_with]) * (1 if trial < 2 else 0.7))
        if coded_with not in excess:
            size = sum(len(packet.data) for packet in encode(start.footage, coded_with))
            excess[coded_with] = math.log(rate_kbps(size, start.footage) / target_kbps)
    return min(excess, key=lambda tried: abs(excess[tried] - aim))


def _steered(coded_with: PointSettings, log_rate_change: float) -> PointSettings:
    if coded_with.crf is None:
        return replace(coded_with, bitrate=max(1000, round((coded_with.bitrate or 0) * math.exp(log_rate_change))))
    codec = base.codec_named(coded_with.codec)
    crf = codec.coarser(coded_with.crf, log_rate_change / _LOG_RATE_PER_QP)
    return replace(coded_with, crf=round(crf, 2))


def _pick(items: Generator[_Item], indices: set[int]) -> dict[int, _Item]:
    with closing(items):
        return {index: item for index, item in enumerate(islice(items, max(indices) + 1)) if index in indices}


def _classes(job: PointJob, index: int) -> list[str] | None:
    for group in job.groups():
        if index < len(group.coded):
            return ["".join(BlockClass(value).name for value in row) for row in class_map(group)]
        index -= len(group.coded)
    return None
