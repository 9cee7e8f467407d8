"""One point of a curve: encode a clip to a raw stream, decode that stream alone, and score the result."""

from __future__ import annotations

import time
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import TypeVar

from sr_codec import base, media
from sr_codec.frame import ANY_SIZE, Frame, Packet, Planes
from sr_codec.measure import anchors
from sr_codec.measure.anchors import PlainSettings
from sr_codec.measure.clips import Footage
from sr_codec.measure.metrics import score
from sr_codec.measure.regions import WorstRegions
from sr_codec.measure.results import Measurement
from sr_codec.measure.store import Store, key_of
from sr_codec.measure.systems import PointSettings
from sr_codec.media.packet_source import PacketSource
from sr_codec.pipeline.decoding import decode_packets, read_message
from sr_codec.pipeline.encoding import check_settings, encode_frames
from sr_codec.pipeline.modes import decoder_of, encoder_of
from sr_codec.settings import EncodeSettings
from sr_codec.side_info import Group

_Item = TypeVar("_Item")


@dataclass(frozen=True)
class PointJob:
    footage: Footage
    coded_with: PointSettings
    vmaf: bool
    store: Store

    @cached_property
    def key(self) -> str:
        return key_of(
            self.footage.sha256, self.coded_with, self.vmaf, anchor=isinstance(self.coded_with, PlainSettings)
        )

    @property
    def stream_name(self) -> str:
        return self.store.stream_name(self.key, base.codec_named(self.coded_with.codec).raw_suffixes[0])

    def run(self) -> Measurement:
        footage, coded_with = self.footage, self.coded_with
        if isinstance(coded_with, EncodeSettings):  # or the first point's times would include the imports
            encoder_of(coded_with.mode)
            decoder_of(coded_with.mode)
        encode_cpu_s = self._write_stream()
        size = (self.store.directory / self.stream_name).stat().st_size
        clock = _CpuClock()
        originals = (frame.planes for frame in footage.frames())
        regions, pictures = WorstRegions(footage.format.bit_depth), clock.including(self.pictures())
        metrics = score(originals, pictures, footage.format, with_vmaf=self.vmaf, on_luma=regions.add)
        decode_cpu_s = clock.included_s + clock.background_s
        frame_types, (height, width) = self._describe_base()
        return {
            "crf": coded_with.crf,
            "bitrate": coded_with.bitrate,
            "anchor_scale": round(coded_with.scale, 4) if isinstance(coded_with, PlainSettings) else None,
            "base_width": width,
            "base_height": height,
            "video_bytes": size,
            "rate_kbps": round(rate_kbps(size, footage), 4),
            "encode_cpu_s": round(encode_cpu_s, 4),
            "decode_cpu_s": round(decode_cpu_s, 4),
            "stream": self.stream_name,
            "frame_types": frame_types,
            "metrics": metrics,
            "worst_regions_psnr_db": regions.psnr_db(),
        }

    def pictures(self) -> Generator[Planes]:
        """The full-size pictures that the kept stream decodes to."""
        format = self.footage.format
        if isinstance(self.coded_with, PlainSettings):
            yield from anchors.decode(self._packets(), format, self.coded_with)
            return
        codec = base.codec_named(self.coded_with.codec)
        with closing(decode_packets(codec, self._packets(), threads=1, max_size=ANY_SIZE)) as frames:
            yield from (frame.planes for frame in frames)

    def groups(self) -> Iterator[Group]:
        """The side information of the kept stream; none for an anchor."""
        codec = base.codec_named(self.coded_with.codec)
        messages = (read_message(codec, packet, ANY_SIZE) for packet in self._packets())
        return (message.group for message in messages if message and message.group)

    def _packets(self) -> Iterator[Packet]:
        with PacketSource(self.store.directory / self.stream_name, media.InputOptions(max_size=ANY_SIZE)) as stream:
            yield from stream.packets()

    def _write_stream(self) -> float:
        """Returns the CPU seconds taken, less those spent on reading the source."""
        clock, started = _CpuClock(), time.process_time()
        with (
            media.atomic_output(self.store.directory / self.stream_name, force=True) as temporary,
            temporary.open("wb") as file,
        ):
            file.writelines(packet.data for packet in encode(self.footage, self.coded_with, clock))
        return time.process_time() - started - clock.included_s

    def _describe_base(self) -> tuple[str, tuple[int, ...]]:
        """A letter for each frame, D if it was dropped, and the shape of the first base frame."""
        kinds: list[str] = []
        shape: tuple[int, ...] = ()
        for frame in base.decode(base.codec_named(self.coded_with.codec), self._packets(), threads=1):
            shape = shape if kinds else frame.planes[0].shape
            kinds.append(frame.kind)
        coded = [flag for group in self.groups() for flag in group.coded] or [True] * len(kinds)
        remaining = iter(kinds)
        return "".join(next(remaining) if flag else "D" for flag in coded), shape


class _CpuClock:
    """Tells the CPU time spent inside some iterators, and in other threads, from the rest of this thread's."""

    def __init__(self) -> None:
        self.included_s = 0.0
        self._background_at_start = time.process_time() - time.thread_time()

    @property
    def background_s(self) -> float:
        return max(0.0, time.process_time() - time.thread_time() - self._background_at_start)

    def including(self, items: Iterable[_Item]) -> Iterator[_Item]:
        started = time.thread_time()
        for item in items:
            self.included_s += time.thread_time() - started
            yield item
            started = time.thread_time()
        self.included_s += time.thread_time() - started


def rate_kbps(size_bytes: int, footage: Footage) -> float:
    return float(size_bytes * 8 / footage.duration / 1000)


def encode(footage: Footage, coded_with: PointSettings, reading: _CpuClock | None = None) -> Iterator[Packet]:
    check_settings(EncodeSettings(codec=coded_with.codec), footage.format)
    reading = reading or _CpuClock()
    frames = reading.including(footage.frames())
    if isinstance(coded_with, PlainSettings):
        return anchors.encode(frames, footage.format, coded_with)
    return encode_frames(frames, footage.format, _with_chosen_scale(footage, coded_with, reading))


def _with_chosen_scale(footage: Footage, settings: EncodeSettings, reading: _CpuClock) -> EncodeSettings:
    """Choose the scale from samples across the clip, as the encode of a file does."""
    mode = encoder_of(settings.mode)
    runs = mode.runs_to_sample(footage.format, settings, footage.count)
    samples: list[list[Frame]] = [[] for _ in runs]
    frames = islice(footage.frames(), max((run.stop for run in runs), default=0))
    for index, frame in enumerate(reading.including(frames)):
        for run, sample in zip(runs, samples, strict=True):
            if index in run:
                sample.append(frame)
    return mode.choose_scale(samples, footage.format, settings) if samples else settings
