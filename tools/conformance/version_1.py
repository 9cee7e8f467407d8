"""The streams of message version 1: the header, each codec's carriage, classic mode and the recipe."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction

import numpy as np

from sr_codec import base, side_info
from sr_codec.adaptive import recipe as adaptive
from sr_codec.adaptive.decoder.network import NETWORKS
from sr_codec.classic import section as classic
from sr_codec.frame import VideoFormat
from sr_codec.settings import EncodeSettings
from sr_codec.side_info import BlockClass, Group
from sr_codec.side_info.header import FRAME_RATES

from .pictures import DEEP, ODD, PLAIN, RAGGED, TINY, moving, pan, specks
from .scripting import Shot, Stream, adaptive_group, encoded, scripted

CODED_FRAMES = 9  # two periods of still blocks, and one frame over
DROPS = "x.xx...xxxxxx"  # x is a coded frame
UNKNOWN_TAG = 99
AWKWARD = b"\0\0\0\0\1\0\0\2\0\0\3" + b"\xff" * 300 + b"\x80\0\0"
"""Start codes and escapes, more than one byte of length, and more than one run of MPEG-4's stuffing."""


def classic_group(format: VideoFormat, count: int, lead: int) -> Group:
    """The classes take turns, so a map of three blocks has them all."""
    rows, columns = side_info.map_shape(format)
    classes = ((np.arange(rows * columns) + lead) % len(BlockClass)).astype(np.uint8)
    sections = {classic.MAP_TAG: classic.pack_map(classes), UNKNOWN_TAG: b""}
    return Group("classic", format, (1 / format.frame_rate,) * count, (True,) * count, lead, sections)


def random_recipe(format: VideoFormat, network: int, *, busy: bool, stills: bool) -> adaptive.Recipe:
    """With `busy`, every choice that a recipe has is taken, at random."""
    rng = np.random.default_rng(network)
    strengths = tuple(rng.integers(0, adaptive.MAX_STRENGTH + 1, CODED_FRAMES).tolist())
    still_map = rng.integers(0, 3, adaptive.stills_shape(format, CODED_FRAMES), np.uint8) if stills else None
    if not busy:
        return adaptive.Recipe(network, 16, True, strengths, stills=still_map)
    classes = rng.integers(0, 3, side_info.map_shape(format), np.uint8)
    filters = {
        (kind, block_class): tuple(rng.integers(-12, 13, count).tolist())
        for kind, count in adaptive.TAP_COUNTS.items()
        for block_class in (BlockClass.M, BlockClass.T)
    }
    return adaptive.Recipe(network, 8, False, strengths, classes, filters, still_map)


def tools(format: VideoFormat, network: int, base_sizes: list[tuple[int, int]], *, stills: bool = False) -> Stream:
    """A busy group with dropped frames, then a bare one."""
    shots = []
    for size, busy in zip(base_sizes, (True, False), strict=True):
        recipe = random_recipe(format, network, busy=busy, stills=stills)
        group = adaptive_group(format, DROPS if busy else "x" * CODED_FRAMES, recipe, {UNKNOWN_TAG: b"unknown"})
        shots.append(Shot(size, [group]))
    return scripted(shots)


def all_at_once(network: int) -> Stream:
    """Every tool in one group of ragged size, whose picture comes to rest so that blocks are reused."""
    classes = np.array([[0, 1, 0, 1], [1, 2, 0, 2]], np.uint8)
    stills = np.zeros(adaptive.stills_shape(RAGGED, 13), np.uint8)
    stills[:, 0, 0], stills[:, 1, 1], stills[:, 1, 2] = (1, 2, 2), (1, 1, 2), (2, 1, 0)
    recipe = replace(
        random_recipe(RAGGED, network, busy=True, stills=False),
        motion_block=16,
        reuse=True,
        strengths=(0, 31, 4, 9, 14, 19, 24, 20, 16, 12, 8, 15, 22),
        classes=classes,
        stills=stills,
    )
    return scripted([Shot((50, 24), [adaptive_group(RAGGED, DROPS + "xx.xx", recipe)], moving(until=3))], crf=40)


def extremes() -> Stream:
    """The longest group, with a map that halves the range coder's counts; fast motion; and filters that wrap."""
    format = VideoFormat(160, 112)  # three levels of the pyramid
    stills = np.zeros(adaptive.stills_shape(format, adaptive.MAX_GROUP), np.uint8)
    stills[:, 6, 3], stills[0, 6, 3], stills[-1, 5:, :4] = 2, 1, 1
    longest = adaptive_group(format, "x" * adaptive.MAX_GROUP, adaptive.Recipe(stills=stills))
    fast = [adaptive_group(format, "x.x", adaptive.Recipe(motion_block=block)) for block in (8, 16)]
    filters = {(kind, BlockClass.M): (adaptive.MAX_TAP,) * count for kind, count in adaptive.TAP_COUNTS.items()}
    strongest = adaptive_group(format, "x", adaptive.Recipe(filters=filters))
    shots = [
        Shot((80, 56), [longest], moving(until=1)),
        Shot((80, 56), fast, moving(9)),
        Shot((160, 112), [strongest], specks),
    ]
    return scripted(shots)


