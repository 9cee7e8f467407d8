"""The class map: principal-component segmentation under thresholds that follow the coding error."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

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


def still_share(job: Job, frames: Sequence[Frame], error: float) -> float:
    """The share of T among the blocks that are not flat."""
    counts = np.bincount(segment(job, frames, error).ravel(), minlength=len(BlockClass))
    return float(counts[BlockClass.T] / max(counts[BlockClass.T] + counts[BlockClass.M], 1))
