"""The choice of the base's size, and of the CRF that goes with it, by trials on a sample of the video."""

from __future__ import annotations

import logging
import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from sr_codec.adaptive.encoder.classes import stillness_of
from sr_codec.adaptive.encoder.cost import RATE_PER_QP, SLOPE, Outcome, typical
from sr_codec.adaptive.encoder.downscale import shrink
from sr_codec.adaptive.encoder.job import Job
from sr_codec.adaptive.encoder.peaks import MEAN_SHARE
from sr_codec.adaptive.encoder.sampling import Sample
from sr_codec.adaptive.encoder.sizes import allowed_scales, base_size
from sr_codec.adaptive.encoder.spool import Spool
from sr_codec.adaptive.encoder.stills import recoverable_share
from sr_codec.adaptive.encoder.trials import trial, upscaled_errors

log = logging.getLogger(__name__)

_QP_PER_DOUBLING = 6  # at twice the scale a base sample's error covers four pixels, which this fall in QP makes up for
_QP_PER_LONGER_RUN = 1.5  # a still scene is coded this much finer each time that its key frame serves twice as long
_SLOPE_QP = 6  # between the two trials that measure how fast the error falls with the rate
_SLOPE_RANGE = (0.8, 4)
_SCALE_BONUS = 0.07  # in ln(rate) for each doubling of the scale: the network gains more on a smaller base
_SMOOTH_SCALE_BONUS = 0.02  # the same for a base codec that smooths, which leaves it less to gain
_HARMLESS_LOSS = 0.12  # by scaling, as a share of the whole error: the search starts at the last scale below this
_HOPELESS_LOSS = 0.6  # and tries no scale that loses this much more than the largest base
_STILLS_LEAVE = 0.7  # the most of the best scale's loss that half size with artificial motion may have
_NEAR_ENOUGH_QP = 2
_LONGEST_QP_STEP = 12
_RATE_TRIALS = 3


def base_crf(job: Job, scale: float) -> float:
    """The CRF at which a base of this scale trades error for bits as a full-size one does at the settings' CRF."""
    return job.codec.coarser(job.crf, -_QP_PER_DOUBLING * math.log2(scale))


def full_size_qp(job: Job, crf: float, scale: float) -> float:
    """The other way round, and on the scale of H.264's QP."""
    return job.codec.qp_of(crf) + _QP_PER_DOUBLING * math.log2(scale)