def sizes() -> Stream:
    """Bases that are padded, larger than the output or far smaller, under groups too short for any neighbour."""
    format, network = VideoFormat(29, 17), min(NETWORKS)
    group = adaptive_group(format, "x", adaptive.Recipe(network, strengths=(12,)))
    return scripted([Shot(size, [group]) for size in ((30, 18), (32, 20), (48, 8), (2, 2))])


def carriage(codec: base.BaseCodec) -> Stream:
    """What each codec wraps or follows in its own way."""
    side = max(codec.min_side, 16)
    plain, long = adaptive_group(TINY, "x.x"), adaptive_group(TINY, "xxx", others={UNKNOWN_TAG: AWKWARD})
    shots = [Shot((side, side), [plain, long]), Shot((side + 16, side), [plain], decoy=True)]
    return scripted(shots, codec.name, codec.crf_range[1] - 8)


def headers() -> Stream:
    """Each frame rate, pattern and kind of duration table, and a change of mode."""
    patterns = ["x", "x.x", "x.xx", "xx.x", "x...x", "x", "x"]
    groups = [
        adaptive_group(replace(TINY, frame_rate=rate), pattern)
        for rate, pattern in zip(FRAME_RATES, patterns, strict=True)
    ]
    tables = [[Fraction(1, 7)] * 3, [Fraction(1001, 90_000), Fraction(5), Fraction(1, 30)]]
    groups += [adaptive_group(TINY, "x.x", durations=durations) for durations in tables]
    size = classic.base_shape(TINY)[::-1]
    return scripted([Shot(size, groups), Shot(size, [classic_group(TINY, 4, 0)])])


def classic_tools(format: VideoFormat, codec_name: str) -> Stream:
    """Every class under every lead, and groups that lack some phases."""
    groups = [classic_group(format, count, lead) for count, lead in ((6, 0), (3, 2), (5, 1), (6, 3))]
    return scripted([Shot(classic.base_shape(format)[::-1], groups, moving(5))], codec_name)


def catalogue() -> dict[str, Stream]:
    paper, auto = EncodeSettings(mode="classic", crf=30), EncodeSettings(crf=34, preset="fast", scale=1.5, keyint=7)
    wide = replace(PLAIN, width=128)  # room for a block of each class
    streams = {
        "classic.h264": encoded(paper, wide, 16),
        "classic.m4v": encoded(replace(paper, codec="mpeg4"), wide, 16),
        "classic-10bit.mkv": encoded(paper, DEEP),
        "classic-odd-vfr.mp4": encoded(paper, ODD, 11, uneven=True),
        "classic-lossless.h264": encoded(replace(paper, crf=0), replace(PLAIN, height=8), 7),
        "classic-pan.h264": encoded(paper, PLAIN, 10, pan),
        "classic-pan.m4v": encoded(replace(paper, codec="mpeg4"), PLAIN, 4, pan),
        "classic-short.m4v": encoded(replace(paper, codec="mpeg4"), PLAIN, 6),
        "adaptive.h264": encoded(auto, PLAIN),
        "adaptive.m4v": encoded(replace(auto, codec="mpeg4"), PLAIN),
        "adaptive.hevc": encoded(replace(auto, codec="hevc"), PLAIN),
        "adaptive.obu": encoded(replace(auto, codec="av1", crf=55), PLAIN),
        "adaptive-odd-vfr.ts": encoded(auto, ODD, uneven=True),
        "adaptive-10bit-h264.mkv": encoded(auto, DEEP),
        "adaptive-10bit-hevc.mp4": encoded(replace(auto, codec="hevc"), DEEP),
        "adaptive-10bit-av1.webm": encoded(replace(auto, codec="av1", crf=55), DEEP),
        "header.h264": headers(),
        "tools-classic-10bit.h264": classic_tools(RAGGED, "h264"),
        "tools-classic.m4v": classic_tools(PLAIN, "mpeg4"),
        "tools-stills.h264": tools(PLAIN, min(NETWORKS), [(48, 24)] * 2, stills=True),
        "tools-stills-10bit.h264": tools(DEEP, 0, [(32, 24)] * 2, stills=True),
        "tools-no-network.h264": tools(ODD, 0, [(44, 24), (18, 10)]),
        "tools-extremes.h264": extremes(),
        "tools-sizes.h264": sizes(),
    }
    for codec in base.CODECS.values():
        streams[f"carriage{codec.raw_suffixes[0]}"] = carriage(codec)
    for number, name in NETWORKS.items():
        streams[f"tools-network-{name}.h264"] = tools(PLAIN, number, [(72, 36), (96, 48)])
        streams[f"tools-all-{name}.h264"] = all_at_once(number)
    return streams
