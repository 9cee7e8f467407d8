"""Noise models: how far a decoded frame may lie from the picture that entered the encoder."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from sr_codec.enhancement.kernel import Image


class BlockTransform:
    """An orthonormal transform of square blocks. Coefficients lie where their block's pixels did."""

    def __init__(self, basis: ArrayLike) -> None:
        rows = np.asarray(basis, np.float64)
        self.size = len(rows)
        self._basis = (rows / np.linalg.norm(rows, axis=1, keepdims=True)).astype(np.float32)
        self._transposed = self._basis.T.copy()

    def forward(self, image: Image) -> Image:
        return self._multiply(self._basis, image, self._transposed)

    def inverse(self, coefficients: Image) -> Image:
        """The inverse, which is also the adjoint."""
        return self._multiply(self._transposed, coefficients, self._basis)

    def _multiply(self, left: Image, image: Image, right: Image) -> Image:
        height, width = image.shape
        across = image.reshape(height, -1, self.size) @ right
        return np.asarray((left @ across.reshape(-1, self.size, width)).reshape(height, width))


DCT_8X8 = BlockTransform(np.cos(np.outer(np.arange(8), np.arange(8) + 0.5) * np.pi / 8))
H264_4X4 = BlockTransform([[1, 1, 1, 1], [2, 1, -1, -2], [1, -1, -1, 1], [1, -2, 2, -1]])

H264_NOISE = np.array(
    [
        [0.072, 0.059, 0.057, 0.060],
        [0.058, 0.049, 0.046, 0.045],
        [0.053, 0.044, 0.040, 0.038],
        [0.054, 0.041, 0.035, 0.032],
    ],
    np.float32,
)
"""The variance of each band's error over the squared step; `tools/enhance/noise.py` measures it."""


@dataclass(frozen=True, eq=False)
class Observation:
    """A decoded luma plane, padded to whole 8x8 blocks, with what the stream says about it.

    `steps` holds the quantiser step of every coefficient of `DCT_8X8`. `prediction` is the encoder's
    motion-compensated prediction, equal to `luma` where it is unknown, and `intra` is 1 in the blocks of a
    predicted frame that were coded without one.
    """

    luma: Image
    steps: Image
    prediction: Image | None = None
    intra: Image | None = None

    @property
    def block_steps(self) -> Image:
        """One step for each 8x8 block: that of a middle frequency."""
        return self.steps[2::8, 2::8]


@dataclass(frozen=True, eq=False)
class Noise:
    """Independent errors around `mean`: on its pixels, or on its coefficients if there is a `transform`.

    With `slack`, a coefficient is free within that distance of the mean's (Segall et al., eq. 11).
    """

    mean: Image
    precision: Image
    transform: BlockTransform | None = None
    slack: Image | None = None

    def target(self, modelled: Image) -> Image:
        """The frame that `modelled` should be pulled towards: the mean, or the projection onto the constraint."""
        if self.slack is None or self.transform is None:
            return self.mean
        error = self.transform.forward(modelled - self.mean)
        return self.mean + self.transform.inverse(np.clip(error, -self.slack, self.slack))

    def weigh(self, error: Image) -> Image:
        """Multiply by the inverse covariance."""
        if self.transform is None:
            return error * self.precision
        return self.transform.inverse(self.transform.forward(error) * self.precision)

    def trusted(self, trust: Image) -> Callable[[Image], Image]:
        """Like `weigh`, with each pixel's error scaled by `trust` both before and after: that keeps it symmetric."""
        if self.transform is None:
            return replace(self, precision=self.precision * trust**2).weigh
        return lambda error: trust * self.weigh(trust * error)


def per_pixel(blocks: Image, size: int = 8) -> Image:
    return blocks.repeat(size, axis=1).repeat(size, axis=0)


def white(frame: Observation, sensor_variance: float) -> Noise:
    """The same variance at every frequency, from each block's step."""
    return Noise(frame.luma, per_pixel(1 / (sensor_variance + (frame.block_steps / 5) ** 2)))


def dct_domain(frame: Observation, sensor_variance: float) -> Noise:
    """Gunturk et al., eq. 11, with their deviation of a fifth of the step."""
    return Noise(frame.luma, 1 / (sensor_variance + (frame.steps / 5) ** 2), DCT_8X8)


def uniform(frame: Observation, sensor_variance: float) -> Noise:
    """Segall et al., eq. 12: a Gaussian with the variance of an error spread evenly over the step."""
    return Noise(frame.luma, 1 / (sensor_variance + frame.steps**2 / 12), DCT_8X8)


def constraint(frame: Observation, sensor_variance: float) -> Noise:
    """Segall et al., eq. 11: every coefficient lies within half a step of its decoded value."""
    return replace(white(frame, sensor_variance), transform=DCT_8X8, slack=frame.steps / 2)


def h264_bands(frame: Observation, sensor_variance: float) -> Noise:
    """Anantrasirichai and Canagarajah, eq. 6: a measured variance for each band of the 4x4 transform."""
    rows, columns = frame.luma.shape
    variance = per_pixel(frame.block_steps**2) * np.tile(H264_NOISE, (rows // 4, columns // 4))
    return Noise(frame.luma, 1 / (sensor_variance + variance), H264_4X4)


def observing_prediction(noise: Noise, frame: Observation) -> Noise:
    """Add the prediction as a second observation of the frame (Segall et al., eq. 15).

    Its variance is the energy of the decoded residual plus the quantiser's. Two Gaussian observations of one frame
    are one at their weighted mean. The precision is not raised: with no residual, the two are the same observation.
    """
    if frame.prediction is None or noise.transform is None:
        return noise
    residual = noise.transform.forward(frame.luma - frame.prediction)
    residual[np.abs(residual) < frame.steps / 2] = 0  # too small to have been coded: our prediction's own error
    share = 1 / (2 + residual**2 * noise.precision)
    return replace(noise, mean=noise.mean - noise.transform.inverse(share * residual))
