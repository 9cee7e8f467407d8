"""One affine motion for a whole frame, from matched corners (Gunturk et al., section V-B)."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import ndimage

from sr_codec.enhancement.filters import smooth
from sr_codec.enhancement.kernel import Image
from sr_codec.enhancement.motion import CELL, BlockMotion, dense, normal_equations
from sr_codec.enhancement.observation import Camera, Warp

Points = NDArray[np.float64]
"""One (x, y) a row."""

_CORNERS = 48
_RADIUS = 5
_REACH = 24
_MIN_CORRELATION = 0.7
_MIN_MATCHES = 4
_TRIALS = 100
_TOLERANCE = 1.2
_CAMERA = Camera(1)


class AffineMotion(BlockMotion):
    """The motion of what lies in `focus`, the rows and columns of the wanted frame. Without corners, block motion's."""

    def __init__(self, wanted: Image, focus: tuple[slice, slice]) -> None:
        super().__init__(wanted)
        self._wanted = wanted
        self._spline = _CAMERA.blur(_CAMERA.scene(wanted))
        self._focus = np.zeros_like(wanted)
        self._focus[focus] = 1
        self._corners = _harris_corners(wanted, self._focus)
        rows, columns = np.mgrid[: len(wanted) // CELL, : wanted.shape[1] // CELL]
        self._centres = np.stack([columns.ravel(), rows.ravel()], axis=1) * CELL + (CELL - 1) / 2

    def search(self, frame: Image) -> Image:
        pairs = [(match, corner) for corner in self._corners if (match := _match(self._wanted, corner, frame))]
        if len(pairs) >= _MIN_MATCHES:
            seen, wanted = np.array(pairs, np.float64).transpose(1, 0, 2)
        else:
            seen, wanted = self._centres, self._centres + super().search(frame).reshape(2, -1).T
        field = self._field(_fit(seen, wanted - seen))
        for _ in range(3):
            field = self.refine(field, frame, Warp(dense(field), 1).sample(self._spline))
        return field

    def refine(self, field: Image, observed: Image, modelled: Image) -> Image:
        """One Gauss-Newton step on the six parameters, over the cells that show the focus."""
        x, y = (self._centres + field.reshape(2, -1).T).T
        shown = ndimage.map_coordinates(self._focus, (y, x), order=0)
        xx, xy, yy, xe, ye = normal_equations(observed, modelled).reshape(5, -1) * shown
        basis = _homogeneous(self._centres)
        matrix = np.einsum("abn,ni,nj->aibj", np.array([[xx, xy], [xy, yy]]), basis, basis).reshape(6, 6)
        change = np.linalg.solve(matrix + np.eye(6), (np.array([xe, ye]) @ basis).ravel())
        return field + self._field(change.reshape(2, 3).T)

    def _field(self, parameters: NDArray[np.float64]) -> Image:
        vectors = (_homogeneous(self._centres) @ parameters).T
        return np.ascontiguousarray(vectors.reshape(2, len(self._wanted) // CELL, -1), np.float32)


def _harris_corners(image: Image, focus: Image) -> list[tuple[int, int]]:
    down, across = (np.asarray(gradient, np.float32) for gradient in np.gradient(smooth(image, 3)))
    xx, xy, yy = (smooth(product, 7) for product in (across * across, across * down, down * down))
    response = (xx * yy - xy * xy - 0.04 * (xx + yy) ** 2) * focus
    inner = response[_RADIUS:-_RADIUS, _RADIUS:-_RADIUS]
    y, x = np.nonzero((inner == ndimage.maximum_filter(inner, 5)) & (inner > 0.01 * inner.max(initial=1)))
    strongest = np.argsort(-inner[y, x])[:_CORNERS]
    return [(int(x[n]) + _RADIUS, int(y[n]) + _RADIUS) for n in strongest]


def _match(wanted: Image, corner: tuple[int, int], frame: Image) -> tuple[int, int] | None:
    """Where the patch around `corner` has its highest normalised cross-correlation with `frame`, if that is high."""
    x, y = corner
    patch = wanted[y - _RADIUS : y + _RADIUS + 1, x - _RADIUS : x + _RADIUS + 1]
    reach = _REACH + _RADIUS
    left, top = max(x - reach, 0), max(y - reach, 0)
    windows = sliding_window_view(frame[top : y + reach + 1, left : x + reach + 1], patch.shape)
    candidates = windows.reshape(-1, patch.size)
    candidates, centred = candidates - candidates.mean(axis=1, keepdims=True), (patch - patch.mean()).ravel()
    energies = np.einsum("ij,ij->i", candidates, candidates) * (centred @ centred)
    scores = candidates @ centred / np.sqrt(energies + 1)
    row, column = divmod(int(scores.argmax()), windows.shape[1])
    return (left + column + _RADIUS, top + row + _RADIUS) if scores.max() >= _MIN_CORRELATION else None


def _fit(points: Points, shifts: Points) -> NDArray[np.float64]:
    """Least squares over the most matches that agree with the motion of some three; the rest are false."""
    basis = _homogeneous(points)
    triples = np.random.default_rng(0).integers(len(points), size=(_TRIALS, 3))
    errors = np.linalg.norm(basis @ (np.linalg.pinv(basis[triples]) @ shifts[triples]) - shifts, axis=2)
    best = errors[np.minimum(errors, _TOLERANCE).sum(axis=1).argmin()]
    agreeing = best <= max(_TOLERANCE, best.min())
    return np.asarray(np.linalg.lstsq(basis[agreeing], shifts[agreeing])[0], np.float64)


def _homogeneous(points: Points) -> NDArray[np.float64]:
    return np.column_stack([points, np.ones(len(points))])
