"""Fitting the network to the video: train a change to its weights, and send it only if it earns its bytes."""

from __future__ import annotations

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sr_codec.adaptive import weights
from sr_codec.adaptive.decoder.fitted import changed_network, matrix_shapes
from sr_codec.adaptive.decoder.network import Network, network_numbered
from sr_codec.adaptive.decoder.shift_and_add import align, conditions_of
from sr_codec.adaptive.decoder.working import block_errors
from sr_codec.adaptive.encoder.coded import CodedGroup
from sr_codec.adaptive.encoder.cost import LEAST_ERROR, PLANE_WORTH, SLOPE
from sr_codec.adaptive.encoder.job import Job
from sr_codec.adaptive.encoder.training.descent import Schedule, train
from sr_codec.adaptive.encoder.training.model import Model
from sr_codec.adaptive.encoder.training.patches import PATCH_SIDE, draw_patches, spread_runs
from sr_codec.adaptive.weights import STEP_UNIT, WeightChange
from sr_codec.side_info import map_shape
from sr_codec.side_info.shared import REFERENCE_TAG, SHARED_TAG, reference_to

log = logging.getLogger(__name__)

_LEAST_BYTES = 8_000  # of base in an interval; on less, no useful change pays
_LEAST_UPDATES = 100
_FULL_INTERVAL = 250  # frames: the preset's number of updates is for this many
_REFERENCE_WEIGHTS = 8_000  # and for a network of about this many weights
_REFERENCE_PIXELS = 960 * 540  # and for pictures this large or larger; smaller ones have smaller files to gain on
_LEAST_PIXELS = 640 * 360
_STEP = 8  # of the quantiser; finer steps cost more bits than they gain, and at 13 a tenth of the gain is lost
_SHRINKAGE = 0.5  # where the base has a byte for each weight; this and the power keep the change near 2% of the base
_SHRINKAGE_POWER = 0.55
_SHRINKAGE_RANGE = (0.02, 0.6)
_PATCHES = 3000  # about 70 MB
_TRAINING_PIXELS = 40e6  # in the frames that patches come from, unless that is fewer than the next
_LEAST_FRAMES = 24
_CHECK_FRAMES = 6
_LONGEST_REUSE = 1000  # frames, after which weights are sent again; it bounds what a cut or a loss can cost


@dataclass(frozen=True, eq=False)
class _Weights:
    change: WeightChange
    section: bytes
    frames_since_sent: int | None = None


