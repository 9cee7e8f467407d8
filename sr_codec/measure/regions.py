"""The worst regions of a video, where ghosts and lost objects show that a mean over whole frames hides."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from sr_codec.frame import Plane
from sr_codec.measure.metrics import psnr_of_error

_SIDE = 16
_ONE_IN = 1000
_BINS_PER_DB = 100


class WorstRegions:
    """The luma PSNR of the worst thousandth of all 16x16 blocks of a video, in memory that does not grow with it.

    A histogram holds the number of blocks and the sum of their errors. Only the bin in which the thousandth ends is
    taken at its mean, so the result is within one bin, 0.01 dB, of what sorting all blocks would give.
    """

    def __init__(self, bit_depth: int) -> None:
        self._bit_depth = bit_depth
        bins = int(_bins(np.array(4.0**bit_depth))) + 1
        self._counts, self._sums = np.zeros(bins, np.int64), np.zeros(bins)

    def add(self, reference: Plane, distorted: Plane) -> None:
        """Take the luma planes of one more frame."""
        errors = _block_errors(reference, distorted).ravel()
        bins = np.minimum(_bins(errors), len(self._counts) - 1)  # a raw file's samples may exceed its bit depth
        np.add.at(self._counts, bins, 1)
        np.add.at(self._sums, bins, errors)

    def psnr_db(self) -> float:
        """Of the pooled error of the worst `blocks // 1000 + 1` blocks, rounded as the other PSNRs are."""
        counts, sums = self._counts[::-1], self._sums[::-1]
        wanted = int(counts.sum()) // _ONE_IN + 1
        in_worse_bins = counts.cumsum() - counts
        taken = np.clip(wanted - in_worse_bins, 0, counts)
        error = float(np.sum(sums * taken / np.maximum(counts, 1))) / wanted
        return round(psnr_of_error(error, self._bit_depth), 4)


def worst_block_centre(reference: Plane, distorted: Plane) -> tuple[int, int]:
    """The (x, y) of the middle of the block with the largest error."""
    errors = _block_errors(reference, distorted)
    row, column = divmod(int(errors.argmax()), errors.shape[1])
    rows, columns = (_block_indices(length) for length in reference.shape)
    return int(columns[column, columns.shape[1] // 2]), int(rows[row, rows.shape[1] // 2])


def _block_errors(reference: Plane, distorted: Plane) -> NDArray[np.float64]:
    """The mean squared error of each block."""
    difference = np.subtract(reference, distorted, dtype=np.int32)
    squares = np.square(difference, out=difference)
    rows, columns = (_block_indices(length) for length in squares.shape)
    sums = squares[rows].sum(axis=1)[:, columns].sum(axis=2)
    errors: NDArray[np.float64] = sums / (rows.shape[1] * columns.shape[1])
    return errors


def _block_indices(length: int) -> NDArray[np.intp]:
    """A row for each block along one side of a picture, with the indices of its samples.

    The last block moves inwards until it fits, so that no edge goes unseen and no sliver counts as a whole block.
    """
    side = min(_SIDE, length)
    starts = np.minimum(np.arange(0, length, side), length - side)
    return starts[:, np.newaxis] + np.arange(side)


def _bins(errors: NDArray[np.float64]) -> NDArray[np.intp]:
    """Bin 0 is for exact blocks. The smallest other error, one sample that is off by one, starts bin 1."""
    steps = 10 * _BINS_PER_DB * np.log10(np.maximum(errors * _SIDE**2, 1))
    return steps.astype(np.intp) + (errors > 0)