class ScaleSearch:
    """The sample stands for footage that has a key frame in every `key_interval` frames."""

    def __init__(self, job: Job, sample: Sample, key_interval: float) -> None:
        self._job, self._sample, self._key_interval = job, sample, key_interval
        self._stillness = stillness_of(job, sample.runs)
        self._trial = cache(self._run_trial)
        self._scaling_errors = cache(self._measure_scaling)

    def best_scale(self, frame_bytes: float | None) -> float:
        """At the settings' CRF, or for this many bytes a frame."""
        scales = allowed_scales(self._job)
        if len(scales) == 1 or self._sample.blank:  # nothing says that a smaller base will suit what follows a blank
            return scales[0]
        crf = base_crf(self._job, scales[0]) if frame_bytes is None else self.crf_for(scales[0], frame_bytes)
        largest = self._trial(scales[0], crf)
        slope = self._slope(scales[0], crf)
        losses = {scale: self._scaling_error(scale, largest.error) / largest.error for scale in scales}
        best = self._descend(_worth_trying(losses), losses, scales[0], crf, slope)
        return 2 if self._stills_beat(best, scales, largest.error) else best

    def limit_of(self, max_rate: int | None) -> float | None:
        """The bytes a frame that a ceiling leaves, if the settings' CRF would take more."""
        if max_rate is None:
            return None
        limit, scale = float(MEAN_SHARE * max_rate / 8 / self._job.format.frame_rate), allowed_scales(self._job)[0]
        return limit if self._trial(scale, base_crf(self._job, scale)).frame_bytes > limit else None

    def crf_for(self, scale: float, frame_bytes: float) -> float:
        """Moves the CRF until a trial is near this many bytes a frame, and goes the rest by the usual slope."""
        codec, crf = self._job.codec, base_crf(self._job, scale)
        for _ in range(_RATE_TRIALS):
            steps = math.log(self._trial(scale, crf).frame_bytes / frame_bytes) / RATE_PER_QP
            tried, crf = crf, codec.coarser(crf, min(max(steps, -_LONGEST_QP_STEP), _LONGEST_QP_STEP))
            if abs(codec.qp_of(crf) - codec.qp_of(tried)) <= _NEAR_ENOUGH_QP:
                break
        return crf

    def _descend(
        self, scales: list[float], losses: dict[float, float], largest: float, crf: float, slope: float
    ) -> float:
        """A scale that costs less than its neighbours, and than the `largest` base, whose CRF is `crf`."""
        codec = self._job.codec

        @cache
        def cost(scale: float) -> float:
            outcome = self._trial(scale, codec.coarser(crf, -_QP_PER_DOUBLING * math.log2(scale / largest)))
            bonus = (_SMOOTH_SCALE_BONUS if codec.smooths else _SCALE_BONUS) * math.log2(scale)
            value = outcome.cost(slope) - bonus
            figures = *base_size(self._job, scale), outcome.frame_bytes, outcome.error, outcome.worst, value
            log.info("tried %dx%d: %.0f bytes a frame, error %.1f, in the worst regions %.0f; cost %.3f", *figures)
            return value

        index = max((n for n, scale in enumerate(scales) if losses[scale] < _HARMLESS_LOSS), default=0)
        for step in (1, -1):
            while 0 <= index + step < len(scales) and cost(scales[index + step]) < cost(scales[index]):
                index += step
        # Any scaling spoils whole-pixel motion and sharp edges, so full size can be best behind a worse neighbour.
        return min(largest, scales[index], key=cost)

    def _slope(self, scale: float, crf: float) -> float:
        """How fast this footage's error falls with its rate: text and drawings answer far more than camera noise."""
        codec = self._job.codec
        other = codec.coarser(crf, _SLOPE_QP)
        if codec.qp_of(other) - codec.qp_of(crf) < _SLOPE_QP / 2:
            other = codec.coarser(crf, -_SLOPE_QP)
        first, second = self._trial(scale, crf), self._trial(scale, other)
        rate_change = math.log(first.frame_bytes / second.frame_bytes)
        slope = (second.log_error - first.log_error) / rate_change if rate_change else SLOPE
        # Two short trials give a noisy figure, which would make the size jump about from one CRF to the next.
        return math.sqrt(SLOPE * min(max(slope, _SLOPE_RANGE[0]), _SLOPE_RANGE[1]))

    def _stills_beat(self, scale: float, scales: Sequence[float], error: float) -> bool:
        """Whether a limit on the base's size loses so much that half size with artificial motion would lose less."""
        loss = self._scaling_error(scale, 0)
        coding_error = error - self._scaling_error(scales[0], 0)
        if scale >= 2 or 2 not in scales or loss <= coding_error:
            return False
        recovered = np.mean(
            [recoverable_share(self._job, run, max(coding_error, error / 50)) for run in self._sample.runs]
        )
        return bool(self._scaling_error(2, 0) * (1 - recovered) < _STILLS_LEAVE * loss)

    def _run_trial(self, scale: float, crf: float) -> Outcome:
        """Short runs hide how finely a still scene will be coded, so they get a lower CRF in its stead."""
        job, runs = self._job, self._sample.runs
        doublings = math.log2(max(self._key_interval / max(map(len, runs)), 1))
        crf = job.codec.coarser(crf, -_QP_PER_LONGER_RUN * doublings * (self._stillness or 0))
        return trial(job, runs, base_size(job, scale), crf, self._stillness, self._key_interval)

    def _scaling_error(self, scale: float, coding_error: float) -> float:
        """The loss by scaling alone that, added to `coding_error` in every frame, would give the probes' mean PSNR."""
        return max(typical(np.add(self._scaling_errors(scale), coding_error)) - typical([coding_error]), 0)

    def _measure_scaling(self, scale: float) -> list[float]:
        job, size = self._job, base_size(self._job, scale)

        def error(probe: Spool) -> float:
            frame = probe[0]
            return float(upscaled_errors(job, frame, shrink(frame, size, job.format.bit_depth).planes).mean())

        return [0.0] if size == job.size else list(job.map(error, self._sample.probes))


def _worth_trying(losses: dict[float, float]) -> list[float]:
    """The largest base, and those that are not hopeless and lose less than every smaller one. A smaller base can
    lose less where a sharp edge, such as a letterbox's, falls on its grid."""
    largest, *others = losses
    hopeful = [scale for scale in others if losses[scale] < losses[largest] + _HOPELESS_LOSS]
    return [largest, *(a for a in hopeful if all(losses[a] <= losses[b] for b in hopeful if b > a))]
