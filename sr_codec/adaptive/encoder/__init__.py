"""Adaptive mode's encoder: every choice is made by measuring, and the last ones against the real decoder."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from fractions import Fraction
from itertools import chain, islice

from sr_codec.adaptive.encoder.interval import choose_base, encode_interval
from sr_codec.adaptive.encoder.job import Job, started
from sr_codec.adaptive.encoder.peaks import PeakLimiter
from sr_codec.adaptive.encoder.presets import PRESETS, Preset
from sr_codec.adaptive.encoder.rate import Budget, size_of
from sr_codec.adaptive.encoder.sampling import sample_of, spread_runs
from sr_codec.adaptive.encoder.scale import ScaleSearch
from sr_codec.adaptive.encoder.shots import best_end, cuts_among, find_changes, shots_of
from sr_codec.adaptive.encoder.spool import Spool, spooled
from sr_codec.adaptive.encoder.training import Fitter
from sr_codec.frame import Frame, Packet, VideoFormat
from sr_codec.settings import EncodeSettings

log = logging.getLogger(__name__)

_SAMPLE_RUNS = 9
_PAUSE_S, _PAUSE_STEPS = Fraction(9, 10), 4  # a pause lasts at least so many seconds, and so many frames


def encode(
    frames: Iterable[Frame],
    format: VideoFormat,
    settings: EncodeSettings,
    preset: Preset | None = None,
    *,
    progress: Callable[[int], None] | None = None,
) -> Iterator[Packet]:
    """Works on up to `settings.keyint` frames at a time. The first of these intervals decides an automatic scale.

    An interval's packets come all at once, so `progress` hears in the meantime how many frames' worth of work is done.
    """
    frames, rate, done = iter(frames), Budget(settings.bitrate), 0

    def report(share: float) -> None:
        if progress:
            progress(done + int(share * len(source)))

    with started(format, settings, preset or PRESETS[settings.preset]) as job:
        fitter = Fitter(job)
        limiter = PeakLimiter(job.codec, settings.max_rate) if settings.max_rate else None
        for interval, all_shots in _intervals(job, frames):
            for source, shots in _stretches(job, interval, all_shots):
                budget = rate.allow(_running_seconds(source, format))
                scale, crf = choose_base(job, source, shots, budget)
                if job.settings.scale == "auto":
                    job = replace(job, settings=replace(settings, scale=scale))
                packets = encode_interval(job, source, shots, (scale, crf), budget, fitter, report, limiter)
                done += len(source)
                rate.spend(size_of(packets))
                yield from packets
    rate.report()


def runs_to_sample(format: VideoFormat, settings: EncodeSettings, frame_count: int) -> list[range]:
    """The runs of frames that `choose_scale` needs from a video of this length; none if there is no choice to make."""
    if settings.scale != "auto" or frame_count <= settings.keyint:
        return []
    length = min(PRESETS[settings.preset].trial_frames, frame_count // _SAMPLE_RUNS) or 1
    return spread_runs(frame_count, _SAMPLE_RUNS, length)


def choose_scale(samples: Iterable[Iterable[Frame]], format: VideoFormat, settings: EncodeSettings) -> EncodeSettings:
    """The settings with the one scale that suits runs of frames from across a video."""
    with started(format, settings, PRESETS[settings.preset]) as job, ExitStack() as stack:
        runs = [run for run in (stack.enter_context(spooled(frames, format)) for frames in samples) if run]
        if settings.scale != "auto" or not runs:
            return settings
        frame_bytes = settings.bitrate and float(settings.bitrate / 8 / format.frame_rate)
        search = ScaleSearch(job, sample_of(runs, job.preset), settings.keyint)
        return replace(settings, scale=search.best_scale(frame_bytes or search.limit_of(settings.max_rate)))


def _running_seconds(source: Spool, format: VideoFormat) -> float:
    """A pause earns the bits of one frame, so that it does not change the quality of the frames around it."""
    step = 1 / format.frame_rate
    pause = max(_PAUSE_S, _PAUSE_STEPS * step)
    return float(sum(step if duration >= pause else duration for _, duration in source.times))


def _intervals(job: Job, frames: Iterator[Frame]) -> Iterator[tuple[Spool, list[range]]]:
    """Each with its shots. An interval may end early, on a change, and the frames past its end then open the next."""
    longest, waiting = job.settings.keyint, list(islice(frames, 1))
    carried: Sequence[Frame] = ()
    with ExitStack() as stack:
        while waiting:
            with stack.pop_all():  # the last interval's file is open until its carried frames are copied
                upcoming = islice(chain(carried, waiting, frames), longest)
                spool = stack.enter_context(spooled(upcoming, job.format))
            waiting = list(islice(frames, 1))
            changes = find_changes(job, spool)
            end = best_end(changes, longest) if waiting else len(spool)
            carried = spool[end:]
            yield spool[:end], shots_of(cuts_among(changes), end)


def _stretches(job: Job, interval: Spool, shots: list[range]) -> list[tuple[Spool, list[range]]]:
    """What is coded at one scale, with its shots."""
    for shot in shots[1:]:
        log.info("cut at %.2f s", interval.times[shot.start][0])
    if job.settings.scale == "per-shot":
        return [(interval[shot.start : shot.stop], [range(len(shot))]) for shot in shots]
    return [(interval, shots)]