class Fitter:
    """Holds the weights in use from one interval to the next. An interval may be fitted more than once."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._earlier: _Weights | None = None  # as the last finished interval left them
        self._current: _Weights | None = None
        self._trained: WeightChange | None = None

    @property
    def section(self) -> bytes | None:
        """Of the weights that `fit` chose; None for the shipped ones."""
        return self._current.section if self._current else None

    def fit(self, number: int, groups: Sequence[CodedGroup]) -> None:
        """Chooses among the shipped weights, those sent earlier and newly trained ones, on the integer decoder."""
        self._current = None
        if not number or not groups or not self._job.preset.updates or min(self._job.size) < PATCH_SIDE:
            return
        earlier = self._earlier if self._earlier and self._earlier.change.network == number else None
        if not self._trained or self._trained.network != number:
            self._trained = _train(self._job, number, groups, earlier.change if earlier else None)
        options = [None, *([earlier] if earlier else [])]
        if self._trained:
            options.append(_Weights(self._trained, weights.write(self._trained)))
        if len(options) > 1:
            self._current = self._cheapest(number, groups, options)

    def sections_to_send(self) -> dict[int, bytes]:
        """For the next group that uses the weights: the weights themselves, or a reference if they were sent."""
        assert self._current
        if self._current.frames_since_sent is not None:
            return {REFERENCE_TAG: reference_to(self._current.section)}
        self._current = replace(self._current, frames_since_sent=0)
        return {SHARED_TAG: self._current.section}

    def finish_interval(self, frames: int) -> None:
        if self._current and self._current.frames_since_sent is not None:
            self._earlier = self._current
        if self._earlier and (age := self._earlier.frames_since_sent) is not None:
            self._earlier = replace(
                self._earlier, frames_since_sent=age + frames if age + frames < _LONGEST_REUSE else None
            )
        self._current = self._trained = None

    def _cheapest(self, number: int, groups: Sequence[CodedGroup], options: list[_Weights | None]) -> _Weights | None:
        networks = [changed_network(option.change) if option else network_numbered(number) for option in options]
        errors = _log_errors(self._job, networks, groups)
        base_bytes = sum(group.base_bytes for group in groups)
        sizes = [len(option.section) if option and option.frames_since_sent is None else 0 for option in options]
        best = int(np.argmin(errors / SLOPE + np.log(np.add(sizes, base_bytes))))
        for index, option in enumerate(options[1:], 1):
            log.info(
                "%s weights: %.2f dB over the shipped ones, for %d bytes; %s",
                "earlier" if option is self._earlier else "fitted",
                *(
                    10 / math.log(10) * (errors[0] - errors[index]),
                    sizes[index],
                    "used" if index == best else "not used",
                ),
            )
        return options[best]


def _train(job: Job, number: int, groups: Sequence[CodedGroup], earlier: WeightChange | None) -> WeightChange | None:
    network = network_numbered(number)
    schedule = _schedule(job, network, groups)
    if schedule is None:
        return None
    frames = max(round(_TRAINING_PIXELS / (job.size[0] * job.size[1])), _LEAST_FRAMES)
    patches = draw_patches(job, network, list(spread_runs(groups, frames)), _PATCHES)
    model = Model(network)
    start = model.no_change()
    if earlier:
        start = [(levels * earlier.step / STEP_UNIT).astype(np.float32) for levels in earlier.levels]
    return WeightChange(number, schedule.step, train(job, model, patches, start, schedule))


def _schedule(job: Job, network: Network, groups: Sequence[CodedGroup]) -> Schedule | None:
    """The more bytes the base has, the cheaper weights are beside it, so the more of them are let change."""
    base_bytes = sum(group.base_bytes for group in groups)
    weight_count = sum(rows * columns for rows, columns in matrix_shapes(network))
    length = min(sum(len(group.coded) for group in groups) / _FULL_INTERVAL, 1)
    size = min(max(math.prod(job.size), _LEAST_PIXELS) / _REFERENCE_PIXELS, 1)
    updates = round(job.preset.updates * length * size * math.sqrt(_REFERENCE_WEIGHTS / weight_count))
    if base_bytes < _LEAST_BYTES or updates < _LEAST_UPDATES:
        return None
    shrinkage = _SHRINKAGE * (weight_count / base_bytes) ** _SHRINKAGE_POWER
    return Schedule(updates, _STEP, min(max(shrinkage, _SHRINKAGE_RANGE[0]), _SHRINKAGE_RANGE[1]))


def _log_errors(job: Job, networks: Sequence[Network], groups: Sequence[CodedGroup]) -> np.ndarray:
    """For each network, the mean ln(error) of a few frames, with the planes weighed together."""
    frames = [(group, index) for group in groups for index in range(len(group.pictures))]
    count = min(_CHECK_FRAMES, len(frames))
    everywhere = np.ones(map_shape(job.format), np.uint8)

    def measure(n: int) -> list[float]:
        group, index = frames[(3 * n + 1) * len(frames) // (3 * count)]
        own, *others = group.windows((0, *networks[0].distances))(index)
        assert own
        aligned, source = align(own, others, job.motion_block), group.wanted(index)
        results = (network.run(own.planes, aligned, conditions_of(own, others), everywhere) for network in networks)
        errors = [[block_errors(a, b).mean() for a, b in zip(planes, source, strict=True)] for planes in results]
        return list(np.log(np.add(errors, LEAST_ERROR)) @ PLANE_WORTH)

    return np.asarray(np.mean(list(job.map(measure, range(count))), 0))
