"""Scene cuts, and the groups that lie between them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np

from sr_codec.adaptive.decoder.motion import Pyramid, pyramid, search
from sr_codec.adaptive.decoder.schedule import windows
from sr_codec.adaptive.decoder.working import LEVEL, widen
from sr_codec.adaptive.encoder.job import Job
from sr_codec.adaptive.recipe import MAX_GROUP
from sr_codec.frame import Frame, Plane

_THUMBNAIL_PIXELS = 60_000
_UNPREDICTABLE = 0.65  # the novelty of a cut: fast sport stays below 0.5, and two unlike scenes are rarely below 0.7
_JUMP = 1.8  # over the novelty of recent frames, which tells a cut from noise or fast motion
_STEEPEST_FADE = 3  # the change in contrast from one frame to the next
_BLANKED = 1 / 8  # a fall in contrast to this share is a cut to black: predicted, it would keep traces of the picture
_BAR_RIPPLE = 3 * LEVEL  # what earlier compression leaves in a black bar


def find_cuts(job: Job, frames: Iterable[Frame]) -> list[int]:
    """The frames that start a new shot: unlike the frame before, suddenly so, and not for one frame only (a flash)."""

    def with_novelty(window: list[Pyramid | None]) -> tuple[list[Pyramid | None], float]:
        _, before, own, _ = window
        return window, _novelty(own, before) if own and before else 0

    cuts, recent = [], [0.0, 0.0]
    measured = job.map(with_novelty, windows(map(_thumbnail, frames), (-2, -1, 0, 1)))
    for index, ((earlier, before, own, after), novelty) in enumerate(measured):
        if not before or not own:
            continue
        if novelty > max(_UNPREDICTABLE, _JUMP * min(recent)) and (
            index > 1 or not after or novelty > _JUMP * _novelty(after, own)
        ):
            across = [_novelty(a, b) for a, b in ((after, before), (own, earlier)) if a and b]
            if min(across, default=novelty) > _UNPREDICTABLE:
                cuts.append(index)
        recent = [recent[1] if index > 1 else novelty, novelty]
    return cuts


def shots_of(cuts: list[int], length: int) -> list[range]:
    return [range(*ends) for ends in pairwise([0, *cuts, length])]


def groups_of(shot: range) -> Iterator[range]:
    """Groups of nearly equal length; one over a multiple of four where possible, which suits the dropping of frames."""
    while shot:
        remaining = -(-len(shot) // (MAX_GROUP - 1))
        length = len(shot) if len(shot) <= MAX_GROUP else min((len(shot) // remaining + 1) // 4 * 4 + 1, 61)
        yield shot[:length]
        shot = shot[length:]


def _thumbnail(frame: Frame) -> Pyramid:
    luma = frame.y
    step = max(round((luma.size / _THUMBNAIL_PIXELS / 4) ** 0.5), 1)
    small = np.ascontiguousarray(luma[::step, ::step])
    half = np.ascontiguousarray(small[::2, ::2])
    return pyramid(widen((small, half, half))[0])


def _novelty(own: Pyramid, other: Pyramid) -> float:
    """The cost of predicting a frame from another, moved and faded, over that of giving each block its mean."""
    rows, columns = own[0].shape

    def spread(plane: Plane) -> Plane:
        blocks = (
            plane[::2, ::2].reshape(rows // 16, 8, columns // 16, 8).swapaxes(1, 2).reshape(-1, 64).astype(np.float32)
        )
        return np.asarray(abs(blocks - blocks.mean(1, keepdims=True)).mean(1))

    inside = ~_touch_bars(own[0], other[0]).ravel()
    if not inside.any():
        inside[:] = True
    intra = spread(own[0])[inside]
    contrast = (intra.mean() + 1) / (spread(other[0])[inside].mean() + 1)
    if contrast < _BLANKED:
        return 1
    moved = search(own, other, 16).warp(other[0])
    fade = np.clip(contrast, 1 / _STEEPEST_FADE, _STEEPEST_FADE)
    inter = min(np.minimum(spread(own[0] - gain * moved)[inside], intra).mean() for gain in (1, fade))
    return float(inter / (intra.mean() + LEVEL / 8))


def _touch_bars(own: Plane, other: Plane) -> Plane:
    """The 16x16 blocks that hold a row or a column that is flat across both frames. The sharp edge of a letterbox is
    the same in every shot, and would make any frame look predictable."""
    rows, columns = (
        (np.maximum(np.ptp(own, axis), np.ptp(other, axis)) <= _BAR_RIPPLE).reshape(-1, 16).any(1) for axis in (1, 0)
    )
    return np.asarray(rows[:, None] | columns)
