"""The largest network that a preset's decoding budget allows, at a video's size and frame rate."""

from __future__ import annotations

import logging
from collections.abc import Sequence

from sr_codec.adaptive.decoder.network import NETWORKS
from sr_codec.adaptive.encoder.job import Job

log = logging.getLogger(__name__)

# Seconds of one core of the reference machine (docs/speed.md) for a megapixel, from the largest network down.
_CODED_FRAME_S = {"large": 0.26, "small": 0.08, "tiny": 0.065}
_DROPPED_FRAME_S = 0.015
_FOR_SMOOTH_CODECS = {"large": "smooth"}  # networks, and their twins that were trained further on such codecs


def choose_network(job: Job, coded: Sequence[bool]) -> int:
    """Its number in a stream; the smallest if none fits, and 0 if the preset wants none. `coded` is by frame."""
    if not job.preset.decoding_cores:
        return 0
    kept_share = sum(coded) / len(coded)
    megapixels_per_s = job.size[0] * job.size[1] * float(job.format.frame_rate) / 1e6
    cores = {
        name: megapixels_per_s * (kept_share * seconds + (1 - kept_share) * _DROPPED_FRAME_S)
        for name, seconds in _CODED_FRAME_S.items()
    }
    fitting = [name for name in cores if cores[name] <= job.preset.decoding_cores]
    name = fitting[0] if fitting else min(cores, key=cores.__getitem__)
    needed, name = cores[name], _FOR_SMOOTH_CODECS.get(name, name) if job.codec.smooths else name
    log.info("network %s: decoding as it plays should take about %.1f cores", name, needed)
    return next(number for number in NETWORKS if NETWORKS[number] == name)
