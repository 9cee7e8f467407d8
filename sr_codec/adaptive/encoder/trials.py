"""The choice of scale and CRF, by quick trial encodes of a few runs of frames."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import accumulate, islice

import numpy as np
from numpy.typing import NDArray

from sr_codec.adaptive.decoder.scaling import upscale
from sr_codec.adaptive.decoder.working import Size, block_errors, narrow, widen
from sr_codec.adaptive.encoder.classes import still_share
from sr_codec.adaptive.encoder.downscale import downscale
from sr_codec.adaptive.encoder.job import SLOPE, Job
from sr_codec.adaptive.encoder.prefilter import prefiltered
from sr_codec.adaptive.encoder.sampling import Sample
from sr_codec.adaptive.encoder.sizes import allowed_scales, base_size
from sr_codec.adaptive.encoder.stills import recoverable_share
from sr_codec.frame import Frame, Packet, Planes

RATE_PER_QP = 0.125  # steps of ln(rate) and ln(squared error) for a step of H.264's QP
ERROR_PER_QP = RATE_PER_QP * SLOPE
_QP_PER_DOUBLING = 7  # the QP falls by about this when the scale doubles
_LEAST_ERROR = 0.05
_LATER_GAIN = 1.07  # the decoder's tools will lower the error by about this factor
_SCALE_BONUS = 0.07  # and they gain more on a smaller base: ln(rate) for each doubling of the scale
_SMOOTH_SCALE_BONUS = 0.02  # the same for a base codec that smooths
_MOST_COARSER = 2  # QP steps
_TRIAL_NOISE = 0.01  # in ln(rate)
_MEASURE_EVERY = 3
_CLOSE_ENOUGH = 2  # QP steps
_HARMLESS_LOSS = 0.12  # by scaling, as a share of the coding error: the search starts at the last scale below this
_HOPELESS_LOSS = 0.45  # and does not go past this
_STILLS_LEAVE = 0.7  # the most of the best scale's loss that half size with artificial motion may have


@dataclass(frozen=True)
class Plan:
    """Squared errors are in 8-bit levels: `floor` is what scaling alone loses, and coding adds `coding` to it."""

    scale: float
    size: Size
    crf: float
    stillness: float | None
    scaling_error: float
    coding_error: float
    frame_bytes: float
    prefilter: bool = False


class Trials:
    """The sample stands for footage that has a key frame in every `key_interval` frames."""

    def __init__(self, job: Job, sample: Sample, key_interval: float) -> None:
        self._job, self._sample, self._runs, self._key_interval = job, sample, sample.runs, key_interval
        self._places = [(run, n) for run in self._runs for n in range(len(run))]
        self._keys = {0, *accumulate(map(len, self._runs))}
        self._losses = cache(self._scaling_losses)

    def best(self, frame_bytes: float | None) -> Plan:
        """The cheapest plan with the quality of the settings' CRF at full size; or the best of this many bytes."""
        job, scales = self._job, allowed_scales(self._job)
        if self._sample.blank:  # nothing says that a smaller base will suit what follows
            scales = scales[:1]
        crf = job.codec.default_crf if job.settings.crf is None else job.settings.crf
        full = self._try(1, crf, None, _plain_size(job))
        if frame_bytes is None:
            goal = replace(full, coding_error=full.coding_error * _LATER_GAIN)
        else:
            goal = full = self._solve(full, full, frame_bytes)
        stillness = self._stillness(goal.coding_error)

        @cache
        def plan(index: int) -> Plan:
            scale = scales[index]
            guess = job.codec.coarser(goal.crf, -_QP_PER_DOUBLING * math.log2(scale))
            return self._solve(self._try(scale, guess, stillness, base_size(job, scale)), goal, frame_bytes)

        floors = cache(
            lambda index: self._scaling_error(base_size(job, scales[index]), goal.coding_error) / goal.coding_error
        )
        index = self._descend(len(scales), plan, floors)
        # Any scaling spoils whole-pixel motion and sharp edges, so full size can be best behind a worse neighbour.
        if scales[0] == 1 and self._cost(full) < self._cost(plan(index)):
            index = min(index, 0, key=lambda n: self._cost(plan(n)))
        if scales[index] < 2 and 2 in scales and floors(index) > 1:
            half = scales.index(2)
            left = floors(half) * (1 - np.mean([recoverable_share(job, run, goal.coding_error) for run in self._runs]))
            index = half if left < _STILLS_LEAVE * floors(index) else index
        return plan(index)

    def _descend(self, count: int, plan: Callable[[int], Plan], floors: Callable[[int], float]) -> int:
        """The index of a scale that costs less than its neighbours. `floors` are shares of the coding error."""
        index = 0
        while index + 1 < count and floors(index + 1) < _HARMLESS_LOSS:
            index += 1
        for step in (1, -1):
            while 0 <= index + step < count and (step < 0 or floors(index + 1) < floors(0) + _HOPELESS_LOSS):
                if self._cost(plan(index + step)) >= self._cost(plan(index)):
                    break
                index += step
        return index

    def with_prefilter(self, plan: Plan) -> Plan:
        """Text, drawings and pure noise can lose by the prefilter. They stay at full size, so there it is tried."""
        job, run = self._job, self._runs[0]
        if job.codec.prefilters or not job.preset.prefilter:
            return plan
        if plan.size != job.size:
            return replace(plan, prefilter=True)

        def cost(pictures: Iterable[Planes]) -> float:
            frames = (Frame(*picture, *times) for picture, times in zip(pictures, run.times, strict=True))
            packets = job.encode(frames, plan.size, plan.crf, (), plan.stillness, draft=True)
            errors = job.map(lambda pair: self._error((run, pair[0]), pair[1]), enumerate(job.decode(packets)))
            return math.log(self._frame_bytes(packets)) + math.log(_typical(np.array(list(errors)))) / SLOPE

        everything = range(len(run))
        gain = cost(map(run.picture, everything)) - cost(prefiltered(job, run, everything, plan.coding_error))
        return replace(plan, prefilter=gain > _TRIAL_NOISE)

    def _cost(self, plan: Plan) -> float:
        bonus = (_SMOOTH_SCALE_BONUS if self._job.codec.smooths else _SCALE_BONUS) * math.log2(plan.scale)
        return math.log(plan.frame_bytes) + math.log(plan.scaling_error + plan.coding_error) / SLOPE - bonus

    def _frame_bytes(self, packets: Sequence[Packet]) -> float:
        key = float(np.mean([len(packet.data) for packet in packets if packet.key]))
        other = float(np.mean([float(len(packet.data)) for packet in packets if not packet.key] or [key]))
        return other + (key - other) / self._key_interval

    def _stillness(self, error: float) -> float | None:
        if not self._job.preset.spread_bits:
            return None
        return float(np.mean([still_share(self._job, run, error) for run in self._runs]))

    def _solve(self, trial: Plan, goal: Plan, frame_bytes: float | None) -> Plan:
        """Move the CRF until the goal is near, and go the rest of the way by the usual slopes."""
        codec = self._job.codec
        # On easy pictures the error hardly answers to the CRF, which must not run away.
        highest = codec.coarser(goal.crf, _MOST_COARSER) if frame_bytes is None else math.inf
        for tries_left in (2, 1, 0):
            if frame_bytes is None:
                steps = (
                    math.log(max(goal.coding_error - trial.scaling_error, goal.coding_error / 2) / trial.coding_error)
                    / ERROR_PER_QP
                )
            else:
                steps = math.log(trial.frame_bytes / frame_bytes) / RATE_PER_QP
            crf = min(codec.coarser(trial.crf, min(max(steps, -12), 12)), highest)
            moved = codec.qp_of(crf) - codec.qp_of(trial.crf)
            if abs(moved) <= _CLOSE_ENOUGH or not tries_left:
                break
            trial = self._try(trial.scale, crf, trial.stillness, trial.size)
        excess = max(steps - moved, 0) if frame_bytes else 0  # a rate out of reach counts against the scale
        coding = trial.coding_error * math.exp(ERROR_PER_QP * (moved + excess))
        return replace(
            trial, crf=crf, coding_error=coding, frame_bytes=trial.frame_bytes * math.exp(-RATE_PER_QP * moved)
        )

    def _try(self, scale: float, crf: float, stillness: float | None, size: Size) -> Plan:
        job = self._job
        shrunk = job.map(lambda place: shrink(job, place[0][place[1]], size), self._places)
        losses = []

        def base_input() -> Iterator[Frame]:
            for index, frame in enumerate(shrunk):
                if index % _MEASURE_EVERY == 0:
                    losses.append(job.pool.submit(self._error, self._places[index], frame.planes))
                yield frame

        packets = job.encode(base_input(), size, crf, self._keys, stillness, draft=True)
        measured = islice(zip(self._places, job.decode(packets), strict=True), 0, None, _MEASURE_EVERY)
        errors = np.array(list(job.map(lambda pair: self._error(*pair), measured)))
        coding = _typical(np.maximum(errors - [loss.result() for loss in losses], errors / 50))
        return Plan(scale, size, crf, stillness, self._scaling_error(size, coding), coding, self._frame_bytes(packets))

    def _scaling_error(self, size: Size, coding: float) -> float:
        """The loss by scaling that, added to `coding` in every frame, would give the probes' mean PSNR."""
        return max(_typical(self._losses(size) + coding) - _LEAST_ERROR - coding, 0)

    def _scaling_losses(self, size: Size) -> NDArray[np.float64]:
        def loss(probe: Sequence[Frame]) -> float:
            return self._error((probe, 0), shrink(self._job, probe[0], size).planes)

        return np.array(list(self._job.map(loss, self._sample.probes if size != self._job.size else [])) or [0.0])

    def _error(self, place: tuple[Sequence[Frame], int], picture: Planes) -> float:
        run, n = place
        return float(block_errors(upscale(picture, self._job.size)[0], widen(run[n].planes)[0]).mean())


def shrink(job: Job, frame: Frame, size: Size) -> Frame:
    if size == job.size:
        return frame
    return Frame(*narrow(downscale(frame.planes, size), size, job.format.bit_depth), frame.time, frame.duration)


def _plain_size(job: Job) -> Size:
    return base_size(replace(job, settings=replace(job.settings, max_base=None)), 1)


def _typical(errors: NDArray[np.float64]) -> float:
    """The geometric mean, as a mean of PSNRs has it."""
    return float(np.exp(np.log(errors + _LEAST_ERROR).mean()))
