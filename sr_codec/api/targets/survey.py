"""Size and quality against CRF, from trials on samples."""

from __future__ import annotations

import math
from collections.abc import Callable

from sr_codec.api.targets.curve import Curve
from sr_codec.api.targets.samples import Coder, Estimate, Samples
from sr_codec.base import BaseCodec
from sr_codec.base.codec import FINEST_LOSSY_CRF

LOGIT_PER_QP = -0.16
"""The usual slope of `logit` of VMAF."""

_LOG_BYTES_PER_QP = -0.125
_NEAR_ENOUGH_QP = 2
_LONGEST_STEP_QP = 15
_MAX_TRIALS = 4


def logit(vmaf: float) -> float:
    """VMAF flattens towards 0 and 100. On this scale it falls by about as much with every step of QP."""
    return math.log((vmaf + 1) / (101 - vmaf))


def crf_at(codec: BaseCodec, qp: float) -> float:
    """Within the codec's range, and rounded so that a person can type it."""
    return max(round(codec.crf_of(qp), 1), FINEST_LOSSY_CRF)


class Survey:
    """One coder's trials. Its curves run over QP, on which every codec's CRFs are evenly spaced."""

    def __init__(self, samples: Samples, coder: Coder) -> None:
        self._samples, self._coder, self._codec = samples, coder, coder.codec
        self._log_bytes, self._logit = Curve(_LOG_BYTES_PER_QP), Curve(LOGIT_PER_QP)
        self.trials: list[Estimate] = []

    def run_trial(self, crf: float) -> None:
        estimate, qp = self._samples.estimate(self._coder, crf), self._codec.qp_of(crf)
        self.trials.append(estimate)
        self._log_bytes.add(qp, math.log(estimate.video_bytes))
        self._logit.add(qp, logit(estimate.vmaf))

    def crf_for_vmaf(self, vmaf: float, first_crf: float) -> float:
        return self._search(lambda: self._logit.x_at(logit(vmaf)), first_crf)

    def crf_for_bytes(self, video_bytes: float, first_crf: float) -> float:
        return self._search(lambda: self._log_bytes.x_at(math.log(video_bytes)), first_crf)

    def bytes_at(self, crf: float) -> float:
        return math.exp(self._log_bytes.y_at(self._codec.qp_of(crf)))

    def vmaf_at(self, crf: float) -> float:
        odds = math.exp(self._logit.y_at(self._codec.qp_of(crf)))
        return min(max((101 * odds - 1) / (1 + odds), 0), 100)

    def _search(self, wanted_qp: Callable[[], float], crf: float) -> float:
        """Try CRFs until one is near the goal, and go the rest of the way along the curve."""
        codec = self._codec
        for _ in range(_MAX_TRIALS):
            self.run_trial(crf)
            qp = codec.qp_of(crf)
            crf = crf_at(codec, min(max(wanted_qp(), qp - _LONGEST_STEP_QP), qp + _LONGEST_STEP_QP))
            if any(abs(codec.qp_of(crf) - codec.qp_of(trial.crf)) <= _NEAR_ENOUGH_QP for trial in self.trials):
                break
        return crf


def usual_crf(codec: BaseCodec, vmaf: float) -> float:
    """Where to begin a search: camera footage scores about 80 at QP 32."""
    return crf_at(codec, 32 + (logit(vmaf) - logit(80)) / LOGIT_PER_QP)
