"""Motion and texture segmentation by principal components: Barreto et al. (2007), eqs. 12-21."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from sr_codec.frame import Plane
from sr_codec.side_info import BLOCK_SIDE, BlockClass

Activity = NDArray[np.float64]
"""One figure for each 32x32 block, in sample units. Blocks at the right and bottom edges may be partial."""

_Samples = NDArray[np.float32]


def segment(lumas: Sequence[Plane]) -> NDArray[np.uint8]:
    """The `BlockClass` of each block of a group of images, by the paper's thresholds."""
    return classify(*block_activity(lumas))


def block_activity(lumas: Sequence[Plane]) -> tuple[Activity, Activity]:
    """M_SAD and T_SAD (eqs. 17 and 19): how much the first principal component and the mean vary in each block."""
    direction = _principal_direction(lumas)
    motion, texture = [], []
    for mean, centred in _block_rows(lumas):
        component = (direction @ centred.reshape(len(lumas), -1)).reshape(mean.shape)  # eq. 16
        motion.append(_mean_deviation(component))
        texture.append(_mean_deviation(mean))
    return np.array(motion, np.float64), np.array(texture, np.float64)


def threshold(activity: Activity) -> float:
    """Eqs. 18 and 20. It falls below zero when a few blocks are far more active than the rest."""
    spread = activity.std(ddof=1) if activity.size > 1 else 0.0
    return float(activity.mean() - spread / 2)


def classify(motion: Activity, texture: Activity) -> NDArray[np.uint8]:
    """Eq. 21."""
    still = np.where(texture > threshold(texture), BlockClass.T, BlockClass.F)
    return np.where(motion > threshold(motion), BlockClass.M, still).astype(np.uint8)


def _block_rows(lumas: Sequence[Plane]) -> Iterator[tuple[_Samples, _Samples]]:
    """The mean image and the images less that mean (eqs. 12, 13), a row of blocks at a time so as to stay in cache."""
    for top in range(0, lumas[0].shape[0], BLOCK_SIDE):
        rows = np.array([luma[top : top + BLOCK_SIDE] for luma in lumas], np.float32)
        mean = rows.sum(axis=0) / len(lumas)
        rows -= mean
        yield mean, rows


def _principal_direction(lumas: Sequence[Plane]) -> _Samples:
    """The first eigenvector of the images' covariance (eqs. 14, 15). Neither its sign nor eq. 14's divisor matters."""
    covariance = np.zeros((len(lumas), len(lumas)))
    for _, centred in _block_rows(lumas):
        samples = centred.reshape(len(lumas), -1)
        covariance += samples @ samples.T
    return np.linalg.eigh(covariance).eigenvectors[:, -1].astype(np.float32)


def _mean_deviation(rows: _Samples) -> Activity:
    """The mean absolute difference from its own mean, for each block in one row of blocks."""
    height, width = rows.shape
    lefts = np.arange(0, width, BLOCK_SIDE)
    widths = np.minimum(BLOCK_SIDE, width - lefts)

    def block_means(values: _Samples) -> Activity:
        sums: Activity = np.add.reduceat(values.sum(axis=0), lefts, dtype=np.float64)
        return np.asarray(sums / (widths * height))

    return block_means(np.abs(rows - np.repeat(block_means(rows).astype(np.float32), widths)))
