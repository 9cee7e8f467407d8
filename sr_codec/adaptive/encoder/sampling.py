"""Which frames stand for a stretch of video in trials."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from sr_codec.adaptive.encoder.presets import Preset
from sr_codec.adaptive.encoder.spool import Spool
from sr_codec.frame import Frame

T = TypeVar("T")

_PROBES = 9
_FLAT = 0.1  # of the most detailed probe
_BLANK = 0.05  # mean step between neighbouring samples


@dataclass(frozen=True)
class Sample:
    """`runs` are coded in trials. `probes` are single frames from all over, on which the loss by scaling is measured.

    Flat frames (black, fades, plain titles) are left out, since any choice suits them. If all are flat, `blank` is set.
    """

    runs: list[Spool]
    probes: list[Spool]
    blank: bool


def sample_of(stretches: Sequence[Spool], preset: Preset) -> Sample:
    """`stretches` are shots, or parts of shots; a run stays inside one."""
    run_frames = preset.trial_frames
    run_count = min(max(sum(map(len, stretches)) // (2 * run_frames), len(stretches)), preset.trial_runs)
    places = _spread([(stretch, n) for stretch in stretches for n in range(len(stretch))], _PROBES)
    details = [_detail(stretch[n]) for stretch, n in places]
    places = [place for place, detail in zip(places, details, strict=True) if detail >= _FLAT * max(details)]
    longest = min(max(len(stretch) for stretch, _ in places), run_frames)
    runs = []
    for stretch, middle in _spread([place for place in places if len(place[0]) >= longest], run_count):
        start = max(min(middle - run_frames // 2, len(stretch) - run_frames), 0)
        runs.append(stretch[start : start + run_frames])
    return Sample(runs, [stretch[n : n + 1] for stretch, n in places], max(details) < _BLANK)


def spread_runs(frame_count: int, count: int, length: int) -> list[range]:
    """Runs of `length` frames, around the middle of each of `count` equal parts of a video."""
    starts = (middle - length // 2 for middle in _spread(range(frame_count), count))
    return [range(start, start + length) for start in starts]


def _spread(items: Sequence[T], count: int) -> list[T]:
    """The middle one of each of `count` equal parts."""
    count = min(count, len(items))
    return [items[(2 * n + 1) * len(items) // (2 * count)] for n in range(count)]


def _detail(frame: Frame) -> float:
    luma = frame.y[::3, ::3].astype(np.int16)
    return float(abs(luma - np.roll(luma, (1, 1), (0, 1))).mean())
