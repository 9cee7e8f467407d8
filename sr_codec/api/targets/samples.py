"""What an encode of a whole video would give, judged by encoding runs of frames from across it."""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Protocol

from sr_codec import base, vmaf
from sr_codec.adaptive.encoder.sampling import spread_runs
from sr_codec.adaptive.encoder.spool import spooled
from sr_codec.api.summary import Progress
from sr_codec.base.codec import PAPER_KEY_INTERVAL
from sr_codec.frame import ANY_SIZE, Frame, Packet, Planes
from sr_codec.media import Source
from sr_codec.pipeline.decoding import decode_packets
from sr_codec.pipeline.encoding import encode_frames
from sr_codec.pipeline.modes import encoder_of
from sr_codec.settings import EncodeSettings

log = logging.getLogger(__name__)

_SHARE = 1 / 12  # of the frames
_LEAST_RUNS, _LEAST_LENGTH = 2, 17
_LENGTH_PER_RUN = 12  # a longer video gets both more runs and longer ones, in this ratio

# What a short run hides, for each time that the video's key-frame interval is twice as long as the run:
_FINER_QP = 0.4  # the base encoder codes a frame more finely, the more frames lean on it
_MORE_TIME = 0.1  # and the network is fitted only to intervals that are long enough to pay for its weights


class Coder(Protocol):
    """A way to code runs of frames, which in a whole video would have a key frame in every `key_interval`."""

    codec: base.BaseCodec
    key_interval: int

    def prepare(self, crf: float) -> None:
        """Make the choices that hold for a whole video at this CRF."""

    def encode(self, frames: Sequence[Frame], crf: float) -> Iterable[Packet]: ...

    def decode(self, packets: list[Packet]) -> Iterable[Planes]: ...


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """For the whole video. `check_s` is the time to decode it and measure its VMAF."""

    crf: float
    video_bytes: float
    vmaf: float
    encode_s: float
    check_s: float


class Samples:
    """Runs of a seekable video's frames. One run at a time is held, on disk."""

    def __init__(self, video: Source, threads: int | None, progress: Progress | None = None) -> None:
        self.video, self._threads, self._progress = video, threads, progress
        self.frames = video.count_frames()
        if not self.frames:
            raise video.empty_selection()
        self.runs = runs_of(self.frames)
        self._done = 0

    @property
    def share(self) -> float:
        return sum(map(len, self.runs)) / self.frames

    def estimate(self, coder: Coder, crf: float) -> Estimate:
        """Each run opens with a key frame, which in the whole video would serve far more frames, so it counts apart."""
        doublings = math.log2(max(min(coder.key_interval, self.frames) / len(self.runs[0]), 1))
        run_crf = coder.codec.coarser(crf, -_FINER_QP * doublings) if doublings else crf
        started = time.monotonic()
        coder.prepare(crf)
        prepare_s, encode_s, check_s = time.monotonic() - started, 0.0, 0.0
        runs = count = key_bytes = other_bytes = 0
        total_vmaf = 0.0
        for run in self._spooled_runs():
            started = time.monotonic()
            packets = list(coder.encode(run, run_crf))
            encoded = time.monotonic()
            pairs = ((frame.y, planes[0]) for frame, planes in zip(run, coder.decode(packets), strict=True))
            total_vmaf += len(run) * vmaf.mean_vmaf(pairs, self.video.format, self._threads)
            encode_s, check_s = encode_s + encoded - started, check_s + time.monotonic() - encoded
            runs, count = runs + 1, count + len(run)
            key_bytes += len(packets[0].data)
            other_bytes += sum(len(packet.data) for packet in packets[1:])
        if not count:
            raise self.video.empty_selection()
        keys = math.ceil(self.frames / coder.key_interval) if doublings else runs * self.frames / count
        size = keys * key_bytes / runs + (self.frames - keys) * other_bytes / max(count - runs, 1)
        log.info("samples at CRF %.1f: VMAF %.1f, and %.0f bytes for the whole video", crf, total_vmaf / count, size)
        return Estimate(
            crf=crf,
            video_bytes=size,
            vmaf=total_vmaf / count,
            encode_s=prepare_s + encode_s * self.frames / count * (1 + _MORE_TIME * doublings),
            check_s=check_s * self.frames / count,
        )

    def _spooled_runs(self) -> Iterator[Sequence[Frame]]:
        for frames in self.video.sample(self.runs):
            with spooled(frames, self.video.format) as run:
                if run:
                    yield run
                self._done += len(run)
            if self._progress:
                self._progress(self._done, None)


class OwnCoder:
    """sr-codec itself, with the base size that the encode of the whole file would choose."""

    def __init__(self, samples: Samples, settings: EncodeSettings) -> None:
        self.codec = base.codec_named(settings.codec)
        self.key_interval = PAPER_KEY_INTERVAL if settings.mode == "classic" else settings.keyint
        self._samples, self._asked, self._settings = samples, settings, settings

    def prepare(self, crf: float) -> None:
        video, settings = self._samples.video, at_crf(self._asked, crf)
        if settings.mode != "classic" and settings.scale == "auto":
            mode = encoder_of(settings.mode)
            runs = mode.runs_to_sample(video.format, settings, self._samples.frames) or self._samples.runs
            settings = mode.choose_scale(video.sample(runs), video.format, settings)
        self._settings = settings

    def encode(self, frames: Sequence[Frame], crf: float) -> Iterable[Packet]:
        return encode_frames(frames, self._samples.video.format, at_crf(self._settings, crf))

    def decode(self, packets: list[Packet]) -> Iterable[Planes]:
        threads = self._settings.threads
        with closing(decode_packets(self.codec, iter(packets), threads=threads, max_size=ANY_SIZE)) as frames:
            yield from (frame.planes for frame in frames)


def at_crf(settings: EncodeSettings, crf: float) -> EncodeSettings:
    return replace(settings, crf=crf, bitrate=None, min_vmaf=None, max_bytes=None)


def runs_of(frames: int) -> list[range]:
    """Evenly spread. A video too short to be worth sampling is one run."""
    wanted = max(frames * _SHARE, _LEAST_RUNS * _LEAST_LENGTH)
    if frames < 2 * wanted:
        return [range(frames)]
    count = max(round(math.sqrt(wanted / _LENGTH_PER_RUN)), _LEAST_RUNS)
    length = min(round(wanted / count), EncodeSettings.keyint)
    return spread_runs(frames, count, length)
