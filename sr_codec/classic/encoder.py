"""The encoder of classic mode: Model II of Barreto et al. (2007), sections 4.1 and 4.2."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from sr_codec import _classic, base
from sr_codec.classic.section import (
    GROUP_FRAMES,
    GROUP_LEAD,
    MAP_TAG,
    base_shape,
    pack_map,
    phases,
)
from sr_codec.errors import SettingsError
from sr_codec.executor import usable_cores
from sr_codec.frame import Frame, Packet, Plane, Planes, VideoFormat
from sr_codec.segmentation import segment
from sr_codec.settings import EncodeSettings
from sr_codec.side_info import BLOCK_SIDE, BlockClass, ClassMap, Group, attach, map_shape, pack

_CUT_LEVELS = 8  # at 8 bits; motion that the paper's threshold lets into T blocks stays well below it


def runs_to_sample(format: VideoFormat, settings: EncodeSettings, frame_count: int) -> list[range]:
    """The paper's base is always half size, so nothing is sampled."""
    return []


def choose_scale(samples: Iterable[Iterable[Frame]], format: VideoFormat, settings: EncodeSettings) -> EncodeSettings:
    return settings


def encode(
    frames: Iterable[Frame],
    format: VideoFormat,
    settings: EncodeSettings,
    *,
    progress: Callable[[int], None] | None = None,
) -> Iterator[Packet]:
    """Code frames as IBBP, BBIBBP, BBIBBP and so on at half size, with each group's map in the stream."""
    codec = base.codec_named(settings.codec)
    unsent: dict[Fraction | None, Group] = {}  # by the time of the frame that is to carry each

    def base_frames() -> Iterator[Frame]:
        for images, lead in _groups(frames):
            classes = _classes([image.y for image in images], format.bit_depth)
            unsent[images[lead].time] = _describe(format, [image.duration for image in images], lead, classes)
            for image, phase in zip(images, phases(len(images), lead), strict=True):
                yield Frame(*downsample(image.planes, format, classes, phase), image.time, image.duration)

    packets = base.encode(
        codec,
        base_frames(),
        _base_format(format),
        crf=settings.crf,
        bitrate=settings.bitrate and _base_bitrate(settings.bitrate, codec, format),
        threads=settings.threads or usable_cores(),
        options=settings.base_options,
        paper_gop=True,
    )
    for packet in packets:
        group = unsent.pop(packet.time, None)
        yield attach(codec, packet, group) if group else packet


def downsample(planes: Planes, format: VideoFormat, classes: ClassMap, phase: int) -> Planes:
    """Keep one sample of each 2x2 cell, unfiltered: that of `phase` in T blocks and the first elsewhere."""
    rows, columns = base_shape(format)
    y, u, v = (np.empty((rows >> chroma, columns >> chroma), planes[0].dtype) for chroma in (0, 1, 1))
    for full, half in zip(planes, (y, u, v), strict=True):
        _classic.downsample(full, classes, phase, half is not y, half)
    return y, u, v


def _groups(frames: Iterable[Frame]) -> Iterator[tuple[list[Frame], int]]:
    """Each group of images, and how many of them come before its I frame (or, if it has none, its P frame)."""
    source, lead = iter(frames), 0
    while images := list(itertools.islice(source, GROUP_FRAMES - GROUP_LEAD + lead)):
        yield images, min(lead, len(images) - 1)
        lead = GROUP_LEAD


def _classes(lumas: Sequence[Plane], bit_depth: int) -> ClassMap:
    """The paper's map, but with no T block across a cut or a flash.

    Its thresholds are relative, so some blocks count as still even when all change. They would weave two shots.
    """
    classes = segment(lumas)
    textured = classes == BlockClass.T
    if textured.any() and _coarse_change(lumas, textured) > _CUT_LEVELS << (bit_depth - 8):
        classes[textured] = BlockClass.M
    return classes


def _coarse_change(lumas: Sequence[Plane], blocks: NDArray[np.bool_]) -> float:
    """The greatest change from one frame to the next in the means of the blocks' quarters, averaged over those."""
    step, side = 4, BLOCK_SIDE // 2 // 4  # a quarter is measured on 4x4 of its samples
    sparse = np.array([luma[::step, ::step] for luma in lumas], np.float32)
    rows, columns = 2 * blocks.shape[0], 2 * blocks.shape[1]
    sparse = np.pad(sparse, ((0, 0), (0, rows * side - sparse.shape[1]), (0, columns * side - sparse.shape[2])), "edge")
    means = sparse.reshape(-1, rows, side, columns * side).sum(axis=2).reshape(-1, rows, columns, side).sum(axis=3)
    changes = np.abs(np.diff(means[:, blocks.repeat(2, axis=0).repeat(2, axis=1)], axis=0))
    return float(changes.mean(axis=1).max(initial=0)) / side**2


def _describe(format: VideoFormat, durations: Sequence[Fraction], lead: int, classes: ClassMap) -> Group:
    return Group("classic", format, tuple(durations), (True,) * len(durations), lead, {MAP_TAG: pack_map(classes)})


def _base_format(format: VideoFormat) -> VideoFormat:
    rows, columns = base_shape(format)
    stretch = Fraction(format.width * rows, format.height * columns)  # keeps the displayed shape despite padding
    return replace(format, width=columns, height=rows, pixel_aspect=format.pixel_aspect * stretch)


def _base_bitrate(bitrate: int, codec: base.BaseCodec, format: VideoFormat) -> int:
    """What the side information, whose size does not depend on the pictures, leaves of `bitrate`."""
    durations = [1 / format.frame_rate] * GROUP_FRAMES
    group = _describe(format, durations, GROUP_LEAD, np.zeros(map_shape(format), np.uint8))
    side_rate = math.ceil(8 * (len(pack(group)) + codec.overhead_bytes) / sum(durations))
    if bitrate <= side_rate:
        raise SettingsError(f"bitrate must be above {side_rate}, which classic mode's maps take here, not {bitrate}")
    return bitrate - side_rate
