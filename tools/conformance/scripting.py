"""Two ways to make a stream: with the encoder, or from a script of groups over a plain base."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from itertools import islice

from sr_codec import base, side_info
from sr_codec.adaptive import recipe as adaptive
from sr_codec.frame import Frame, Packet, VideoFormat
from sr_codec.pipeline.encoding import encode_frames
from sr_codec.settings import EncodeSettings
from sr_codec.side_info import Group

from .pictures import ODD, Scene, frames, picture


@dataclass(frozen=True)
class Stream:
    codec: str
    format: VideoFormat
    packets: Callable[[], Iterator[Packet]]


@dataclass(frozen=True)
class Shot:
    """The groups from one key frame to the next, over a base of one size."""

    size: tuple[int, int]
    groups: Sequence[Group]
    scene: Scene | None = None
    decoy: bool = False
    """Each carrier holds another message before the one that counts."""


def encoded(
    settings: EncodeSettings, format: VideoFormat, count: int = 10, scene: Scene = picture, *, uneven: bool = False
) -> Stream:
    """What the encoder makes."""
    settings = replace(settings, threads=1)
    return Stream(
        settings.codec, format, partial(encode_frames, frames(format, count, scene, uneven=uneven), format, settings)
    )


def scripted(shots: Sequence[Shot], codec_name: str = "h264", crf: float = 32) -> Stream:
    """Messages that no encoder chose, so that each tool is in use whatever the encoder comes to prefer."""
    codec = base.codec_named(codec_name)

    def packets() -> Iterator[Packet]:
        start = 0
        for shot in shots:
            coded = shot_packets(codec, shot, start, crf)
            start += len(coded)
            yield from coded

    return Stream(codec_name, shots[0].groups[0].format, packets)


def shot_packets(codec: base.BaseCodec, shot: Shot, start: int, crf: float) -> list[Packet]:
    small = replace(shot.groups[0].format, width=shot.size[0], height=shot.size[1])
    count, period = sum(sum(group.coded) for group in shot.groups), 1 / small.frame_rate
    scene = shot.scene or picture
    given = (Frame(*scene(small, n), (start + n) * period, period) for n in range(count))
    packets = list(base.encode(codec, given, small, crf=crf, bitrate=None, threads=1, options={}))
    shown = iter(sorted(range(count), key=lambda index: packets[index].time or 0))
    for group in shot.groups:
        carrier = list(islice(shown, sum(group.coded)))[group.lead]
        for message in [adaptive_group(ODD, "x")] * shot.decoy + [group]:
            packets[carrier] = side_info.attach(codec, packets[carrier], message)
    return packets


def adaptive_group(
    format: VideoFormat,
    pattern: str,
    recipe: adaptive.Recipe | None = None,
    others: Mapping[int, bytes] | None = None,
    durations: Sequence[Fraction] = (),
) -> Group:
    coded = tuple(mark == "x" for mark in pattern)
    sections = {adaptive.TAG: adaptive.write(recipe or adaptive.Recipe(), format, sum(coded)), **(others or {})}
    return Group("adaptive", format, tuple(durations) or (1 / format.frame_rate,) * len(coded), coded, 0, sections)
