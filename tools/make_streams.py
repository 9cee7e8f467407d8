"""Make the conformance streams from generated pictures, and record the hashes of their decoded frames.

python tools/make_streams.py [--folder streams] [--force]

Only missing streams are made: a released stream and its hashes never change. --force makes all of them anew.
"""

from __future__ import annotations

import argparse
import json
import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from pathlib import Path

import numpy as np
from check_streams import HASHES, STREAMS, describe

from sr_codec import base, side_info
from sr_codec.encoding import encode_frames
from sr_codec.frame import Colour, Frame, Packet, Plane, VideoFormat
from sr_codec.media.packet_writer import write_packets
from sr_codec.reconstruction.adaptive.network import NETWORKS
from sr_codec.settings import EncodeSettings
from sr_codec.side_info import BlockClass, adaptive

PLAIN = VideoFormat(96, 48)
ODD = VideoFormat(67, 37, Fraction(15), pixel_aspect=Fraction(4, 3), rotation=90, colour=Colour(5, 6, 5, True))
DEEP = VideoFormat(64, 48, Fraction(24000, 1001), 10, colour=Colour(9, 16, 9))
CODED_FRAMES = 9  # two periods of still blocks, and one frame over


@dataclass(frozen=True)
class Stream:
    codec: str
    format: VideoFormat
    packets: Callable[[], Iterator[Packet]]


def plane(width: int, height: int, number: int, seed: int, bit_depth: int) -> Plane:
    """From left to right: a texture that moves, one that is still, and a flat strip with both extremes in it."""
    rng = np.random.default_rng(seed)
    y, x = np.mgrid[:height, :width].astype(np.float64)
    moving = x < width / 2
    across, down = x - 0.7 * number * moving, y - 0.3 * number * moving
    waves = sum(np.sin(a * across + b * down + 9 * phase) for a, b, phase in rng.uniform(-1.2, 1.2, (8, 3)))
    values = np.where(x < width * 3 / 4, 0.5 + 0.12 * waves, np.select([y < 4, y < 8], [0.0, 1.0], 0.4))
    return np.array(np.rint(values.clip(0, 1) * ((1 << bit_depth) - 1)), np.uint8 if bit_depth == 8 else np.uint16)


