"""Write a base stream, raw or in a container."""

from __future__ import annotations

import itertools
import logging
from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction

from sr_codec import base
from sr_codec.base.signalling import restate, states_siting
from sr_codec.checks import either
from sr_codec.errors import SettingsError, StreamError
from sr_codec.frame import ANY_SIZE, Colour, Packet, VideoFormat
from sr_codec.media import account
from sr_codec.media.atomic import check_output
from sr_codec.media.containers import CONTAINERS, ContainerKind
from sr_codec.media.destination import Destination, check_link, is_link, open_destination, suffix_of
from sr_codec.media.muxer import VideoTrack, open_muxer
from sr_codec.media.options import PathLike
from sr_codec.media.pictures import UNSPECIFIED, assumed_matrix
from sr_codec.media.reading import Input, video_only
from sr_codec.pipeline.messages import read_message

log = logging.getLogger(__name__)

_DROPPED_FROM = Fraction(3, 2)  # frame periods
_MAX_ASPECT_TERM = 65_535  # the most that H.264 and HEVC can state


def check_packet_output(
    path: PathLike, codec: base.BaseCodec, *, force: bool = False, source: PathLike | None = None
) -> None:
    """Refuse, before any work, an output that `write_packets` would refuse."""
    suffix = suffix_of(path)
    allowed = _suffixes(codec)
    if is_link(path):
        if suffix not in allowed:
            raise SettingsError(f"output is {path}, which takes MPEG-TS, and that cannot hold {codec.name}")
        check_link(path)
        return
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
    kind: ContainerKind | None = None,
) -> None:
    """Write the packets of a video whose full size is `format`, and the other tracks of `source` if they fit.

    `kind` takes the place of the container that the suffix stands for.
    """
    check_packet_output(path, codec, force=force, source=source.path if source else None)
    with open_destination(path, force=force) as destination:
        send_packets(destination, codec, format, packets, source=source, kind=kind)


def send_packets(
    destination: Destination,
    codec: base.BaseCodec,
    format: VideoFormat,
    packets: Iterable[Packet],
    *,
    source: Input | None = None,
    kind: ContainerKind | None = None,
) -> None:
    """As `write_packets`, to an output that is checked and open."""
    suffix = destination.suffix
    kind = kind or CONTAINERS.get(suffix)
    if format.rotation and not (kind and kind.has_tags):
        log.warning("%s has no rotation flag: players show the base unturned, and decoding restores it", suffix)
    if not kind and format.pixel_aspect != 1 and not codec.states_aspect:
        log.warning("%s has no pixel aspect: players show square pixels, and decoding restores it", suffix)
    siting = source.presentation.siting if source else "left"
    held = (account.CAPTIONS, account.SITING) if states_siting(codec, siting) else (account.CAPTIONS,)
    if kind is None:
        assert destination.path
        with destination.path.open("wb") as file, video_only(source, "raw stream", held):
            for packet in _noticing_drops(packets, format):
                file.write(packet.data)
                if destination.live:
                    file.flush()
        return
    if source:  # the encoder reads far ahead before its first packet
        source.demuxer.claim_parked()
    rest = iter(packets)
    first = next(rest)
    track = VideoTrack(codec.name, _base_format(format, codec, first), codec.headers(first.data), held)
    with open_muxer(destination, kind, track, source) as muxer:
        for packet in itertools.chain([first], rest):
            if codec.states_aspect and packet.key and _pixel_aspect(codec, packet, format) != format.pixel_aspect:
                muxer.let_aspect_vary()
            muxer.write(packet)


def allows_resizing(destination: Destination) -> bool:
    """Whether every player follows a change of the base's size in this output: no header states one for good."""
    kind = CONTAINERS.get(destination.suffix)
    return kind is None or kind.muxer == "mpegts"


def signalled(packets: Iterable[Packet], codec: base.BaseCodec, format: VideoFormat, siting: str) -> Iterator[Packet]:
    """The packets of a video whose full size is `format`, with headers that give players its colours."""
    colour, has_changed = _base_colour(format), False
    for packet in packets:
        if not packet.key:
            yield packet
            continue
        aspect = _pixel_aspect(codec, packet, format)
        has_changed |= aspect != format.pixel_aspect
        # Encoders say nothing of square pixels, and a player that hears nothing may keep the previous shape.
        square = has_changed and _base_format(replace(format, pixel_aspect=aspect), codec, packet).pixel_aspect == 1
        yield replace(packet, data=restate(codec, packet.data, format.colour, colour, siting, square=square))


def _noticing_drops(packets: Iterable[Packet], format: VideoFormat) -> Iterator[Packet]:
    said = False
    for packet in packets:
        if not said and (packet.duration or 0) * format.frame_rate >= _DROPPED_FROM:
            said = True
            log.warning(
                "a raw stream has no times, so stock players run it fast where frames were dropped or are held; "
                "decoding restores the times, and a container keeps them"
            )
        yield packet


def _pixel_aspect(codec: base.BaseCodec, key: Packet, format: VideoFormat) -> Fraction:
    """Of the full-size video from this packet on."""
    message = read_message(codec, key, ANY_SIZE)
    return (message.group.format if message and message.group else format).pixel_aspect


def base_size(codec: base.BaseCodec, key: Packet, max_pixels: int | None = None) -> tuple[int, int] | None:
    """Width and height of the picture in a key packet, if it decodes."""
    for frame in base.decode(codec, [key], threads=1, max_pixels=max_pixels):
        height, width = frame.planes[0].shape
        return width, height
    return None


def _suffixes(codec: base.BaseCodec) -> list[str]:
    return [*(suffix for suffix, kind in CONTAINERS.items() if codec.name in kind.video), *codec.raw_suffixes]


def _base_format(full: VideoFormat, codec: base.BaseCodec, key: Packet) -> VideoFormat:
    """The tags with which a stock player shows the base in the shape and colours of the source."""
    size = base_size(codec, key)
    if size is None:
        raise StreamError("the first frame of the base stream does not decode")
    width, height = size
    aspect = full.pixel_aspect * Fraction(full.width * height, full.height * width)
    aspect = aspect.limit_denominator(max(int(_MAX_ASPECT_TERM / max(float(aspect), 1)), 1))
    return replace(full, width=width, height=height, pixel_aspect=aspect, colour=_base_colour(full))


def _base_colour(full: VideoFormat) -> Colour:
    """Players guess an untagged matrix by the size, so the small base of HD video must not leave them to guess."""
    matrix = assumed_matrix(full.width, full.height)
    is_hd = matrix != assumed_matrix(1, 1)
    return replace(full.colour, matrix=matrix) if is_hd and full.colour.matrix == UNSPECIFIED else full.colour
