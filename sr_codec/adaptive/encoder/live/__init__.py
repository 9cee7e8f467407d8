"""Adaptive mode with a short horizon: downscale, prefilter, code and describe each frame as it comes.

docs/live-reference.md says where the delay goes, and which tools of a file's encode have no place here.
"""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from enum import IntEnum
from fractions import Fraction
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
from sr_codec.adaptive.recipe import Recipe
from sr_codec.base.ceiling import Ceiling
from sr_codec.base.codec import Effort
from sr_codec.frame import Frame, Packet, VideoFormat
from sr_codec.settings import EncodeSettings, key_interval
from sr_codec.side_info.message import VERSION

log = logging.getLogger(__name__)

STILLNESS = 0.7
"""What the base encoder spreads its bits by, since there is no shot to measure."""

_MESSAGE_BYTES = 50


class Haste(IntEnum):
    """How much less the encoder does when it has fallen behind. Each step includes those before it."""

    NONE = 0
    NO_PREFILTER = 1
    QUICK_BASE = 2
    QUICKEST_BASE = 3
    SMALL_BASE = 4


@contextmanager
def open_live(
    format: VideoFormat, settings: EncodeSettings, haste: Callable[[], int], *, may_resize: bool
) -> Iterator[LiveEncoder]:
    """`haste` is asked at each frame. With `may_resize`, the output allows the base's size to change."""
    with started(format, settings, LIVE_PRESETS[settings.preset]) as job:
        yield LiveEncoder(job, haste, may_resize)


class LiveEncoder:
    def __init__(self, job: Job, haste: Callable[[], int], may_resize: bool) -> None:
        settings = job.settings
        assert settings.latency is not None
        self._job, self._haste, self._may_resize = job, haste, may_resize
        self._network = choose_network(job, [True])
        self._horizon = Horizon.of(job, settings.latency, self._network)
        self._keyint = key_interval(settings, job.format.frame_rate)
        rate = settings.bitrate or settings.max_rate
        self._ceiling = Ceiling(rate, settings.latency, job.format.frame_rate) if rate else None
        self._opening: tuple[float, float] | None = None  # the scale, and the latest coding error
        if (least := least_latency(job)) > settings.latency:
            log.warning("at %.3g frames a second the latency cannot be under %.1f s", job.format.frame_rate, least)

    def encode(
        self, frames: Iterable[Frame], format: VideoFormat, is_last: Callable[[], bool] = lambda: False
    ) -> Iterator[Packet]:
        """Code frames from a key frame on, and give all their packets. Only the pixel aspect may differ by call."""
        job, frames = replace(self._job, format=format), iter(frames)
        opening_frames = min(OPENING_FRAMES, self._horizon.delay.look_ahead + 1)
        while first := list(islice(frames, 1 if self._opening else opening_frames)):
            self._opening = self._opening or choose_opening(job, first)
            yield from self._run(job, chain(first, frames), is_last, *self._opening)

    def _run(
        self, job: Job, frames: Iterator[Frame], is_last: Callable[[], bool], usual_scale: float, error: float
    ) -> Iterator[Packet]:
        """One run of the base encoder, which lasts until the frames end or haste calls for other settings."""
        haste = self._base_haste()
        horizon = self._horizon.shortened() if haste >= Haste.QUICKEST_BASE else self._horizon
        scale = min(2 * usual_scale, LADDER[-1]) if haste == Haste.SMALL_BASE else usual_scale
        size, feedback = base_size(job, scale), Feedback(job.codec, error)
        grouper = Grouper(self._keyint, horizon.longest_group)
        log.info("the base is %dx%d, with a look-ahead of %d frames", *size, horizon.delay.look_ahead)

        def shrunk() -> Iterator[Frame]:
            for frame in frames:
                must_restart = self._base_haste() != haste
                if self._ceiling and (must_restart or is_last()):
                    self._ceiling.prepare_to_drain(horizon.delay.look_ahead + 1)
                yield shrink(frame, size, job.format.bit_depth)
                if must_restart:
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
            durations = grouper.group_of(coded)
            packet = self._described(job, coded, durations, feedback.strength) if durations else coded
            if self._ceiling:
                self._ceiling.spend(packet, len(coded.data))
            yield packet
            feedback.note_output(coded)
        self._opening = usual_scale, feedback.error

    def _described(self, job: Job, packet: Packet, durations: tuple[Fraction, ...], strength: int) -> Packet:
        count = len(durations)
        recipe = Recipe(self._network, job.motion_block, True, (strength,) * count)
        sections = {recipe_section.TAG: recipe_section.write(recipe, job.format, count)}
        group = side_info.Group("adaptive", job.format, durations, (True,) * count, 0, sections, VERSION)
        return side_info.attach(job.codec, packet, group)

    def _coded(
        self, job: Job, frames: Iterable[Frame], scale: float, horizon: Horizon, haste: Haste
    ) -> Iterator[Packet]:
        settings, bucket = job.settings, None
        if self._ceiling:
            group_frames = min(horizon.delay.look_ahead + 1, horizon.longest_group)
            groups = -(-self._keyint // group_frames) / self._keyint * job.format.frame_rate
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
            stillness=STILLNESS,
            effort={Haste.NONE: job.preset.effort, Haste.QUICK_BASE: Effort.DRAFT}.get(haste, Effort.LEAST),
            bucket=bucket,
            delay=horizon.delay,
        )

    def _base_haste(self) -> Haste:
        """The part of the haste that takes a new base encoder."""
        haste = Haste(min(self._haste(), Haste.SMALL_BASE if self._may_resize else Haste.QUICKEST_BASE))
        return haste if haste >= Haste.QUICK_BASE else Haste.NONE
