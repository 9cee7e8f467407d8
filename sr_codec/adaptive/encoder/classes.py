"""The class map: principal-component segmentation under thresholds that follow the coding error."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from sr_codec.adaptive.encoder.cost import expected_error
from sr_codec.adaptive.encoder.job import Job
from sr_codec.frame import Frame
from sr_codec.segmentation import block_activity
from sr_codec.side_info import BlockClass, ClassMap

_FRAMES = 5
_SPAN = 17


def segment(job: Job, frames: Sequence[Frame], error: float) -> ClassMap:
    """Barreto et al.'s eq. 21, but a block moves, or has texture, if by more than a coding `error` would hide.

    The paper's thresholds are relative to the scene, and so fail where nearly all of it, or none, moves.
    """
    start = max(len(frames) - _SPAN, 0) // 2
    chosen = np.unique(np.linspace(start, len(frames) - 1 - start, _FRAMES).astype(int))
    motion, texture = block_activity([frames[n].y for n in chosen.tolist()])
    visible = math.sqrt(error) * 2 ** (job.format.bit_depth - 8)
    still = np.where(texture > visible / 4, BlockClass.T, BlockClass.F)
    return np.where(motion > visible * math.sqrt(len(chosen)) / 3, BlockClass.M, still).astype(np.uint8)


def stillness_of(job: Job, runs: Sequence[Sequence[Frame]]) -> float | None:
    """The share of T among the blocks that are not flat, by which the base encoder spreads its bits."""
    if not job.preset.spread_bits:
        return None
    error = expected_error(job.codec.qp_of(job.crf))
    counts = np.bincount(np.ravel([segment(job, run, error) for run in runs]), minlength=len(BlockClass))
    return float(counts[BlockClass.T] / max(counts[BlockClass.T] + counts[BlockClass.M], 1))
