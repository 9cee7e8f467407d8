"""What must be decided from the first few frames of live video: the base's size, and a first guess at its error."""

from __future__ import annotations

import math
from collections.abc import Sequence

from sr_codec.adaptive.encoder.cost import RATE_PER_QP, typical
from sr_codec.adaptive.encoder.downscale import shrink
from sr_codec.adaptive.encoder.job import Job
from sr_codec.adaptive.encoder.sampling import sample_of
from sr_codec.adaptive.encoder.scale import base_crf
from sr_codec.adaptive.encoder.sizes import allowed_scales, base_size
from sr_codec.adaptive.encoder.spool import Spool, in_memory
from sr_codec.adaptive.encoder.trials import frame_bytes, measure, upscaled_errors
from sr_codec.base.ceiling import KEY_SHARE, USUAL_SHARE
from sr_codec.frame import Frame, Packet
from sr_codec.settings import key_interval

OPENING_FRAMES = 4

_LOSS_SHARE = 0.13  # of the coding error: where the picture moves, the best base loses about this much by scaling
_MOVING = 0.8  # of the bytes outside key frames; with less, detail is paid for once and kept, so scaling gains less
_BOLDEST_SCALE = 2  # the first frames can be dark or out of focus
_FIRST_QP = 32
_LONGEST_QP_STEP = 15


def choose_opening(job: Job, frames: Sequence[Frame]) -> tuple[float, float]:
    """The scale, and the squared error that coding will add. There is time for two drafts, not for a search."""
    run, scales = in_memory(frames, job.format), allowed_scales(job)
    error, draft = _try_coding(job, run, scales[0])
    keyint = key_interval(job.settings, job.format.frame_rate)
    moving = 1 - len(draft[0].data) / (keyint * frame_bytes(draft, keyint))
    allowed = _LOSS_SHARE * min(moving / _MOVING, 1) ** 2 * error
    if sample_of([run], job.preset).blank:
        return scales[0], error
    best, least = scales[0], _scaling_error(job, frames[-1], scales[0])
    for scale in scales[1:]:
        if scale > _BOLDEST_SCALE or _scaling_error(job, frames[-1], scale) > least + allowed:
            break
        best = scale
    return best, error


def _scaling_error(job: Job, frame: Frame, scale: float) -> float:
    return float(upscaled_errors(job, frame, shrink(frame, base_size(job, scale), job.format.bit_depth).planes).mean())


def _try_coding(job: Job, run: Spool, scale: float) -> tuple[float, list[Packet]]:
    """The error that coding will add at the settings' rate or quality, and the draft that shows it."""
    size, codec, by_quality = base_size(job, scale), job.codec, job.settings.bitrate is None
    small = in_memory((shrink(frame, size, job.format.bit_depth) for frame in run), job.base_format(size))
    crf = base_crf(job, scale) if by_quality else codec.crf_of(_FIRST_QP)
    packets = job.draft(small, size, crf, None)
    if (steps := math.log(_excess(job, packets)) / RATE_PER_QP) > 0 or not by_quality:
        packets = job.draft(small, size, codec.coarser(crf, min(max(steps, -_LONGEST_QP_STEP), _LONGEST_QP_STEP)), None)
    error = typical([float(errors.mean()) for errors in measure(job, [run], job.decode(packets))])
    error = max(error - _scaling_error(job, run[0], scale), error / 50)
    return error * max(_excess(job, packets), by_quality), packets


def _excess(job: Job, packets: Sequence[Packet]) -> float:
    """A draft's bytes over those that the ceiling allows. On a still scene it is the key frame that meets it first."""
    rate, latency = job.settings.bitrate or job.settings.max_rate, job.settings.latency
    if not rate or not latency:
        return 1
    key = 8 * len(packets[0].data) / (KEY_SHARE * rate * latency)
    bits_per_s = 8 * frame_bytes(packets, key_interval(job.settings, job.format.frame_rate)) * job.format.frame_rate
    return max(key, bits_per_s / (USUAL_SHARE * rate)) if len(packets) > 1 else key
