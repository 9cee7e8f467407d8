"""A file that fills a given size and never exceeds it."""

from __future__ import annotations

import logging
import math
import os
from dataclasses import replace
from pathlib import Path

from sr_codec.api.targets.curve import Curve
from sr_codec.api.targets.overhead import overhead_of
from sr_codec.api.targets.passes import MAX_PASSES, Pass, Passes
from sr_codec.errors import SettingsError
from sr_codec.media import Source
from sr_codec.settings import BITRATE_RANGE, EncodeSettings

log = logging.getLogger(__name__)

AIM = 0.97
"""Of the room that is left for video. A bitrate is met to within about 3%."""

_LEAST_USE = 0.93
_SATURATED = 0.25  # of the bitrate: a pass that uses less is at the finest CRF already
_LARGE_CHANGE = 0.3  # in ln(bitrate)
_HARDLY_MOVED = 0.01  # in ln(bytes)


def room_for_video(video: Source, max_bytes: int, other_bytes: int) -> int:
    if other_bytes >= max_bytes:
        raise SettingsError(
            f"{video.name}: max_bytes {max_bytes} leaves no room for video: "
            f"the container and the other tracks, such as sound, take about {other_bytes} bytes"
        )
    if other_bytes > max_bytes / 2:
        video.notify(
            f"the container and the other tracks, such as sound, take {other_bytes / max_bytes:.0%} of the size"
        )
    return max_bytes - other_bytes


def fit_size(video: Source, settings: EncodeSettings, passes: Passes) -> Pass:
    """The encoder meets a bitrate by itself, so the first pass usually fits. Later ones correct what it missed by."""
    assert settings.max_bytes is not None
    limit, overhead = settings.max_bytes, overhead_of(video, settings, passes.folder, passes.suffix)
    room = room_for_video(video, limit, overhead.fixed_bytes)
    if os.path.isfile(video.path) and Path(video.path).stat().st_size <= limit:  # noqa: PTH113 (never raises)
        video.notify(f"is within {limit} bytes already, and may be sent as it is")
    bitrate = _allowed(AIM * overhead.video_within(room) * 8 / overhead.duration_s)
    curve = Curve(1)
    tried: dict[int, Pass] = {}
    best: Pass | None = None
    while bitrate not in tried and len(tried) < MAX_PASSES and not _is_stuck(tried, limit):
        if tried:
            last = list(tried.values())[-1]
            log.warning("the file came to %d of %d bytes; encoding again at %d b/s", last.file_bytes, limit, bitrate)
        tried[bitrate] = made = passes.encode(replace(settings, max_bytes=None, bitrate=bitrate))
        if _LEAST_USE * limit <= made.file_bytes <= limit:
            return made
        if made.file_bytes <= limit and (best is None or made.file_bytes > best.file_bytes):
            best = made
        if best is made and made.summary.rate_kbps * 1000 < _SATURATED * bitrate:
            break
        passes.keep_only(best)
        curve.add(math.log(bitrate), math.log(max(made.file_bytes - overhead.fixed_bytes, made.summary.video_bytes)))
        bitrate = _allowed(math.exp(curve.x_at(math.log(AIM * room))))
    if best is None:
        raise SettingsError(
            f"{video.name}: max_bytes {limit} is out of reach: "
            f"the smallest file that these settings gave has {min(made.file_bytes for made in tried.values())} bytes"
        )
    log.warning("the file uses only %.0f%% of %d bytes: no bitrate came nearer", 100 * best.file_bytes / limit, limit)
    return best


def _allowed(bitrate: float) -> int:
    return min(max(round(bitrate), BITRATE_RANGE[0]), BITRATE_RANGE[1])


def _is_stuck(tried: dict[int, Pass], limit: int) -> bool:
    """Whether all passes missed on one side, and the last is hardly better than one at quite another bitrate."""
    if len({made.file_bytes > limit for made in tried.values()}) != 1:
        return False
    *earlier, (last_rate, last) = tried.items()
    return any(
        abs(math.log(last_rate / rate)) >= _LARGE_CHANGE
        and abs(math.log(last.summary.video_bytes / made.summary.video_bytes)) < _HARDLY_MOVED
        for rate, made in earlier
    )
