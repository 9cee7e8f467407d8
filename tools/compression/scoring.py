"""The quality measures of the compression tables."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import closing

import numpy as np

from sr_codec.frame import Plane, Planes, VideoFormat
from sr_codec.measure.metrics import LOW_PERCENTILE, psnr_of_error
from sr_codec.measure.regions import WorstRegions
from sr_codec.vmaf import VmafMeter

HIGHEST_FRAME_DB = 55  # Black frames are exact, and would otherwise rule a mean.
VMAF_EVERY = 15  # An odd step meets both kept and dropped frames.


def score(originals: Iterable[Planes], decoded: Iterable[Planes], format: VideoFormat) -> dict[str, float]:
    """The quality fields of a `Point`."""
    errors = []
    regions = WorstRegions(format.bit_depth)
    with closing(VmafMeter(format, every=VMAF_EVERY)) as meter:
        for original, result in zip(originals, decoded, strict=True):
            errors.append([_mean_squared_error(a, b) for a, b in zip(original, result, strict=True)])
            regions.add(original[0], result[0])
            meter.add(original[0], result[0])
        vmaf_neg = meter.finish()["vmaf_neg"]
    frames_db = [min(psnr_of_error(luma, format.bit_depth), HIGHEST_FRAME_DB) for luma, _, _ in errors]
    y, u, v = (psnr_of_error(error, format.bit_depth) for error in np.mean(errors, axis=0))
    measures = {
        "psnr_y_db": np.mean(frames_db),
        "psnr_yuv_db": (6 * y + u + v) / 8,
        "vmaf_neg": np.mean(vmaf_neg),
        "worst_frames_db": np.percentile(frames_db, LOW_PERCENTILE),
        "worst_regions_db": regions.psnr_db(),
    }
    return {name: round(float(value), 4) for name, value in measures.items()}


def _mean_squared_error(a: Plane, b: Plane) -> float:
    difference = np.subtract(a, b, dtype=np.float32)
    return float(np.square(difference, out=difference).mean())
