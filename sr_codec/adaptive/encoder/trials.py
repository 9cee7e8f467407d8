"""Quick encodes, scored against the source at full size. Choices that concern a whole shot or file rest on them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import accumulate, islice

import numpy as np

from sr_codec.adaptive.decoder.scaling import upscale
from sr_codec.adaptive.decoder.working import Size, widen
from sr_codec.adaptive.encoder.cost import Outcome, Regions, luma_errors
from sr_codec.adaptive.encoder.downscale import shrink
from sr_codec.adaptive.encoder.job import Job
from sr_codec.adaptive.encoder.spool import Spool
from sr_codec.frame import Frame, Packet, Planes

MEASURE_EVERY = 3  # odd, so that every kind of frame in a hierarchy of B frames is met


def trial(
    job: Job, runs: Sequence[Spool], size: Size, crf: float, stillness: float | None, key_interval: float
) -> Outcome:
    """Codes each run from a key frame, and counts the bytes as if one came in every `key_interval` frames."""
    places = [(run, n) for run in runs for n in range(len(run))]
    frames = job.map(lambda place: shrink(place[0][place[1]], size, job.format.bit_depth), places)
    packets = job.draft(frames, size, crf, stillness, keys={0, *accumulate(map(len, runs))})
    return Outcome.of(frame_bytes(packets, key_interval), measure(job, runs, job.decode(packets)))


def measure(job: Job, runs: Sequence[Spool], pictures: Iterable[Planes]) -> list[Regions]:
    """The luma errors of some of the base `pictures`, which are those of all frames of the runs, once upscaled."""
    places = ((run, n) for run in runs for n in range(len(run)))
    chosen = islice(zip(places, pictures, strict=True), 0, None, MEASURE_EVERY)
    return list(job.map(lambda pair: upscaled_errors(job, pair[0][0][pair[0][1]], pair[1]), chosen))


def upscaled_errors(job: Job, source: Frame, picture: Planes) -> Regions:
    return luma_errors(upscale(picture, job.size)[0], widen(source.planes)[0])


def frame_bytes(packets: Sequence[Packet], key_interval: float) -> float:
    key = float(np.mean([len(packet.data) for packet in packets if packet.key]))
    other = float(np.mean([float(len(packet.data)) for packet in packets if not packet.key] or [key]))
    return other + (key - other) / key_interval
