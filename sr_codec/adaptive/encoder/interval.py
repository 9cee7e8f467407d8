"""Up to one key-frame interval at one scale, through every stage: downscale, draft, choose tools, code, describe."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import NamedTuple

from sr_codec.adaptive.encoder.cost import RATE_PER_QP, SLOPE
from sr_codec.adaptive.encoder.downscale import shrink
from sr_codec.adaptive.encoder.job import Job
from sr_codec.adaptive.encoder.memory import release_freed_memory
from sr_codec.adaptive.encoder.messages import CodedShot, with_messages
from sr_codec.adaptive.encoder.peaks import PeakLimiter
from sr_codec.adaptive.encoder.rate import code_to_size, size_of
from sr_codec.adaptive.encoder.sampling import sample_of
from sr_codec.adaptive.encoder.scale import ScaleSearch, base_crf, full_size_qp
from sr_codec.adaptive.encoder.sizes import allowed_scales, base_size
from sr_codec.adaptive.encoder.spool import Spool, spooled
from sr_codec.adaptive.encoder.tools import base_frames, choose_tools, draft_shot, price_of
from sr_codec.adaptive.encoder.training import Fitter
from sr_codec.base.codec import Bucket
from sr_codec.frame import Packet

log = logging.getLogger(__name__)

_SIDE_SHARE = 0.06  # of a byte budget: a first guess at what the side information will take
_BUDGET_TOLERANCE = 0.03
_BUDGET_ROUNDS = 3


class _Round(NamedTuple):
    """One try at a byte budget."""

    miss_bytes: float
    coded: list[CodedShot]
    dearer: float


def choose_base(job: Job, source: Spool, shots: Sequence[range], budget: float | None) -> tuple[float, float]:
    """The base's scale and CRF. `shots` cover `source`. `budget` is in bytes; without one the settings' CRF rules."""
    scales = allowed_scales(job)
    if budget is None and job.settings.max_rate is None and len(scales) == 1:
        return scales[0], base_crf(job, scales[0])
    sample = sample_of([source[shot.start : shot.stop] for shot in shots], job.preset)
    search = ScaleSearch(job, sample, len(source) / len(shots))
    frame_bytes = search.limit_of(job.settings.max_rate) if budget is None else budget / len(source)
    scale = search.best_scale(frame_bytes)
    if frame_bytes is None:
        return scale, base_crf(job, scale)
    crf = search.crf_for(scale, frame_bytes)
    return scale, max(crf, base_crf(job, scale)) if budget is None else crf


def encode_interval(
    job: Job,
    source: Spool,
    shots: Sequence[range],
    base: tuple[float, float],
    budget: float | None,
    fitter: Fitter,
    report: Callable[[float], None],
    limiter: PeakLimiter | None = None,
) -> list[Packet]:
    """`base` is from `choose_base`. `report` hears roughly what share of the work is done."""
    scale, crf = base
    size = base_size(job, scale)
    log.info("from %.2f s the base is %dx%d, at CRF %.1f", source.times[0][0], *size, crf)
    release_freed_memory()
    with ExitStack() as stack:
        small, format = source, job.base_format(size)
        if size != job.size:
            shrunk = job.map(lambda n: shrink(source[n], size, format.bit_depth), range(len(source)))
            small = stack.enter_context(spooled(shrunk, format))
        drafts = [draft_shot(job, source[s.start : s.stop], small[s.start : s.stop], crf) for s in shots]
        price = price_of(drafts, full_size_qp(job, crf, scale))
        release_freed_memory()
        report(0.15)
        planned = [choose_tools(job, draft, price) for draft in drafts]
        inputs = [stack.enter_context(spooled(base_frames(job, shot), format)) for shot in planned]
        release_freed_memory()
        report(0.4)

        def code(qp_steps: float, bucket: Bucket | None = None) -> list[CodedShot]:
            return [
                CodedShot(shot, frames, job.encode(frames, size, shot.final_crf(job, qp_steps), shot.stillness, bucket))
                for shot, frames in zip(planned, inputs, strict=True)
            ]

        def describe(coded: list[CodedShot], dearer: float = 1) -> list[Packet]:
            release_freed_memory()
            report(0.6)
            return with_messages(job, coded, replace(price, bit_error=dearer * price.bit_error), fitter)

        if limiter:
            packets = limiter.code(code, describe)
        else:
            packets = describe(code(0)) if budget is None else _meet_budget(job, crf, code, describe, budget)
    fitter.finish_interval(len(source))
    return packets


def _meet_budget(
    job: Job,
    crf: float,
    code: Callable[[float], list[CodedShot]],
    describe: Callable[[list[CodedShot], float], list[Packet]],
    budget: float,
) -> list[Packet]:
    """The size of the side information is known only once it is made, so a bad guess at it means another round.

    Bits grow dearer as the base grows coarser, or the corrections would buy back what the base gave up.
    """
    side_bytes, qp_steps = _SIDE_SHARE * budget, 0.0
    rounds: list[_Round] = []
    for _ in range(_BUDGET_ROUNDS):
        earlier = side_bytes
        qp_steps, coded = code_to_size(job.codec, code, crf, qp_steps, budget - side_bytes)
        dearer = math.exp(RATE_PER_QP * (1 + SLOPE) * max(qp_steps, 0))
        packets = describe(coded, dearer)
        rounds.append(_Round(abs(size_of(packets) - budget), coded, dearer))
        side_bytes = size_of(packets) - sum(size_of(shot.packets) for shot in coded)
        if min(rounds[-1].miss_bytes, 2 * abs(side_bytes - earlier)) <= _BUDGET_TOLERANCE * budget:
            break
    nearest = min(reversed(rounds), key=lambda tried: tried.miss_bytes)
    # The fitter takes the weights of the last description as sent, so an earlier round is described once more.
    return packets if nearest is rounds[-1] else describe(nearest.coded, nearest.dearer)
