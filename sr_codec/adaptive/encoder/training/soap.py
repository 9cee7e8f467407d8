"""SOAP (Vyas et al., 2024): Adam in the eigenbasis of a weight matrix's gradient covariances."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

Matrix = NDArray[np.float32]

_MOMENTUM = 0.95
_MEMORY = 0.99
_REFRESH_STEPS = 40
_LEAST_SIZE = 1e-3  # of the mean size of a gradient: below this is the rounding noise of directions that no data has


class Soap:
    """The optimiser's state for one matrix."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self._mean, self._square = np.zeros(shape, np.float32), np.zeros(shape, np.float32)
        self._covariances = [np.zeros((side, side), np.float32) for side in shape]
        self._bases = [np.eye(side, dtype=np.float32) for side in shape]
        self._recent: list[Matrix] = []
        self._steps = 0

    def direction(self, gradient: Matrix) -> Matrix:
        """The way uphill, with entries of about 1 at most."""
        self._recent.append(gradient)
        if self._steps % _REFRESH_STEPS == 0 or self._steps == _REFRESH_STEPS // 4:
            self._refresh()
        self._steps += 1
        left, right = self._bases
        turned = left.T @ gradient @ right
        self._mean += (1 - _MOMENTUM) * (turned - self._mean)
        self._square += (1 - _MEMORY) * (turned * turned - self._square)
        size = np.sqrt(self._square / (1 - _MEMORY**self._steps))
        size += _LEAST_SIZE * size.mean() + 1e-20
        return np.asarray(left @ (self._mean / size) @ right.T / (1 - _MOMENTUM**self._steps), np.float32)

    def _refresh(self) -> None:
        """Finds the bases anew, and carries the running means over to them."""
        wide, tall = np.hstack(self._recent), np.vstack(self._recent)
        turns = []
        for axis, product in enumerate((wide @ wide.T, tall.T @ tall)):
            self._covariances[axis] = _MEMORY ** len(self._recent) * self._covariances[axis] + product
            basis = np.linalg.eigh(self._covariances[axis])[1].astype(np.float32)
            turns.append(basis.T @ self._bases[axis])
            self._bases[axis] = basis
        self._mean = turns[0] @ self._mean @ turns[1].T
        self._square = np.square(turns[0]) @ self._square @ np.square(turns[1]).T
        self._recent = []