def frames(format: VideoFormat, count: int, *, uneven: bool = False) -> Iterator[Frame]:
    sizes = [(format.width, format.height), *[((format.width + 1) // 2, (format.height + 1) // 2)] * 2]
    time = Fraction(0)
    for number in range(count):
        y, u, v = (plane(*size, number, seed, format.bit_depth) for seed, size in enumerate(sizes))
        duration = Fraction(20 + 17 * (number % 5), 1000) if uneven else 1 / format.frame_rate
        yield Frame(y, u, v, time, duration)
        time += duration


def encoded(settings: EncodeSettings, format: VideoFormat, count: int = 10, *, uneven: bool = False) -> Stream:
    """What the encoder makes."""
    settings = replace(settings, threads=1)
    return Stream(
        settings.codec, format, partial(encode_frames, frames(format, count, uneven=uneven), format, settings)
    )


def recipe(format: VideoFormat, network: int, *, busy: bool, stills: bool) -> adaptive.Recipe:
    """With `busy`, every choice that a recipe has is taken, at random."""
    rng = np.random.default_rng(network)
    strengths = tuple(rng.integers(0, adaptive.MAX_STRENGTH + 1, CODED_FRAMES).tolist())
    still_map = rng.integers(0, 3, adaptive.stills_shape(format, CODED_FRAMES), np.uint8) if stills else None
    if not busy:
        return adaptive.Recipe(network, 16, True, strengths, stills=still_map)
    classes = rng.integers(0, 3, adaptive.map_shape(format), np.uint8)
    filters = {
        (kind, block_class): tuple(rng.integers(-12, 13, count).tolist())
        for kind, count in adaptive.TAP_COUNTS.items()
        for block_class in (BlockClass.M, BlockClass.T)
    }
    return adaptive.Recipe(network, 8, False, strengths, classes, filters, still_map)


def scripted(format: VideoFormat, network: int, base_sizes: list[tuple[int, int]], *, stills: bool = False) -> Stream:
    """Recipes that no encoder chose, so that each tool is in use whatever the encoder comes to prefer."""

    def packets() -> Iterator[Packet]:
        codec = base.codec_named("h264")
        for index, (width, height) in enumerate(base_sizes):
            busy = index % 2 == 0
            small = replace(format, width=width, height=height)
            coded = (
                (True, False, True, True, False, False, False, *[True] * (CODED_FRAMES - 3))
                if busy
                else (True,) * CODED_FRAMES
            )
            section = adaptive.write(recipe(format, network, busy=busy, stills=stills), format, CODED_FRAMES)
            durations = (1 / format.frame_rate,) * len(coded)
            group = side_info.Group("adaptive", format, durations, coded, 0, {adaptive.TAG: section, 99: b"unknown"})
            first, *rest = base.encode(
                codec, frames(small, CODED_FRAMES), small, crf=32, bitrate=None, threads=1, options={}
            )
            yield from (side_info.attach(codec, first, group), *rest)

    return Stream("h264", format, packets)


def catalogue() -> dict[str, Stream]:
    classic, auto = EncodeSettings(mode="classic", crf=30), EncodeSettings(crf=34, preset="fast", scale=1.5, keyint=7)
    wide = replace(PLAIN, width=128)  # room for a block of each class
    streams = {
        "classic.h264": encoded(classic, wide, 16),
        "classic.m4v": encoded(replace(classic, codec="mpeg4"), wide, 16),
        "classic-10bit.mkv": encoded(classic, DEEP),
        "classic-odd-vfr.mp4": encoded(classic, ODD, 11, uneven=True),
        "adaptive.h264": encoded(auto, PLAIN),
        "adaptive.m4v": encoded(replace(auto, codec="mpeg4"), PLAIN),
        "adaptive.hevc": encoded(replace(auto, codec="hevc"), PLAIN),
        "adaptive.obu": encoded(replace(auto, codec="av1", crf=55), PLAIN),
        "adaptive-odd-vfr.ts": encoded(auto, ODD, uneven=True),
        "adaptive-10bit-h264.mkv": encoded(auto, DEEP),
        "adaptive-10bit-hevc.mp4": encoded(replace(auto, codec="hevc"), DEEP),
        "adaptive-10bit-av1.webm": encoded(replace(auto, codec="av1", crf=55), DEEP),
        "tools-stills.h264": scripted(PLAIN, 1, [(48, 24)] * 2, stills=True),
        "tools-stills-10bit.h264": scripted(DEEP, 0, [(32, 24)] * 2, stills=True),
        "tools-no-network.h264": scripted(ODD, 0, [(44, 24), (18, 10)]),
    }
    for number, name in NETWORKS.items():
        streams[f"tools-network-{name}.h264"] = scripted(PLAIN, number, [(72, 36), (96, 48)])
    return streams


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--folder", type=Path, default=STREAMS)
    parser.add_argument("--force", action="store_true", help="replace existing streams and their hashes")
    args = parser.parse_args()
    logging.disable()  # notices that the raw streams have no rotation flag
    args.folder.mkdir(exist_ok=True)
    listing = args.folder / HASHES
    hashes = json.loads(listing.read_text()) if listing.exists() and not args.force else {}
    for name, stream in catalogue().items():
        if name not in hashes:
            path = args.folder / name
            write_packets(path, base.codec_named(stream.codec), stream.format, stream.packets(), force=True)
            hashes[name] = describe(path, threads=1)
            print(f"{name}: {len(hashes[name]['frames'])} frames, {path.stat().st_size} bytes")
    listing.write_text(json.dumps(hashes, indent=1) + "\n")


if __name__ == "__main__":
    main()
