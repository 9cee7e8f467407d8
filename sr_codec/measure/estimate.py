"""How long a sweep may take: a guess at first, and then from the pace of the points that have finished."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence

from sr_codec.measure.anchors import PlainSettings
from sr_codec.measure.point import PointJob

# CPU seconds for a million pixels. Those of x264, classic, fast and medium follow docs/speed.md, and the others are
# guesses. Codec, footage and machine change them severalfold, so only their ratios count once points have finished.
_READ_AND_SCORE = 0.06
_VMAF = 0.25
_SKIP = 0.005
_PLAIN = 0.12
_CLASSIC = 0.1
_ADAPTIVE = {"fast": 0.3, "medium": 0.5, "slow": 1.5}

_REVISIONS = (0.1, 0.3, 0.6)  # shares of the work
_WORTH_SAYING_S = 60


class Forecast:
    """Make it when the `jobs` start."""

    def __init__(self, jobs: Sequence[PointJob], clock: Callable[[], float] = time.monotonic) -> None:
        self._costs = {job.key: _cpu_seconds(job) for job in jobs}
        self._total, self._done = sum(self._costs.values()), 0.0
        self._clock, self._started = clock, clock()

    def guess(self, cores: int | None) -> str:
        """`cores` is None for a cluster, whose size may change."""
        seconds = self._total / min(cores or 1, len(self._costs))
        return f"{_in_words(seconds)}{'' if cores else ' of work for one core'}, as a rough guess"

    def revised(self, finished_key: str) -> str | None:
        """Note that a job has finished. A few times in a long sweep, return the time that is left."""
        before = self._done
        self._done += self._costs[finished_key]
        left = (self._clock() - self._started) * (self._total / self._done - 1)
        due = any(before < share * self._total <= self._done for share in _REVISIONS)
        return f"about {_in_words(left)} left, at the pace so far" if due and left >= _WORTH_SAYING_S else None


def _in_words(seconds: float) -> str:
    if seconds < 90:
        return "a minute" if seconds >= 45 else "under a minute"
    return f"{seconds / 60:.0f} minutes" if seconds < 7200 else f"{seconds / 3600:.0f} hours"


def _cpu_seconds(job: PointJob) -> float:
    coded_with, footage = job.coded_with, job.footage
    if isinstance(coded_with, PlainSettings):
        coding = _PLAIN / coded_with.scale**2
    else:
        coding = _CLASSIC if coded_with.mode == "classic" else _ADAPTIVE[coded_with.preset]
    per_frame = coding + _READ_AND_SCORE + _VMAF * job.vmaf
    megapixels = footage.format.width * footage.format.height / 1e6
    return megapixels * (footage.count * per_frame + (footage.clip.skip or 0) * _SKIP)
