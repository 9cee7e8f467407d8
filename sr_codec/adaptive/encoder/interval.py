"""One stretch of frames from a key frame on, through every stage: plan, downscale, drop, prefilter, code, fit."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from fractions import Fraction
from itertools import islice

from sr_codec import side_info
from sr_codec.adaptive import recipe as section
from sr_codec.adaptive.decoder.artificial_motion import is_half
from sr_codec.adaptive.decoder.working import widen
from sr_codec.adaptive.encoder.dropping import frames_to_drop
from sr_codec.adaptive.encoder.fitting import fit_recipe
from sr_codec.adaptive.encoder.job import Job
from sr_codec.adaptive.encoder.prefilter import prefiltered
from sr_codec.adaptive.encoder.rate import code_to_size
from sr_codec.adaptive.encoder.sampling import sample_of
from sr_codec.adaptive.encoder.shots import groups_of
from sr_codec.adaptive.encoder.spool import Spool, spooled
from sr_codec.adaptive.encoder.stills import Phases, plan_stills
from sr_codec.adaptive.encoder.strength import strength_of
from sr_codec.adaptive.encoder.trials import Plan, Trials, shrink
from sr_codec.adaptive.recipe import STILL_SIDE, Recipe, StillMap
from sr_codec.frame import Frame, Packet, Planes

log = logging.getLogger(__name__)

_QP_PER_HALVING = 2  # with half the frames, each serves twice as long, which the base encoder cannot know
_LEAST_RECOVERED = 0.02
_RECIPE_BYTES = 30  # a guess at what fitting will add


@dataclass
class _Group:
    frames: range
    shot: range
    stills: StillMap | None = None
    kept: Sequence[int] = ()


def plan_interval(job: Job, source: Spool, shots: Sequence[range], budget: float | None) -> Plan:
    """`shots` cover `source`, and each starts with a key frame. `budget` is in bytes; without one the CRF rules."""
    length = job.preset.trial_frames
    sample = sample_of(
        [source[shot.start : shot.stop] for shot in shots],
        length,
        1 if len(source) < 6 * length else job.preset.trial_runs,
    )
    trials = Trials(job, sample, len(source) / len(shots))
    return trials.with_prefilter(trials.best(budget and budget / len(source)))


def encode_interval(
    job: Job, source: Spool, shots: Sequence[range], plan: Plan, budget: float | None, report: Callable[[float], None]
) -> list[Packet]:
    """`report` hears roughly what share of the work is done."""
    report(0.15)
    groups = [_Group(frames, shot) for shot in shots for frames in groups_of(shot)]
    with ExitStack() as stack:
        format = job.base_format(plan.size)
        small = source
        if plan.size != job.size:
            small = stack.enter_context(
                spooled(job.map(lambda n: shrink(job, source[n], plan.size), range(len(source))), format)
            )
        _choose_tools(job, source, small, groups, plan)
        report(0.35)
        base_input = stack.enter_context(
            spooled((f for group in groups for f in _prepare(job, source, small, group, plan)), format)
        )
        report(0.55)
        kept = [n for group in groups for n in group.kept]
        keys = {kept.index(shot.start) for shot in shots}
        crf = job.codec.coarser(plan.crf, -_QP_PER_HALVING * math.log2(len(source) / len(kept)))
        log.debug("%s; %d of %d frames kept", plan, len(kept), len(source))

        def code(crf: float) -> list[Packet]:
            return job.encode(base_input, plan.size, crf, keys, plan.stillness, draft=False)

        if budget is None:
            packets = code(crf)
        else:
            packets = code_to_size(job.codec, code, crf, budget - sum(_message_bytes(job, source, g) for g in groups))
        report(0.7)
        return _with_messages(job, source, base_input, groups, packets, plan)


def _choose_tools(job: Job, source: Spool, small: Spool, groups: Sequence[_Group], plan: Plan) -> None:
    halved = is_half(plan.size, job.size) and plan.scale == 2
    if halved and min(job.size) >= STILL_SIDE and plan.scaling_error > plan.coding_error / 2:
        for group in groups:
            stills, recovered = plan_stills(job, source[group.frames.start : group.frames.stop], plan.coding_error)
            group.stills = stills if recovered > _LEAST_RECOVERED else None
    droppable = [] if job.settings.keep_frames else [group.frames for group in groups if group.stills is None]
    dropped = frames_to_drop(job, small, droppable, {group.shot.start for group in groups}, plan)
    for group in groups:
        group.kept = [n for n in group.frames if n not in dropped]


def _prepare(job: Job, source: Spool, small: Spool, group: _Group, plan: Plan) -> Iterator[Frame]:
    """The frames that the base encoder gets. Each lasts until the next one that is kept."""
    frames, times = group.frames, source.times
    phases = None if group.stills is None else Phases(source[frames.start : frames.stop], group.stills)
    ends = [*group.kept[1:], frames.stop]
    for n, end, picture in zip(group.kept, ends, _prefiltered(job, small, group, plan), strict=True):
        if phases:
            phases.show(picture, n - frames.start)
        yield Frame(*picture, times[n][0], sum((duration for _, duration in times[n:end]), Fraction()))


def _prefiltered(job: Job, small: Spool, group: _Group, plan: Plan) -> Iterator[Planes]:
    shot = group.shot
    if not plan.prefilter:
        return map(small.picture, group.kept)
    return prefiltered(job, small[shot.start : shot.stop], [n - shot.start for n in group.kept], plan.coding_error)


def _message(job: Job, source: Spool, group: _Group, recipe: Recipe) -> side_info.Group:
    durations = tuple(duration for _, duration in source.times[group.frames.start : group.frames.stop])
    sections = {section.TAG: section.write(recipe, job.format, len(group.kept))}
    return side_info.Group("adaptive", job.format, durations, tuple(n in group.kept for n in group.frames), 0, sections)


def _message_bytes(job: Job, source: Spool, group: _Group) -> int:
    known = side_info.pack(_message(job, source, group, Recipe(stills=group.stills)))
    return job.codec.overhead_bytes + len(known) + _RECIPE_BYTES


def _with_messages(
    job: Job, source: Spool, base_input: Spool, groups: Sequence[_Group], packets: list[Packet], plan: Plan
) -> list[Packet]:
    shown = iter(sorted(range(len(packets)), key=lambda n: packets[n].time or 0))
    decoded = (Frame(*picture, Fraction(), Fraction()) for picture in job.decode(list(packets)))
    for group in groups:
        own = list(islice(shown, len(group.kept)))
        inputs, base_input = base_input[: len(own)], base_input[len(own) :]
        with spooled(islice(decoded, len(own)), base_input.format) as pictures:
            strengths = job.map(
                lambda pair: strength_of(*(widen(f.planes)[0] for f in pair)), zip(inputs, pictures, strict=True)
            )
            recipe = Recipe(job.network, job.motion_block(job.size), True, tuple(strengths), stills=group.stills)
            coded = [n in group.kept for n in group.frames]
            size = sum(len(packets[n].data) for n in own)
            sources = source[group.frames.start : group.frames.stop]
            recipe = fit_recipe(job, recipe, sources, coded, pictures, size, plan.coding_error)
        packets[own[0]] = side_info.attach(job.codec, packets[own[0]], _message(job, source, group, recipe))
    return packets
