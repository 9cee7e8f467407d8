"""The squared error of any filter in any block, from normal equations gathered block by block."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from sr_codec.adaptive.decoder.filters import OFFSETS, tap_of
from sr_codec.adaptive.decoder.working import LEVEL
from sr_codec.adaptive.recipe import MAX_TAP, TAP_COUNTS, TAP_ONE, Filter
from sr_codec.frame import Plane
from sr_codec.side_info import BLOCK_SIDE

Moments = NDArray[np.float32]
"""[block][term][term]: each block's part in the plane's mean products of a filter's terms, in 8-bit levels.
The last term is what the filter should add."""

_DENSE_PIXELS = 300_000


def moments(
    kind: Filter, plane: Plane, others: Sequence[Plane], source: Plane, turn: int, shown: Plane | None
) -> Moments:
    """From every second row, or fourth in a large picture; `turn` says which. Only `shown` samples count."""
    side = BLOCK_SIDE // 2 if kind in (Filter.U, Filter.V) else BLOCK_SIDE
    height, width = plane.shape
    step = 2 if plane.size < _DENSE_PIXELS else 4
    top = turn % step
    around = np.pad(plane, 2, "edge")
    centre = plane[top::step]
    terms = np.zeros((TAP_COUNTS[kind] + 1, -(-height // side) * side // step, width), np.int16)
    known = terms[:, : len(centre)]
    for term, (x, y) in zip(known, OFFSETS, strict=False):
        a, b = (around[2 + top + s * y : 2 + height + s * y : step, 2 + s * x : 2 + width + s * x] for s in (1, -1))
        term[:] = a + b - 2 * centre
    for index, other in enumerate(others):
        known[tap_of(index)] += other[top::step] - centre
    known[-1] = source[top::step] - centre
    if shown is not None:
        known *= shown[top::step]
    rows = terms.reshape(len(terms), -1, side // step, width // side, side).transpose(1, 3, 0, 2, 4)
    by_row = (row.astype(np.float32, order="C").reshape(len(row), len(terms), -1) for row in rows)
    products = np.concatenate([row @ row.swapaxes(1, 2) for row in by_row])
    return np.asarray(products / (centre.size * LEVEL**2), np.float32)


def errors(blocks: Moments, taps: Sequence[int] | None) -> NDArray[np.float64]:
    """Each block's squared error after a filter, or after none."""
    if taps is None:
        return blocks[:, -1, -1].astype(np.float64)
    weights = np.array([*taps, -TAP_ONE]) / TAP_ONE
    return np.asarray(blocks @ weights @ weights)


def fit(blocks: Moments, bit_worth: float) -> tuple[int, ...] | None:
    """The taps that lower the error most, less `bit_worth` for each bit they take; None if sending none is better."""
    total = blocks.sum(0, dtype=np.float64)
    count = len(total) - 1
    normal = total[:-1, :-1] + np.eye(count) * (bit_worth * 40 + 1e-12)
    taps = np.rint(np.linalg.solve(normal, total[:-1, -1]) * TAP_ONE).clip(-MAX_TAP, MAX_TAP)

    def cost(trials: NDArray[np.float64]) -> NDArray[np.float64]:
        weights = np.column_stack([trials / TAP_ONE, np.full(len(trials), -1)])
        bits = np.where(trials, 3 + 1.5 * np.log2(np.maximum(abs(trials), 1)), 1.3).sum(1)
        return np.asarray(((weights @ total) * weights).sum(1) + bit_worth * bits)

    one = np.eye(count)
    moves = np.concatenate([np.zeros((1, count)), one, -one, (one[:, None] - one).reshape(-1, count)])
    for _ in range(40):
        trials = np.concatenate([taps + moves, taps * (1 - one)]).clip(-MAX_TAP, MAX_TAP)
        if not (best := cost(trials).argmin()):
            break
        taps = trials[best]
    return tuple(taps.astype(int).tolist()) if cost(taps[None])[0] < total[-1, -1] else None
