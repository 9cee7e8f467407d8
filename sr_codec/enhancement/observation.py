"""The observation model that every method shares: blur, warp and decimate, each with its exact adjoint.

The papers warp the sharp picture and then blur it. Where motion is locally a translation the two commute, so here
the picture is blurred once for all frames, and each frame samples the result at its own pixels only.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from sr_codec.enhancement.kernel import Image, kernel

# The inverse of (1, 6, 1) / 8, cut where its taps fall under 0.1%: it turns samples into quadratic B-spline weights.
_SPLINE_PREFILTER = (math.sqrt(8) - 3) ** np.abs(np.arange(-3, 4))
_EDGE_TOLERANCE = 0.1
_Indices = NDArray[np.uint32]


class Camera:
    """The blur of a sensor whose pixels each average `scale` x `scale` sharp pixels, behind a Gaussian lens.

    `lens_sigma` is in sensor pixels. A *scene* is the sharp picture with `margin` more pixels on every side, which
    spares the model any assumption about what lies beyond the edge.
    """

    def __init__(self, scale: int, lens_sigma: float = 0.0) -> None:
        taps = np.convolve(np.ones(scale), _SPLINE_PREFILTER)
        if lens_sigma > 0:
            radius = math.ceil(3 * lens_sigma * scale)
            taps = np.convolve(taps, np.exp(-0.5 * (np.arange(-radius, radius + 1) / (lens_sigma * scale)) ** 2))
        self.scale = scale
        self.margin = (len(taps) - scale) // 2 + 1
        self._taps = (taps / taps.sum()).astype(np.float32)

    def scene(self, picture: Image) -> Image:
        return np.pad(picture, self.margin, mode="edge")

    def picture(self, scene: Image) -> Image:
        return scene[self.margin : -self.margin, self.margin : -self.margin]

    def blur(self, scene: Image) -> Image:
        """The spline of the blurred scene, for a `Warp` to sample."""
        return correlate(scene, self._taps)

    def blurred_shape(self, scene: Image) -> tuple[int, ...]:
        return tuple(side - len(self._taps) + 1 for side in scene.shape)

    def blur_adjoint(self, blurred: Image) -> Image:
        return correlate(np.pad(blurred, len(self._taps) - 1), self._taps[::-1].copy())


class Warp:
    """Warping and decimation for one frame. Its pixel (x, y) shows the point (x, y) + flow of the wanted frame.

    `flow` is [2, height, width], horizontal first, in sensor pixels. Points beyond the picture are moved to its edge.
    """

    def __init__(self, flow: Image, scale: int) -> None:
        self._flow = flow
        self._scale = np.float32(scale)

    @classmethod
    def still(cls, shape: tuple[int, ...], scale: int) -> Warp:
        return cls(np.zeros((2, *shape), np.float32), scale)

    def sample(self, blurred: Image) -> Image:
        frame = np.empty(self._flow.shape[1:], np.float32)
        _sample(blurred, self._flow, self._scale, *self._row_buffers(), frame)
        return frame

    def add_adjoint(self, frame: Image, blurred: Image) -> None:
        """Add the adjoint of `sample`, applied to `frame`, to `blurred`."""
        _scatter(frame, self._flow, self._scale, *self._row_buffers(), blurred)

    def inside(self) -> Image:
        """1 where the frame shows a point of the wanted frame, else 0."""
        height, width = self._flow.shape[1:]
        x = np.abs(self._flow[0] + (np.arange(width, dtype=np.float32) - (width - 1) / 2))
        y = np.abs(self._flow[1] + (np.arange(height, dtype=np.float32)[:, None] - (height - 1) / 2))
        inside = (x <= (width - 1) / 2 + _EDGE_TOLERANCE) & (y <= (height - 1) / 2 + _EDGE_TOLERANCE)
        return np.asarray(inside, np.float32)

    def _row_buffers(self) -> tuple[_Indices, Image]:
        width = self._flow.shape[2]
        return np.empty((2, width), np.uint32), np.empty((2, 3, width), np.float32)


def correlate(image: Image, taps: Image) -> Image:
    """Filter rows and columns with `taps`, keeping only the outputs that need no pixel beyond the edge."""
    result = np.empty((image.shape[0] - len(taps) + 1, image.shape[1] - len(taps) + 1), np.float32)
    _correlate(image, taps, np.empty(image.shape[1], np.float32), result)
    return result


def smooth(image: Image, width: int) -> Image:
    """The local mean under a binomial window of odd `width`."""
    taps = np.array([math.comb(width - 1, k) / 2 ** (width - 1) for k in range(width)], np.float32)
    return correlate(np.pad(image, width // 2, mode="edge"), taps)


@kernel
def _correlate(image: Image, taps: Image, line: Image, result: Image) -> None:
    for y in range(result.shape[0]):
        out = result[y]
        for x in range(len(line)):
            line[x] = 0
        for x in range(len(out)):
            out[x] = 0
        for k in range(len(taps)):
            _add_scaled(line, image[y + k], taps[k])
        for k in range(len(taps)):
            _add_scaled(out, line[k:], taps[k])


@kernel
def _add_scaled(total: Image, row: Image, factor: np.float32) -> None:
    for x in range(len(total)):
        total[x] += factor * row[x]


@kernel
def _locate(flow: Image, y: int, scale: np.float32, first: _Indices, shares: Image) -> None:
    """For each pixel of a row and each axis: the first of the three spline weights it touches, and its share of each.

    A loop of its own, because this one vectorises and the look-ups that follow do not.
    """
    zero, half, one = np.float32(0), np.float32(0.5), np.float32(1)
    for axis in range(2):
        last, origin, slope = np.float32(flow.shape[2 - axis] - 1), np.float32(y * axis), np.float32(1 - axis)
        limit = np.uint32(last * scale)
        for x in range(flow.shape[2]):
            pixel = origin + slope * np.float32(np.int32(x)) + flow[axis, y, x]
            position = min(max(pixel, zero), last) * scale + half
            whole = np.int32(position)
            phase = position - np.float32(whole)
            before, after = half * (one - phase) * (one - phase), half * phase * phase
            first[axis, x] = min(np.uint32(whole), limit)  # in bounds even for a flow that is not a number
            shares[axis, 0, x], shares[axis, 1, x], shares[axis, 2, x] = before, one - before - after, after


@kernel
def _sample(blurred: Image, flow: Image, scale: np.float32, first: _Indices, shares: Image, frame: Image) -> None:
    one, two = np.uint64(1), np.uint64(2)  # Unsigned indices skip the test for counting from the end.
    for y in range(frame.shape[0]):
        _locate(flow, y, scale, first, shares)
        for x in range(frame.shape[1]):
            i, j = np.uint64(first[0, x]), np.uint64(first[1, x])
            left, centre, right = shares[0, 0, x], shares[0, 1, x], shares[0, 2, x]
            total = np.float32(0)
            for k in range(3):
                row = j + np.uint64(k)
                line = left * blurred[row, i] + centre * blurred[row, i + one] + right * blurred[row, i + two]
                total += shares[1, k, x] * line
            frame[y, x] = total


@kernel
def _scatter(frame: Image, flow: Image, scale: np.float32, first: _Indices, shares: Image, blurred: Image) -> None:
    one, two = np.uint64(1), np.uint64(2)
    for y in range(frame.shape[0]):
        _locate(flow, y, scale, first, shares)
        for x in range(frame.shape[1]):
            i, j = np.uint64(first[0, x]), np.uint64(first[1, x])
            value = frame[y, x]
            left, centre, right = value * shares[0, 0, x], value * shares[0, 1, x], value * shares[0, 2, x]
            for k in range(3):
                row, share = j + np.uint64(k), shares[1, k, x]
                blurred[row, i] += left * share
                blurred[row, i + one] += centre * share
                blurred[row, i + two] += right * share
