"""The observation model that every method shares: blur, warp and decimate, each with its exact adjoint.

The papers warp the sharp picture and then blur it. Where motion is locally a translation the two commute, so here
the picture is blurred once for all frames, and each frame samples the result at its own pixels only.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from sr_codec.enhancement.filters import correlate
from sr_codec.enhancement.kernel import Image, kernel
from sr_codec.enhancement.patches import add_patch, read_patch

# The inverse of (1, 6, 1) / 8, cut where its taps fall under 0.1%: it turns samples into quadratic B-spline weights.
_SPLINE_PREFILTER = (math.sqrt(8) - 3) ** np.abs(np.arange(-3, 4))
_EDGE_TOLERANCE = 0.1
_INTERLEAVE = 3  # adjacent pixels' patches overlap, and a load that overlaps a recent store stalls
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
        self.margin = (len(taps) - scale) // 2 + 2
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
        return correlate(blurred, self._taps[::-1], len(self._taps) - 1)


class Warp:
    """Warping and decimation for one frame. Its pixel (x, y) shows the point (x, y) + flow of the wanted frame.

    `flow` is [2, height, width], horizontal first, in sensor pixels. Points beyond the picture are moved to its edge;
    `inside` is 0 for them, and 1 for the others.
    """

    def __init__(self, flow: Image, scale: int) -> None:
        self._blurred_shape = tuple((side - 1) * scale + 5 for side in flow.shape[1:])
        self._patches = np.empty(flow.shape[1:], np.uint32)
        self._phases = np.empty_like(flow)
        self.inside = np.empty(flow.shape[1:], np.float32)
        _locate(flow, np.float32(scale), self._blurred_shape[1], self._patches, self._phases, self.inside)

    @classmethod
    def still(cls, shape: tuple[int, ...], scale: int) -> Warp:
        return cls(np.zeros((2, *shape), np.float32), scale)

    def sample(self, blurred: Image) -> Image:
        assert blurred.shape == self._blurred_shape
        frame = np.empty_like(self.inside)
        _sample(blurred, self._patches, self._phases, frame)
        return frame

    def add_adjoint(self, frame: Image, blurred: Image) -> None:
        """Add the adjoint of `sample`, applied to `frame`, to `blurred`."""
        assert (frame.shape, blurred.shape) == (self.inside.shape, self._blurred_shape)
        _scatter(frame, self._patches, self._phases, blurred)


@kernel
def _locate(flow: Image, scale: np.float32, stride: int, patches: _Indices, phases: Image, inside: Image) -> None:
    zero, offset, tolerance = np.float32(0), np.float32(1.5), np.float32(_EDGE_TOLERANCE)
    right, bottom = np.float32(flow.shape[2] - 1), np.float32(flow.shape[1] - 1)
    last = np.uint32(int(bottom * scale + offset) * stride + int(right * scale + offset))
    for y in range(flow.shape[1]):
        flow_x, flow_y, phase_x, phase_y, patch = flow[0, y], flow[1, y], phases[0, y], phases[1, y], patches[y]
        for x in range(flow.shape[2]):
            phase_x[x], phase_y[x] = np.float32(np.int32(x)) + flow_x[x], np.float32(y) + flow_y[x]
        for x in range(flow.shape[2]):
            u, v = min(max(phase_x[x], zero), right), min(max(phase_y[x], zero), bottom)
            inside[y, x] = np.float32(max(abs(u - phase_x[x]), abs(v - phase_y[x])) <= tolerance)
            u, v = u * scale + offset, v * scale + offset
            column, row = np.int32(u), np.int32(v)
            phase_x[x], phase_y[x] = u - np.float32(column), v - np.float32(row)
            patch[x] = min(np.uint32(row * stride + column), last)  # in bounds even if the flow is not a number


@kernel
def _sample(blurred: Image, patches: _Indices, phases: Image, frame: Image) -> None:
    for y in range(frame.shape[0]):
        for x in range(frame.shape[1]):
            frame[y, x] = read_patch(
                blurred, np.intp(patches[y, x]), blurred.shape[1], phases[0, y, x], phases[1, y, x]
            )


@kernel
def _scatter(frame: Image, patches: _Indices, phases: Image, blurred: Image) -> None:
    for y in range(frame.shape[0]):
        for first in range(_INTERLEAVE):
            for x in range(np.uint64(first), np.uint64(frame.shape[1]), np.uint64(_INTERLEAVE)):
                patch = np.intp(patches[y, x])
                add_patch(blurred, patch, blurred.shape[1], phases[0, y, x], phases[1, y, x], frame[y, x])
