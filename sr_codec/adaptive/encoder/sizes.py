"""The sizes that a base may have."""

from __future__ import annotations

from sr_codec.adaptive.decoder.working import Size
from sr_codec.adaptive.encoder.job import Job
from sr_codec.errors import SettingsError

LADDER = (1, 8 / 7, 4 / 3, 8 / 5, 2, 5 / 2, 3, 4)


def base_size(job: Job, scale: float) -> Size:
    """Even sides that the codec accepts. A side just over a multiple of 16 would pay for a row of macroblocks."""

    def side(full: int) -> int:
        exact = full / scale
        fitted = 2 * -int(-exact // 2) if scale in (1, 2) else 2 * round(exact / 2)
        if scale not in (1, 2) and abs(round(exact / 16) * 16 - exact) <= exact / 40:
            fitted = round(exact / 16) * 16
        return max(fitted, job.codec.min_side)

    width, height = _largest(job)
    return min(side(job.format.width), width), min(side(job.format.height), height)


def allowed_scales(job: Job) -> list[float]:
    """From the largest base to the smallest."""
    width, height = _largest(job)
    if min(width, height) < job.codec.min_side:
        raise SettingsError(f"max_base must be at least {job.codec.min_side} on each side for {job.codec.name}")
    least = max((job.format.width - 1) / width, (job.format.height - 1) / height)
    scale = job.settings.scale
    if least > LADDER[-1]:
        raise SettingsError(
            f"a base of at most {width}x{height} needs a scale of {least:.2f}; the most is {LADDER[-1]}"
        )
    if not isinstance(scale, str):
        if scale < least:
            raise SettingsError(f"scale {scale:g} gives a base larger than {width}x{height}")
        return [scale]
    scales = [step for step in LADDER if step >= least]
    if least > 1 and scales[0] > 1.02 * least:
        scales.insert(0, max(job.format.width / width, job.format.height / height))
    return list({base_size(job, step): step for step in reversed(scales)}.values())[::-1]


def _largest(job: Job) -> Size:
    width, height = (min(side, job.codec.max_side) // 2 * 2 for side in job.settings.max_base or (1 << 20, 1 << 20))
    return width, height
