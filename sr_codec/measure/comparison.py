"""The quality of one video against another."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import TypedDict

import numpy as np

from sr_codec import media
from sr_codec.api.decoder import Decoder, is_stream
from sr_codec.api.summary import Progress
from sr_codec.errors import InputError
from sr_codec.frame import Frame, Planes, VideoFormat
from sr_codec.measure.metrics import Score, score, worst_frame
from sr_codec.measure.regions import WorstRegions

_log = logging.getLogger(__name__)


class Comparison(TypedDict):
    """What `compare --json` prints. The size is that of the frames as a player turns them."""

    frames: int
    width: int
    height: int
    bit_depth: int
    metrics: dict[str, Score]
    worst_regions_psnr_db: float
    worst_frame: int


def compare(
    reference: media.PathLike,
    distorted: media.PathLike,
    *,
    options: media.InputOptions | None = None,
    vmaf: bool = True,
    progress: Progress | None = None,
) -> Comparison:
    """Measure `distorted` against `reference`. A file that is an sr-codec stream is decoded in full first.

    Frames are paired by order, whatever their times, and turned as a player shows them. Unequal sizes or frame counts
    raise `InputError`. `options` apply to both files, but their `start` and `duration` to the reference alone, as when
    `distorted` was encoded with them.
    """
    if reference == distorted == "-":
        raise InputError("only one of the two videos can come from standard input")
    with ExitStack() as stack:
        original = _open(reference, options, stack)
        result = _open(distorted, options and replace(options, start=0, duration=None), stack)
        format = _common_format(original, result)
        pictures = original.pictures(format.bit_depth, progress), result.pictures(format.bit_depth, None)
        regions = WorstRegions(format.bit_depth)
        metrics = score(*pictures, format, with_vmaf=vmaf, on_luma=regions.add)
    return {
        "frames": len(metrics["psnr_y"]["per_frame"]),
        "width": format.width,
        "height": format.height,
        "bit_depth": format.bit_depth,
        "metrics": metrics,
        "worst_regions_psnr_db": regions.psnr_db(),
        "worst_frame": worst_frame(metrics),
    }


@dataclass(frozen=True)
class _Video:
    path: media.PathLike
    format: VideoFormat
    frame_count: int | None
    frames: Iterator[Frame]

    def pictures(self, bit_depth: int, progress: Progress | None) -> Iterator[Planes]:
        shift = bit_depth - self.format.bit_depth
        for count, frame in enumerate(self.frames, 1):
            y, u, v = media.upright(frame, self.format.rotation).planes
            if shift:
                y, u, v = (plane.astype(np.uint16) << shift for plane in (y, u, v))
            yield y, u, v
            if progress:
                progress(count, self.frame_count)


def _open(path: media.PathLike, options: media.InputOptions | None, stack: ExitStack) -> _Video:
    if is_stream(path):
        decoder = stack.enter_context(Decoder(path, options=options))
        return _Video(path, decoder.format, decoder.estimated_frames, decoder)
    source = stack.enter_context(media.open_source(path, options))
    return _Video(path, source.format, source.frame_count, source.frames())


def _common_format(reference: _Video, distorted: _Video) -> VideoFormat:
    first, second = media.upright_format(reference.format), media.upright_format(distorted.format)
    if (first.width, first.height) != (second.width, second.height):
        raise InputError(
            f"{reference.path} is {first.width}x{first.height} and {distorted.path} is {second.width}x{second.height}; "
            "the sizes must be equal"
        )
    if first.bit_depth != second.bit_depth:
        _log.warning("one video has 8 bits and the other 10; they are compared at 10")
    if first.colour.full_range != second.colour.full_range:
        _log.warning("only one video is tagged as full range; their samples are compared as they are")
    return replace(first, bit_depth=max(first.bit_depth, second.bit_depth))
