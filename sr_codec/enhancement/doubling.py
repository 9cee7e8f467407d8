"""Twice the frame rate, by the codec's bilateral motion search."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from sr_codec.adaptive.decoder.motion import MotionField, pyramid, search
from sr_codec.adaptive.decoder.working import LEVEL, block_errors, narrow, size_of, widen
from sr_codec.frame import Frame, Planes

_BLOCK = 16
_CUT_SHARE_OF_VARIANCE = 0.05
_CUT_FLOOR = 30.0


def doubled(frames: Iterable[Frame], bit_depth: int) -> Iterator[Frame]:
    """Each frame for half its duration, then one on the way to the next. The last frame is shown twice."""
    upcoming = iter(frames)
    frame = next(upcoming, None)
    while frame is not None:
        half = frame.duration / 2
        yield replace(frame, duration=half)
        following = next(upcoming, None)
        y, u, v = _between(frame.planes, following.planes, bit_depth) if following else frame.planes
        yield Frame(y, u, v, frame.time + half, half)
        frame = following


def _between(before: Planes, after: Planes, bit_depth: int) -> Planes:
    """The mean of both frames, each moved half-way; or `before` at a cut, where most blocks find no match."""
    first, second = widen(before), widen(after)
    motion = search(pyramid(first[0]), pyramid(second[0]), _BLOCK, bilateral=True)
    first, second = MotionField(-motion.vectors, _BLOCK).warp_all(first), motion.warp_all(second)
    variance = (first[0][::4, ::4].var() + second[0][::4, ::4].var()) / LEVEL**2
    if np.median(block_errors(first[0], second[0])) > _CUT_FLOOR + _CUT_SHARE_OF_VARIANCE * variance:
        return before
    y, u, v = ((a + b) >> 1 for a, b in zip(first, second, strict=True))
    return narrow((y, u, v), size_of(before), bit_depth)
