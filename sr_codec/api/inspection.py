"""Describe a stream from its side information, without rebuilding its frames."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from sr_codec.api.decoder import Decoder, naming_errors
from sr_codec.checks import check_count
from sr_codec.errors import InputError, NewerStreamError, SettingsError, StreamError
from sr_codec.frame import Packet, VideoFormat, max_pixels
from sr_codec.media import InputOptions, PathLike, atomic_output
from sr_codec.media.failures import reporting_ffmpeg_errors
from sr_codec.media.packet_source import PacketSource
from sr_codec.media.packet_writer import base_size
from sr_codec.pipeline.decoding import class_map, find_first_group, read_message
from sr_codec.side_info import BlockClass, Group


@dataclass(frozen=True, kw_only=True)
class StreamInfo:
    """What `info` finds. Mode, format and base size are those at the start; shares are from 0 to 1."""

    mode: str
    codec: str
    format: VideoFormat
    base_width: int
    base_height: int
    frames: int
    base_frames: int
    key_frames: int
    duration_s: float
    video_bytes: int
    """The base stream with its side information, without the container and the other tracks."""
    rate_kbps: float
    side_info_bytes: int
    side_info_share: float
    class_shares: dict[str, float]
    """Of all blocks of all frames, by class: "M", "T" and "F"."""
    damaged_messages: int


class _Census:
    def __init__(self) -> None:
        self.frames = self.base_frames = self.key_frames = self.side_info_bytes = self.damaged_messages = 0
        self.promised_frames = 0
        self.duration = Fraction(0)
        self.blocks = np.zeros(len(BlockClass))

    def add(self, stream: PacketSource, packet: Packet) -> None:
        self.base_frames += 1
        self.key_frames += packet.key
        message = read_message(stream.codec, packet, stream.options.max_size)
        if message is None:
            return
        self.side_info_bytes += message.size_bytes
        classes = _class_map(message.group) if message.group and not message.fault else None
        if classes is None:
            self.damaged_messages += 1
            stream.report_fault("has damaged side information", self.duration)
        if message.group:
            durations = message.group.durations[0 if self.frames else message.group.lead :]  # a cut loses the lead
            self.frames += len(durations)
            self.promised_frames += len(durations) - message.group.coded.count(False)
            self.duration += sum(durations)
            if classes is not None:
                self.blocks += len(durations) * np.bincount(classes.ravel(), minlength=len(BlockClass))


@reporting_ffmpeg_errors()
def info(source: PathLike, *, options: InputOptions | None = None) -> StreamInfo:
    """Read all of `source`'s side information. Of `options`, only `strict`, `max_size` and `ca_file` apply."""
    census = _Census()
    with PacketSource(source, _whole(options)) as stream, naming_errors(stream.name):
        first, packets = find_first_group(stream.codec, stream.packets(), stream.options.max_size)
        size = None
        for packet in packets:
            size = size or (
                base_size(stream.codec, packet, max_pixels(stream.options.max_size)) if packet.key else None
            )
            census.add(stream, packet)
        if size is None:
            raise StreamError("no key frame of the base stream decodes")
        if census.base_frames < census.promised_frames:
            stream.report_fault("lacks frames; its side information ends", census.duration)
    return StreamInfo(
        mode=first.mode,
        codec=stream.codec.name,
        format=first.format,
        base_width=size[0],
        base_height=size[1],
        frames=census.frames,
        base_frames=census.base_frames,
        key_frames=census.key_frames,
        duration_s=float(census.duration),
        video_bytes=stream.bytes_read,
        rate_kbps=float(stream.bytes_read * 8 / 1000 / census.duration),
        side_info_bytes=census.side_info_bytes,
        side_info_share=census.side_info_bytes / stream.bytes_read,
        class_shares={kind.name: float(census.blocks[kind] / max(census.blocks.sum(), 1)) for kind in BlockClass},
        damaged_messages=census.damaged_messages,
    )


@reporting_ffmpeg_errors()
def draw_map(
    source: PathLike, output: PathLike, *, frame: int = 0, options: InputOptions | None = None, force: bool = False
) -> None:
    """Write a PNG of frame number `frame` with each block tinted by its class. `source` must be a file."""
    from sr_codec.api.map_picture import map_picture

    if not str(output).lower().endswith(".png"):
        raise SettingsError(f"the map's name must end in .png, not {str(output)!r}")
    check_count("frame", frame, 0)
    with atomic_output(output, force=force, inputs=[source]) as temporary:
        time, classes = _find_frame(source, frame, _whole(options))
        with Decoder(source, options=replace(_whole(options), start=time)) as decoder:
            map_picture(next(decoder), decoder.format, classes).save(temporary, "PNG")


def _find_frame(source: PathLike, number: int, options: InputOptions) -> tuple[Fraction, NDArray[np.uint8]]:
    """The time of a frame, and the classes of its group."""
    with PacketSource(source, options) as stream, naming_errors(stream.name):
        if not stream.seekable:
            raise SettingsError(f"a map needs a file, which {stream.name} is not")
        found = next(itertools.islice(_frames(stream), number, None), None)
        if found is None:
            raise InputError(f"{stream.name}: has no frame {number}")
        time, group = found
        classes = _class_map(group)
        if classes is None:
            raise StreamError(f"the side information of frame {number} is damaged")
        return max(time, Fraction(0)), classes


def _frames(stream: PacketSource) -> Iterator[tuple[Fraction, Group]]:
    _, packets = find_first_group(stream.codec, stream.packets(), stream.options.max_size)
    time = None
    for packet in packets:
        message = read_message(stream.codec, packet, stream.options.max_size)
        if message and (group := message.group):
            durations = group.durations[group.lead if time is None else 0 :]
            time = (packet.time or Fraction(0)) if time is None else time
            for duration in durations:
                yield time, group
                time += duration


def _class_map(group: Group) -> NDArray[np.uint8] | None:
    """None if the group's map is damaged."""
    try:
        return class_map(group)
    except NewerStreamError:
        raise
    except StreamError:
        return None


def _whole(options: InputOptions | None) -> InputOptions:
    return replace(options or InputOptions(), start=0, duration=None)
