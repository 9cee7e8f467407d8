"""Adaptive mode with a short horizon: downscale, prefilter, code and describe each frame as it comes.

docs/live.md says where the delay goes, and which tools of a file's encode have no place here.
"""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from enum import IntEnum
from itertools import chain, islice

from sr_codec import base, side_info
from sr_codec.adaptive import recipe as recipe_section
from sr_codec.adaptive.encoder.decoding_budget import choose_network
from sr_codec.adaptive.encoder.downscale import shrink
from sr_codec.adaptive.encoder.job import Job, started
from sr_codec.adaptive.encoder.live.feedback import Feedback
from sr_codec.adaptive.encoder.live.groups import Grouper
from sr_codec.adaptive.encoder.live.horizon import Horizon, least_latency
from sr_codec.adaptive.encoder.live.opening import OPENING_FRAMES, choose_opening
from sr_codec.adaptive.encoder.prefilter import prefiltered_in_passing
from sr_codec.adaptive.encoder.presets import LIVE_PRESETS
from sr_codec.adaptive.encoder.scale import base_crf
from sr_codec.adaptive.encoder.sizes import LADDER, base_size
from sr_codec.base.ceiling import Ceiling
from sr_codec.base.codec import Effort
from sr_codec.frame import Frame, Packet, VideoFormat
from sr_codec.settings import EncodeSettings, key_interval
from sr_codec.side_info.message import VERSION

log = logging.getLogger(__name__)

_MESSAGE_BYTES = 60


class Haste(IntEnum):
    """How much less the encoder does when it has fallen behind. Each step includes those before it."""

    NONE = 0
    NO_EXTRAS = 1
    """No prefilter and no fitting."""
    QUICK_BASE = 2
    SMALL_BASE = 3


@contextmanager
def open_live(
    format: VideoFormat, settings: EncodeSettings, haste: Callable[[], int], *, may_resize: bool
) -> Iterator[LiveEncoder]:
    """`haste` is asked at each frame. With `may_resize`, the output allows the base's size to change."""
    with started(format, settings, LIVE_PRESETS[settings.preset]) as job, ThreadPoolExecutor(1) as background:
        yield LiveEncoder(job, background, haste, may_resize)


class LiveEncoder:
    def __init__(self, job: Job, background: Executor, haste: Callable[[], int], may_resize: bool) -> None:
        settings = job.settings
        assert settings.latency is not None
        self._job, self._background, self._haste, self._may_resize = job, background, haste, may_resize
        self._network = choose_network(job, [True])
        self._horizon = Horizon.of(job, settings.latency, self._network)
        self._keyint = key_interval(settings, job.format.frame_rate)
        rate = settings.bitrate or settings.max_rate
        self._ceiling = Ceiling(rate, settings.latency, job.format.frame_rate) if rate else None
        self._opening: tuple[float, Feedback] | None = None
        if (least := least_latency(job)) > settings.latency:
            log.warning("at %.3g frames a second the latency cannot be under %.1f s", job.format.frame_rate, least)

    def encode(self, frames: Iterable[Frame], format: VideoFormat) -> Iterator[Packet]:
        """Code frames from a key frame on, and give all their packets. Only the pixel aspect may differ by call."""
        job, frames = replace(self._job, format=format), iter(frames)
        opening_frames = min(OPENING_FRAMES, self._horizon.delay.look_ahead + 1)
        while first := list(islice(frames, 1 if self._opening else opening_frames)):
            if self._opening is None:
                scale, error = choose_opening(job, first)
                self._opening = scale, Feedback(job, self._network, error, self._background)
            yield from self._run(job, chain(first, frames), *self._opening)

    def _run(self, job: Job, frames: Iterator[Frame], scale: float, feedback: Feedback) -> Iterator[Packet]:
        """One run of the base encoder, which lasts until the frames end or haste calls for other settings."""
        haste = self._base_haste()
        horizon = self._horizon.shortened() if haste else self._horizon
        if haste == Haste.SMALL_BASE and self._may_resize:
            scale = min(2 * scale, LADDER[-1])
        size, grouper = base_size(job, scale), Grouper(self._keyint)
        log.info("the base is %dx%d, with a look-ahead of %d frames", *size, horizon.delay.look_ahead)
        feedback.restart()

        def shrunk() -> Iterator[Frame]:
            for frame in frames:
                feedback.note_source(frame)
                yield shrink(frame, size, job.format.bit_depth)
                if self._base_haste() != haste:
                    return

        def error_to_hide() -> float | None:
            return None if self._haste() else feedback.error

        def base_input() -> Iterator[Frame]:
            format, block = job.base_format(size), job.motion_block
            for frame in prefiltered_in_passing(shrunk(), format, horizon.prefilter, block, error_to_hide):
                grouper.note_input(frame)
                feedback.note_input(frame)
                yield frame

        for coded in self._coded(job, base_input(), scale, horizon, haste):
            packet = coded
            if durations := grouper.group_of(coded):
                section = recipe_section.write(feedback.recipe(len(durations)), job.format, len(durations))
                sections, kept = {recipe_section.TAG: section}, (True,) * len(durations)
                group = side_info.Group("adaptive", job.format, durations, kept, 0, sections, VERSION)
                packet = side_info.attach(job.codec, coded, group)
            if self._ceiling:
                self._ceiling.spend(packet, len(coded.data))
            yield packet
            feedback.note_output(coded, fit=not self._haste())

    def _coded(self, job: Job, frames: Iterable[Frame], scale: float, horizon: Horizon, haste: int) -> Iterator[Packet]:
        settings, bucket = job.settings, None
        if self._ceiling:
            groups = -(-self._keyint // (horizon.delay.look_ahead + 1)) / self._keyint * job.format.frame_rate
            steered = bool(settings.bitrate) and job.codec.follows_rate
            bucket = self._ceiling.new_bucket(8 * _MESSAGE_BYTES * math.ceil(groups), steered=steered)
        return base.encode(
            job.codec,
            frames,
            job.base_format(base_size(job, scale)),
            crf=base_crf(job, scale),
            bitrate=bucket.rate if bucket and settings.bitrate else None,
            threads=job.threads,
            options=settings.base_options,
            keys=range(0, 1 << 62, self._keyint),
            effort=Effort.LEAST if haste else job.preset.effort,
            bucket=bucket,
            delay=horizon.delay,
        )

    def _base_haste(self) -> int:
        """The part of the haste that takes a new base encoder."""
        haste = min(self._haste(), Haste.SMALL_BASE if self._may_resize else Haste.QUICK_BASE)
        return haste if haste >= Haste.QUICK_BASE else Haste.NONE
