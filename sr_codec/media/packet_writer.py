"""Write a base stream, raw or in a container."""

from __future__ import annotations

import itertools
import logging
from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

from sr_codec import base
from sr_codec.checks import either
from sr_codec.errors import SettingsError
from sr_codec.frame import Packet, VideoFormat
from sr_codec.media.atomic import atomic_output, check_output
from sr_codec.media.containers import CONTAINERS
from sr_codec.media.muxer import VideoTrack, open_muxer
from sr_codec.media.options import PathLike
from sr_codec.media.pictures import UNSPECIFIED, assumed_matrix
from sr_codec.media.reading import Input
from sr_codec.media.tracks import other_content

log = logging.getLogger(__name__)

_MAX_ASPECT_TERM = 65_535  # the most that H.264 and HEVC can state


def check_packet_output(
    path: PathLike, codec: base.BaseCodec, *, force: bool = False, source: PathLike | None = None
) -> None:
    """Refuse, before any work, an output that `write_packets` would refuse."""
    suffix = Path(path).suffix.lower()
    allowed = _suffixes(codec)
    if suffix not in allowed:
        others = either([other.name for other in base.CODECS.values() if suffix in _suffixes(other)])
        hint = f" ({suffix} needs --codec {others})" if others else ""
        raise SettingsError(f"output is {path}; for {codec.name} it must end in one of {', '.join(allowed)}{hint}")
    check_output(path, force=force, inputs=[source] if source else [])


def write_packets(
    path: PathLike,
    codec: base.BaseCodec,
    format: VideoFormat,
    packets: Iterable[Packet],
    *,
    source: Input | None = None,
    force: bool = False,
) -> None:
    """Write the packets of a video whose full size is `format`, and the other tracks of `source` if they fit."""
    check_packet_output(path, codec, force=force, source=source.path if source else None)
    suffix = Path(path).suffix.lower()
    kind = CONTAINERS.get(suffix)
    if format.rotation and not (kind and kind.has_tags):
        log.warning("%s has no rotation flag: players show the base unturned, and decoding restores it", suffix)
    if not kind and format.pixel_aspect != 1 and not codec.states_aspect:
        log.warning("%s has no pixel aspect: players show square pixels, and decoding restores it", suffix)
    if source and source.hdr and not (kind and kind.has_tags):
        source.notify(f"left out of the {suffix} output: HDR mastering metadata")
    if source and not kind and (others := other_content(source.demuxer)):
        source.notify(f"left out of the raw stream: {', '.join(others)}")
    with atomic_output(path, force=force) as temporary:
        if kind is None:
            with temporary.open("wb") as file:
                file.writelines(packet.data for packet in packets)
            return
        if source:  # the encoder reads far ahead before its first packet
            source.demuxer.claim_parked()
        rest = iter(packets)
        first = next(rest)
        size = base_size(codec, first)
        assert size is not None
        track = VideoTrack(codec.name, _base_format(format, *size), codec.headers(first.data))
        with open_muxer(temporary, kind, track, source) as muxer:
            for packet in itertools.chain([first], rest):
                muxer.write(packet)


def base_size(codec: base.BaseCodec, key: Packet, max_pixels: int | None = None) -> tuple[int, int] | None:
    """Width and height of the picture in a key packet, if it decodes."""
    for frame in base.decode(codec, [key], threads=1, max_pixels=max_pixels):
        height, width = frame.planes[0].shape
        return width, height
    return None


def _suffixes(codec: base.BaseCodec) -> list[str]:
    return [*(suffix for suffix, kind in CONTAINERS.items() if codec.name in kind.video), *codec.raw_suffixes]


def _base_format(full: VideoFormat, width: int, height: int) -> VideoFormat:
    """The tags with which a stock player shows the base in the shape and colours of the source."""
    aspect = full.pixel_aspect * Fraction(full.width * height, full.height * width)
    aspect = aspect.limit_denominator(max(int(_MAX_ASPECT_TERM / max(float(aspect), 1)), 1))
    colour, matrix = full.colour, assumed_matrix(full.width, full.height)
    if colour.matrix == UNSPECIFIED and matrix != assumed_matrix(width, height):
        colour = replace(colour, matrix=matrix)
    return replace(full, width=width, height=height, pixel_aspect=aspect, colour=colour)
