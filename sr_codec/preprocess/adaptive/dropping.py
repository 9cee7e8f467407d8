"""Which frames to leave out of the base, judged on a draft encode of all of them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from sr_codec.frame import Planes
from sr_codec.preprocess.adaptive.job import SLOPE, Job
from sr_codec.preprocess.adaptive.spool import Spool
from sr_codec.preprocess.adaptive.trials import Plan
from sr_codec.reconstruction.adaptive.motion import interpolate
from sr_codec.reconstruction.adaptive.schedule import windows
from sr_codec.reconstruction.adaptive.working import block_errors, pool_blocks, widen

_SAVED = 1.0  # of the bytes of a frame that nothing refers to
_GHOST = 12  # the most that a 16x16 region may lose, in typical errors of the frame, beyond twice its own
_EVEN_SPACING = 1.2


@dataclass(frozen=True)
class _Verdict:
    loss: float  # the rise in ln(squared error) if the frame is dropped
    ghosts: bool


def frames_to_drop(job: Job, small: Spool, groups: Sequence[range], keys: set[int], plan: Plan) -> set[int]:
    """Alternate frames inside `groups`, where the bytes saved outweigh the error added and no region suffers."""
    times = small.times
    candidates = {n for group in groups for n in group[1:-1:2] if _midway(float(times[n - 1][1] / times[n][1]))}
    if not candidates:
        return set()
    packets = job.encode(small, plan.size, plan.crf, keys, plan.propagation, draft=True)
    sizes = [len(packet.data) for packet in sorted(packets, key=lambda packet: packet.time or 0)]

    def triples() -> Iterator[tuple[int, list[Planes | None]]]:
        return ((n, near) for n, near in enumerate(windows(job.decode(packets), (-1, 0, 1))) if n in candidates)

    verdicts = dict(job.map(lambda pair: (pair[0], _judge(job, small.picture(pair[0]), pair[1], plan)), triples()))
    dropped: set[int] = set()
    for group in groups:
        mean_bytes = np.mean(sizes[group.start : group.stop])
        saved = {n: _SAVED * min(sizes[n - 1 : n + 2]) / mean_bytes for n in group if n in candidates}
        dropped |= {n for n, share in saved.items() if verdicts[n].loss / SLOPE < share and not verdicts[n].ghosts}
    return dropped


def _midway(ratio: float) -> bool:
    """The decoder makes the frame half-way between two others, so it must be shown about then."""
    return 1 / _EVEN_SPACING <= ratio <= _EVEN_SPACING


def _judge(job: Job, source: Planes, decoded: Sequence[Planes | None], plan: Plan) -> _Verdict:
    before, own, after = (widen(picture) for picture in decoded if picture)
    made, wanted = interpolate(before, after, job.motion_block(job.size)), widen(source)
    kept, lost = ([block_errors(a, b) for a, b in zip(planes, wanted, strict=True)] for planes in (own, made))
    typical = float(kept[0].mean()) + plan.floor + 0.05
    regions = [(pool_blocks(lost[0], 2), pool_blocks(kept[0], 2)), *zip(lost[1:], kept[1:], strict=True)]
    ghosts = any((worse - 2 * better).max() > _GHOST * typical for worse, better in regions)
    return _Verdict(float(np.log1p((lost[0].mean() - kept[0].mean()) / typical)), ghosts)
