"""What is done to each shot before the base encoder sees it: still blocks, dropped frames and the prefilter."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from itertools import islice

import numpy as np

from sr_codec.adaptive.decoder.artificial_motion import StillBlocks, is_half
from sr_codec.adaptive.decoder.scaling import upscale
from sr_codec.adaptive.decoder.working import Size, widen
from sr_codec.adaptive.encoder.classes import stillness_of
from sr_codec.adaptive.encoder.cost import LEAST_ERROR, Outcome, Price, Regions, luma_errors, slope_with, typical
from sr_codec.adaptive.encoder.dropping import Drops, frames_to_drop
from sr_codec.adaptive.encoder.job import Job
from sr_codec.adaptive.encoder.prefilter import prefiltered
from sr_codec.adaptive.encoder.shots import groups_of
from sr_codec.adaptive.encoder.spool import Spool
from sr_codec.adaptive.encoder.stills import Phases, plan_stills
from sr_codec.adaptive.encoder.trials import MEASURE_EVERY, frame_bytes, measure, upscaled_errors
from sr_codec.adaptive.recipe import STILL_SIDE, StillMap
from sr_codec.frame import Frame, Packet, Planes

log = logging.getLogger(__name__)

_QP_PER_HALVING = 2  # with half the frames, each serves twice as long, which the base encoder cannot know
_QP_PER_PLAINER = 1  # finer for each halving of a shot's error below the mean: titles and dark shots are cheap to clean
_PLAINEST = 1 / 256
_STILLS_WORTH_TRYING = 0.25  # the loss by scaling, over the coding error, below which still blocks never pay
_NETWORK_GAIN = 0.05  # in cost: the network recovers some of what still blocks would, and does not run on them
_PREFILTER_FRAMES = 13
_PREFILTER_NOISE = 0.01  # in cost: a trial this short cannot tell a smaller difference


@dataclass(frozen=True, eq=False)
class Shot:
    """Frames from one key frame to the next, at full size and at the base's, and the tools chosen for them."""

    source: Spool
    small: Spool
    crf: float
    stillness: float | None
    coding_error: float
    """What the base encoder adds to the loss by scaling."""
    dropped: frozenset[int] = frozenset()
    stills: dict[range, StillMap] = field(default_factory=dict)
    """By group."""
    prefilter: bool = False

    @property
    def size(self) -> Size:
        return self.small.format.width, self.small.format.height

    @property
    def groups(self) -> list[range]:
        return list(groups_of(range(len(self.source))))

    def kept(self, group: range) -> list[int]:
        return [n for n in group if n not in self.dropped]

    def final_crf(self, job: Job, qp_steps: float) -> float:
        halvings = math.log2(len(self.source) / (len(self.source) - len(self.dropped)))
        return job.codec.coarser(self.crf, qp_steps - _QP_PER_HALVING * halvings)


@dataclass(frozen=True, eq=False)
class Draft:
    """A quick encode of all of a shot's frames with no tool, and the errors of some of them."""

    shot: Shot
    packets: list[Packet]
    errors: list[Regions]
    scaling_error: float

    @property
    def size_bytes(self) -> int:
        return sum(len(packet.data) for packet in self.packets)


