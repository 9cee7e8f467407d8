"""Picture quality against a reference: PSNR, SSIM and VMAF, frame by frame."""

from __future__ import annotations

import contextlib
import logging
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import Final, TypedDict

import numpy as np

from sr_codec import vmaf
from sr_codec.errors import InputError
from sr_codec.frame import Plane, Planes, VideoFormat

IDENTICAL_DB = 100.0
LOW_PERCENTILE = 5

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Metric:
    label: str
    unit: str
    decimals: int


METRICS = {
    "psnr_y": Metric("Luma PSNR", "dB", 2),
    "psnr_u": Metric("U PSNR", "dB", 2),
    "psnr_v": Metric("V PSNR", "dB", 2),
    "psnr_yuv": Metric("YUV PSNR", "dB", 2),
    "ssim": Metric("SSIM", "", 4),
    "vmaf": Metric("VMAF", "", 1),
    "vmaf_neg": Metric("VMAF-NEG", "", 1),
}
"""Those with a value for every frame, and so with a `Score`."""

WORST_REGIONS: Final = "worst_regions_psnr_db"
"""One value for a whole video, kept in a field of this name beside the scores."""

ALL_METRICS = {**METRICS, WORST_REGIONS: Metric("Worst regions", "dB", 2)}

HEADLINES = {"psnr_y": "luma PSNR", WORST_REGIONS: "PSNR in the worst regions"}
"""The metrics that a sweep is summed up by, as a sentence names them."""


class Score(TypedDict):
    """One metric over a video: its mean, its 5th percentile, and its value for every frame."""

    mean: float
    p5: float
    per_frame: list[float]


def psnr(reference: Plane, distorted: Plane, bit_depth: int = 8) -> float:
    """In dB, at most `IDENTICAL_DB`."""
    difference = np.subtract(reference, distorted, dtype=np.int32)
    return psnr_of_error(int(np.square(difference, out=difference).sum(dtype=np.int64)) / difference.size, bit_depth)


def psnr_of_error(error: float, bit_depth: int) -> float:
    """Of a mean squared error."""
    return min(IDENTICAL_DB, 10 * math.log10((2**bit_depth - 1) ** 2 / error)) if error else IDENTICAL_DB


def ssim(reference: Plane, distorted: Plane, bit_depth: int = 8) -> float:
    """SSIM as x264 and FFmpeg define it: over 8x8 windows, 4 samples apart. A smaller picture is one window."""
    a, b = reference.astype(np.int32), distorted.astype(np.int32)
    if min(a.shape) >= 8:
        count, total = 64, _window_sums
    else:
        count, total = a.size, _picture_sum
    sum_a, sum_b, squares, products = total(a), total(b), total(a * a + b * b), total(a * b)
    peak = 2**bit_depth - 1
    c1, c2 = (0.01 * peak) ** 2 * count, (0.03 * peak) ** 2 * count * max(count - 1, 1)
    cross, energy = 2 * sum_a * sum_b, sum_a**2 + sum_b**2
    luminance = (cross + c1) / (energy + c1)
    structure = (2 * products * count - cross + c2) / (squares * count - energy + c2)
    return float(np.mean(luminance * structure))


def _window_sums(plane: Plane) -> Plane:
    plane = plane[: plane.shape[0] // 4 * 4, : plane.shape[1] // 4 * 4]
    rows = plane[0::4] + plane[1::4] + plane[2::4] + plane[3::4]
    cells = (rows[:, 0::4] + rows[:, 1::4] + rows[:, 2::4] + rows[:, 3::4]).astype(np.float64)
    windows: Plane = cells[:-1, :-1] + cells[:-1, 1:] + cells[1:, :-1] + cells[1:, 1:]
    return windows


def _picture_sum(plane: Plane) -> Plane:
    return np.array([plane.sum(dtype=np.float64)])


def score(
    reference: Iterable[Planes],
    distorted: Iterable[Planes],
    format: VideoFormat,
    *,
    with_vmaf: bool = True,
    on_luma: Callable[[Plane, Plane], None] | None = None,
) -> dict[str, Score]:
    """The `METRICS` of pictures paired by order. One pair is held at a time, and `on_luma` sees its luma planes."""
    if with_vmaf and (reason := vmaf.obstacle(format)):
        _log.warning("VMAF is left out: %s", reason)
        with_vmaf = False
    values: dict[str, list[float]] = defaultdict(list)
    with contextlib.closing(vmaf.VmafMeter(format)) if with_vmaf else contextlib.nullcontext() as meter:
        for original, result in _pairs(reference, distorted):
            for name, value in _score_picture(original, result, format.bit_depth).items():
                values[name].append(value)
            if on_luma:
                on_luma(original[0], result[0])
            if meter:
                meter.add(original[0], result[0])
        if meter:
            values.update(meter.finish())
    return {name: _summarise(frames, METRICS[name].decimals + 2) for name, frames in values.items()}


def worst_frame(scores: dict[str, Score]) -> int:
    """The index of the first frame with the lowest luma PSNR."""
    return int(np.argmin(scores["psnr_y"]["per_frame"]))


def _pairs(reference: Iterable[Planes], distorted: Iterable[Planes]) -> Iterator[tuple[Planes, Planes]]:
    references = results = 0
    for original, result in zip_longest(reference, distorted):
        references += original is not None
        results += result is not None
        if original is not None and result is not None:
            yield original, result
    if references != results:
        raise InputError(f"the reference has {references} frames and the distorted video has {results}")
    if not references:
        raise InputError("there are no frames to compare")


def _score_picture(reference: Planes, distorted: Planes, bit_depth: int) -> dict[str, float]:
    y, u, v = (psnr(a, b, bit_depth) for a, b in zip(reference, distorted, strict=True))
    return {
        "psnr_y": y,
        "psnr_u": u,
        "psnr_v": v,
        "psnr_yuv": (6 * y + u + v) / 8,
        "ssim": ssim(reference[0], distorted[0], bit_depth),
    }


def _summarise(frames: Sequence[float], decimals: int) -> Score:
    return {
        "mean": round(float(np.mean(frames)), decimals),
        "p5": round(float(np.percentile(frames, LOW_PERCENTILE)), decimals),
        "per_frame": [round(value, decimals) for value in frames],
    }
