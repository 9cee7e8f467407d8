"""A rough forecast of how long a sweep takes."""

from __future__ import annotations

from collections.abc import Sequence

from sr_codec.measure.anchors import PlainSettings
from sr_codec.measure.point import PointJob

# CPU seconds for a million pixels on one core of a recent x86 machine; good to a factor of two or three.
_READ_AND_SCORE = 0.06
_VMAF = 0.25
_SKIP = 0.005
_PLAIN = 0.12
_CLASSIC = 0.1
_ADAPTIVE = {"fast": 0.2, "medium": 0.5, "slow": 1.5}


def forecast(jobs: Sequence[PointJob], cores: int | None) -> str:
    """Such as "about 4 minutes". `cores` is None for a cluster, whose size may change."""
    seconds = sum(map(_cpu_seconds, jobs)) / min(cores or 1, len(jobs))
    if seconds < 55:
        text = f"{max(5, 5 * round(seconds / 5))} seconds"
    elif seconds < 90:
        text = "a minute"
    else:
        text = f"{seconds / 60:.0f} minutes" if seconds < 7200 else f"{seconds / 3600:.0f} hours"
    return f"about {text}" + ("" if cores else " of work for one core")


def _cpu_seconds(job: PointJob) -> float:
    recipe, footage = job.recipe, job.footage
    if isinstance(recipe, PlainSettings):
        coding = _PLAIN / recipe.scale**2
    else:
        coding = _CLASSIC if recipe.mode == "classic" else _ADAPTIVE[recipe.preset]
    per_frame = coding + _READ_AND_SCORE + _VMAF * job.vmaf
    megapixels = footage.format.width * footage.format.height / 1e6
    return megapixels * (footage.count * per_frame + (footage.clip.skip or 0) * _SKIP)
