"""A live message leaves before its frames are coded, so its recipe is fitted to the frames just before them."""

from __future__ import annotations

import math
import statistics
from collections import deque
from concurrent.futures import Executor, Future
from dataclasses import dataclass, replace

from sr_codec import base
from sr_codec.adaptive.decoder.working import block_errors, widen
from sr_codec.adaptive.encoder.coded import CodedGroup
from sr_codec.adaptive.encoder.cost import LEAST_ERROR
from sr_codec.adaptive.encoder.fitting import fit_recipe
from sr_codec.adaptive.encoder.job import Job
from sr_codec.adaptive.encoder.spool import in_memory
from sr_codec.adaptive.encoder.strength import strength_for, strength_of
from sr_codec.adaptive.recipe import Recipe
from sr_codec.frame import Frame, Packet

_REMEMBERED = 6  # frames: two to fit on, and their neighbours
_FIT_FRAMES = 30  # from one fit to the next
_FIT_TAKES = 12  # frames, after which its result is waited for; so the stream does not depend on timing


@dataclass(frozen=True, eq=False)
class _Seen:
    source: Frame
    decoded: Frame
    strength: int
    error: float


class Feedback:
    """Decodes the base as it leaves the encoder. `error` is the base's squared error, and starts as a guess."""

    def __init__(self, job: Job, network: int, error: float, background: Executor) -> None:
        self._job = replace(job, preset=replace(job.preset, fit_frames=2, classes=False))
        self._background = background
        self._plain = self._recipe = Recipe(network, job.motion_block, reuse=True)
        self._fit: Future[Recipe] | None = None
        self._seen: deque[_Seen] = deque(maxlen=_REMEMBERED)
        self._sources: deque[Frame] = deque()
        self._inputs: deque[Frame] = deque()
        self._sizes: deque[int] = deque(maxlen=_FIT_FRAMES)
        self._group_frames = 1
        self._count = 0
        self._strength, self.error = strength_for(error), error
        self.restart()

    def restart(self) -> None:
        """For a new run of the base encoder."""
        self._decoder = base.RunningDecoder(self._job.codec, threads=1)
        for frames in (self._sources, self._inputs, self._seen):
            frames.clear()

    def note_source(self, frame: Frame) -> None:
        self._sources.append(frame)

    def note_input(self, frame: Frame) -> None:
        """Of the base encoder."""
        self._inputs.append(frame)

    def note_output(self, packet: Packet, *, fit: bool) -> None:
        self._sizes.append(len(packet.data))
        for frame in self._decoder.send(packet):
            source = self._sources.popleft()
            wanted, decoded = widen(self._inputs.popleft().planes)[0], widen(frame.planes)[0]
            strength, error = strength_of(wanted, decoded), float(block_errors(wanted, decoded).mean())
            self._seen.append(_Seen(source, Frame(*frame.planes, source.time, source.duration), strength, error))
            self._strength = round(statistics.fmean(seen.strength for seen in self._seen))
            self.error = statistics.fmean(seen.error for seen in self._seen) + LEAST_ERROR
            self._count += 1
            if fit:
                self._refit()
            else:
                self._fit, self._recipe = None, self._plain

    def recipe(self, frames: int) -> Recipe:
        """For the next group, which has so many frames."""
        self._group_frames = frames
        return replace(self._recipe, strengths=(self._strength,) * frames)

    def _refit(self) -> None:
        phase = (self._count - _REMEMBERED) % _FIT_FRAMES
        if phase == 0 and len(self._seen) == _REMEMBERED:
            group = self._remembered()
            start = replace(self._plain, strengths=group.strengths)
            self._fit = self._background.submit(fit_recipe, self._job, group, start, None)
        elif phase == _FIT_TAKES and self._fit:
            self._recipe, self._fit = self._fit.result(), None

    def _remembered(self) -> CodedGroup:
        job, seen = self._job, self._seen
        height, width = seen[0].decoded.y.shape
        return CodedGroup(
            source=in_memory((each.source for each in seen), job.format),
            coded=(True,) * len(seen),
            pictures=in_memory((each.decoded for each in seen), job.base_format((width, height))),
            strengths=(self._strength,) * len(seen),
            stills=None,
            base_bytes=math.ceil(statistics.fmean(self._sizes) * self._group_frames),
            coding_error=self.error,
        )