def draft_shot(job: Job, source: Spool, small: Spool, crf: float) -> Draft:
    size, stillness = (small.format.width, small.format.height), stillness_of(job, [source])
    packets = job.draft(small, size, crf, stillness)
    errors = measure(job, [source], job.decode(packets))
    probes = sorted({(2 * n + 1) * len(source) // 6 for n in range(3)})
    losses = job.map(lambda n: float(upscaled_errors(job, source[n], small.picture(n)).mean()), probes)
    error, scaling_error = typical([float(frame.mean()) for frame in errors]), min(losses)
    shot = Shot(source, small, crf, stillness, max(error - scaling_error, error / 50))
    return Draft(shot, packets, errors, scaling_error)


def price_of(drafts: Sequence[Draft], qp: float) -> Price:
    """One price for all shots, so that no shot pays more for a like gain than another."""
    frames = sum(len(draft.shot.source) for draft in drafts)
    errors = [frame for draft in drafts for frame in draft.errors]
    return Price.of(sum(draft.size_bytes for draft in drafts) / frames, errors, qp, _slope_of(drafts))


def _slope_of(drafts: Sequence[Draft]) -> float:
    coding = sum(draft.shot.coding_error * len(draft.errors) for draft in drafts)
    scaling = sum(draft.scaling_error * len(draft.errors) for draft in drafts)
    return slope_with(coding / (coding + scaling))


def choose_tools(job: Job, draft: Draft, price: Price) -> Shot:
    """Still blocks need every frame, so they compete with dropping."""
    shot = draft.shot
    drops = Drops() if job.settings.keep_frames else frames_to_drop(job, shot.source, draft.packets, shot.groups, price)
    stills, stills_gain = _try_stills(job, draft)
    if stills_gain > drops.gain / (8 * draft.size_bytes):
        shot = replace(shot, stills=stills)
    else:
        shot = replace(shot, dropped=frozenset(drops.frames))
    shot = replace(shot, prefilter=_prefilter_pays(job, shot), crf=_shot_crf(job, draft, price))
    log.info(
        "shot at %.2f s: %d of %d frames dropped, still blocks %s, prefilter %s",
        *(shot.source.times[0][0], len(shot.dropped), len(shot.source), _on(shot.stills), _on(shot.prefilter)),
    )
    return shot


def base_frames(job: Job, shot: Shot) -> Iterator[Frame]:
    """The frames that the base encoder gets. Each lasts until the next one that is kept."""
    times = shot.source.times
    for group in shot.groups:
        kept, stills = shot.kept(group), shot.stills.get(group)
        phases = None if stills is None else Phases(shot.source[group.start : group.stop], stills)
        pictures: Iterable[Planes] = map(shot.small.picture, kept)
        if shot.prefilter:
            pictures = prefiltered(job, shot.small, kept, shot.coding_error)
        for n, end, picture in zip(kept, [*kept[1:], group.stop], pictures, strict=True):
            if phases:
                phases.show(picture, n - group.start)
            yield Frame(*picture, times[n][0], sum((duration for _, duration in times[n:end]), Fraction()))


def _shot_crf(job: Job, draft: Draft, price: Price) -> float:
    share = (float(np.mean(draft.errors)) + LEAST_ERROR) / price.mean_error
    return job.codec.coarser(draft.shot.crf, _QP_PER_PLAINER * math.log2(min(max(share, _PLAINEST), 1)))


def _try_stills(job: Job, draft: Draft) -> tuple[dict[range, StillMap], float]:
    """The still blocks of each group, and what a draft with them gains in cost over the one without."""
    shot = draft.shot
    possible = is_half(shot.size, job.size) and min(job.size) >= STILL_SIDE
    if not possible or draft.scaling_error < _STILLS_WORTH_TRYING * shot.coding_error:
        return {}, 0
    maps = {group: plan_stills(job, shot.source[group.start : group.stop], shot.coding_error) for group in shot.groups}
    shot = replace(shot, stills={group: stills for group, (stills, _) in maps.items() if stills.any()})
    if not shot.stills:
        return {}, 0
    packets = job.draft(base_frames(job, shot), shot.size, shot.crf, shot.stillness)
    errors = list(_errors_with_stills(job, shot, job.decode(packets)))
    woven = Outcome.of(sum(len(packet.data) for packet in packets), errors)
    plain, slope = Outcome.of(draft.size_bytes, draft.errors), _slope_of([draft])
    return shot.stills, plain.cost(slope) - woven.cost(slope) - _NETWORK_GAIN


def _errors_with_stills(job: Job, shot: Shot, decoded: Iterator[Planes]) -> Iterator[Regions]:
    for group in shot.groups:
        pictures, stills = list(islice(decoded, len(group))), shot.stills.get(group)
        blocks = None if stills is None else StillBlocks(pictures, stills, len(group), job.format.bit_depth)
        for index in range(-group.start % MEASURE_EVERY, len(group), MEASURE_EVERY):
            planes = upscale((blocks.pictures if blocks else pictures)[index], job.size)
            shown = blocks.paste(planes, index) if blocks else planes
            yield luma_errors(shown[0], widen(shot.source.picture(group[index]))[0])


def _prefilter_pays(job: Job, shot: Shot) -> bool:
    """Text, drawings, fades and pure noise can lose by the prefilter, so the middle of the shot is coded both ways."""
    if job.codec.prefilters or not job.preset.prefilter or len(shot.source) < 3:
        return False
    start = max(len(shot.source) - _PREFILTER_FRAMES, 0) // 2
    run = range(start, min(start + _PREFILTER_FRAMES, len(shot.source)))
    source = shot.source[run.start : run.stop]

    def cost(pictures: Iterable[Planes]) -> float:
        frames = (Frame(*picture, *times) for picture, times in zip(pictures, source.times, strict=True))
        packets = job.draft(frames, shot.size, shot.crf, shot.stillness)
        return Outcome.of(frame_bytes(packets, len(shot.source)), measure(job, [source], job.decode(packets))).cost()

    gain = cost(map(shot.small.picture, run)) - cost(prefiltered(job, shot.small, run, shot.coding_error))
    return gain > (_PREFILTER_NOISE if shot.size == job.size else -_PREFILTER_NOISE)


def _on(switch: object) -> str:
    return "on" if switch else "off"
