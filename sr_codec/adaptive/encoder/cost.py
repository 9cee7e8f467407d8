"""The one cost that every tool competes on: ln(bytes) + ln(squared error) / SLOPE, with the worst regions weighed up.

Squared errors are in 8-bit levels throughout. A region is 16x16 luma samples, or the chroma that goes with them.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from sr_codec.adaptive.decoder.working import block_errors, pool_blocks
from sr_codec.frame import Plane, Planes

SLOPE = 1.2
"""Squared error falls as this power of the rate, near enough on camera footage: 5 dB for each factor of e."""
RATE_PER_QP = 0.125
"""The change in ln(rate) for a step of H.264's QP."""
LEAST_ERROR = 0.2
"""Added to a frame's error before its logarithm is taken. Nobody sees less (55 dB), and black frames would rule."""
PLANE_WORTH = (1, 1 / 6, 1 / 6)
"""Of the same relative change in the errors of Y, U and V, as the usual 6:1:1 mean of PSNRs has it."""
REGION_PIXELS = 256

_CHROMA_WEIGHT = 2  # of a chroma sample's squared error, which is typically a third of luma's and on fewer samples
_BIT_WORTH = 1.7  # times what the draft's slope gives: the real base, coded harder and thinned, has far fewer bits
_LEAST_CODING_SHARE = 0.4  # of the error, where the base's size is free: a base that lost more by scaling would grow
_KNEE_QUANTILE = 0.99  # of a draft's regions: those beyond stand out from what the base encoder ordinarily leaves
_KNEE_RANGE = (4, 12)  # in mean errors
_PLAIN_FRAME_POWER = 0.5  # half-way between the mean of the frames' PSNRs (1) and the PSNR of their mean error (0)
_EMPHASIS = 2  # how many more times the error beyond the knee counts, at least
_MOST_EMPHASIS = 30
_WORST_SHARE = 0.005  # of a trial's regions; a smaller share would rest on too few of them
_WORST_WEIGHT = 0.2  # of the worst regions' error, beside the mean, when trials are compared
_UNREFERENCED_QP = 5  # above its CRF, the QP that x264 gives to a block that nothing is predicted from

Regions = NDArray[np.float32]
"""[row][column]: the mean squared error of each region of one plane."""


def luma_errors(luma: Plane, source: Plane) -> Regions:
    return pool_blocks(block_errors(luma, source), 2)


def plane_weight(plane: int) -> float:
    return _CHROMA_WEIGHT if plane else 1


def chroma_errors(planes: Planes, source: Planes) -> list[Regions]:
    return [block_errors(planes[n], source[n]) * np.float32(_CHROMA_WEIGHT / 4) for n in (1, 2)]


def region_errors(planes: Planes, source: Planes) -> list[Regions]:
    """For Y, U and V, each weighted so that a like figure is a like loss."""
    return [luma_errors(planes[0], source[0]), *chroma_errors(planes, source)]


def typical(errors: Sequence[float] | NDArray[np.float64]) -> float:
    """The geometric mean of frames' errors, as a mean of PSNRs has it."""
    return float(np.exp(np.log(np.add(errors, LEAST_ERROR)).mean()))


def slope_with(coding_share: float) -> float:
    """The slope where the base encoder makes this share of the error. The rest is lost by scaling, and if a limit on
    the base's size makes that most of it, more bits in the base buy little."""
    return SLOPE * min(coding_share / _LEAST_CODING_SHARE, 1)


def expected_error(qp: float) -> float:
    """A rough figure for camera footage, for use before anything has been measured: 20 at a QP of 36."""
    return math.exp(RATE_PER_QP * SLOPE * (qp - 16))


@dataclass(frozen=True)
class Outcome:
    """What one way of coding some frames comes to. `error` is their typical error, and `worst` that of their worst
    regions."""

    frame_bytes: float
    error: float
    worst: float

    @staticmethod
    def of(frame_bytes: float, frames: Sequence[Regions]) -> Outcome:
        regions = np.sort(frames, axis=None)
        worst = float(regions[-math.ceil(_WORST_SHARE * len(regions)) :].mean())
        return Outcome(frame_bytes, typical([float(frame.mean()) for frame in frames]), worst + LEAST_ERROR)

    @property
    def log_error(self) -> float:
        return (1 - _WORST_WEIGHT) * math.log(self.error) + _WORST_WEIGHT * math.log(self.worst)

    def cost(self, slope: float = SLOPE) -> float:
        return math.log(self.frame_bytes) + self.log_error / slope


@dataclass(frozen=True)
class Price:
    """The same cost for choices inside a frame, in bits.

    A bit is worth `bit_error`, a sum of squared errors. A region's error counts once up to the `knee`, and `emphasis`
    more times beyond it: that is what a ghost or a lost object costs over and above its share of the mean.
    """

    bit_error: float
    knee: float
    emphasis: int
    mean_error: float
    """Of the frames that this price is for."""

    @staticmethod
    def of(frame_bytes: float, frames: Sequence[Regions], qp: float, slope: float = SLOPE) -> Price:
        """From the luma errors of a draft at this `qp`. Beyond the knee, bits are spent at least as freely as a plain
        encoder spends them on a block that lasts one frame, so that whatever it would show is shown."""
        error = float(np.mean(frames)) + LEAST_ERROR
        bit_error = _BIT_WORTH * slope * error * frames[0].size * REGION_PIXELS / (8 * frame_bytes)
        knee = min(max(float(np.quantile(frames, _KNEE_QUANTILE)), _KNEE_RANGE[0] * error), _KNEE_RANGE[1] * error)
        plain_bit_error = 0.85 * 2 ** ((qp + _UNREFERENCED_QP - 12) / 3)  # the usual Lagrange multiplier of H.264
        emphasis = min(max(math.ceil(bit_error / plain_bit_error) - 1, _EMPHASIS), _MOST_EMPHASIS)
        return Price(bit_error, knee, emphasis, error)

    def near(self, error: float) -> Price:
        """For a frame of about this error. In a dark or plain one, smaller errors show."""
        share = min((error + LEAST_ERROR) / self.mean_error, 1) ** _PLAIN_FRAME_POWER
        return replace(self, bit_error=self.bit_error * share, knee=self.knee * share)

    def region_bits(self, errors: Regions | float) -> Regions:
        felt = errors + self.emphasis * np.maximum(errors - self.knee, 0)
        return np.asarray(felt * (REGION_PIXELS / self.bit_error), np.float32)

    def bits(self, errors: Sequence[Regions]) -> float:
        """The worth of the errors of some planes."""
        return sum(float(self.region_bits(plane).sum()) for plane in errors)
