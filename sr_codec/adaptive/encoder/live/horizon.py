"""Shares a latency out among the stages that hold frames back."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from sr_codec.adaptive.decoder.network import network_numbered
from sr_codec.adaptive.encoder.job import Job
from sr_codec.adaptive.recipe import MAX_GROUP
from sr_codec.base.codec import MAX_REORDERING, Delay
from sr_codec.base.effort import look_ahead

# A frame's duration is known only at the next frame, a demuxer finds a packet's end only at the next packet, and the
# decoder's threads hand a frame over only with the next picture.
_HELD_FRAMES = 3
_WORK_SHARE, _LEAST_WORK_S = 0.2, 0.15  # of the latency, left for the work itself at both ends
_B_FRAMES_FROM, _PREFILTER_FROM = 7, 10  # frames to share out
_SHORT_LOOK_AHEAD = 4


@dataclass(frozen=True)
class Horizon:
    delay: Delay
    prefilter: tuple[int, ...]
    """The distances of the neighbours that it reads."""
    longest_group: int

    @staticmethod
    def of(job: Job, latency_s: float, network: int) -> Horizon:
        frames = _spare_frames(job, latency_s)
        reach = max(network_numbered(network).distances) if network else 0
        prefilter = job.preset.prefilter if frames >= _PREFILTER_FROM + reach else ()
        reordering = MAX_REORDERING if frames >= _B_FRAMES_FROM else 0
        frames -= max(prefilter, default=0) + reordering
        ahead = min(max(frames - reach, frames // 2), look_ahead(math.prod(job.size)))
        group = MAX_GROUP if frames - ahead >= reach else frames - ahead + 1  # the network reads within a group only
        return Horizon(Delay(ahead, ahead // 2 if reordering else 0), prefilter, group)

    def shortened(self) -> Horizon:
        """Leaves most of the latency to a machine that needs it."""
        return replace(self, delay=Delay(min(self.delay.look_ahead, _SHORT_LOOK_AHEAD), 0), prefilter=())


def least_latency(job: Job) -> float:
    """Seconds, at the video's frame rate."""
    return float((_HELD_FRAMES + (job.codec.live_lag or 0)) / job.format.frame_rate)


def _spare_frames(job: Job, latency_s: float) -> int:
    seconds = latency_s - max(_WORK_SHARE * latency_s, _LEAST_WORK_S) - least_latency(job)
    return max(math.floor(seconds * job.format.frame_rate + 1e-6), 0)
