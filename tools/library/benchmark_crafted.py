"""Time the decoder library on messages that are made to be slow, against a plain one, at several picture sizes.

    python -m tools.library.benchmark_crafted

Each figure is one thread's CPU time in milliseconds for a megapixel of output. It should not grow with the size.
"""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import closing
from itertools import product

import numpy as np

from sr_codec.adaptive.corrections import HINT_SIDE, Correction, Corrections, Hint
from sr_codec.adaptive.decoder import GroupDecoder
from sr_codec.adaptive.decoder.working import plane_shapes
from sr_codec.adaptive.recipe import MAX_GROUP, Recipe, Still, stills_shape
from sr_codec.frame import VideoFormat
from sr_codec.side_info import Group
from tools.conformance.version_2 import group

SIZES = [(640, 360), (1920, 1080)]
LARGE = 2


def crafted_groups(format: VideoFormat) -> Iterator[tuple[str, Group]]:
    rng, longest, shape = np.random.default_rng(0), "x" * MAX_GROUP, stills_shape(format, MAX_GROUP)
    yield "no tools", group(format, longest, Recipe(), {})
    maps = {
        "every block starts a run in every period": np.full(shape, Still.STARTS),
        "random": rng.integers(0, 3, shape),
    }
    for name, stills in maps.items():
        yield f"stills map: {name}", group(format, longest, Recipe(stills=stills.astype(np.uint8)), {})
    places = product(range(format.height // HINT_SIDE), range(format.width // HINT_SIDE))
    hints = tuple(Hint(row, column, differences=tuple(rng.integers(-999, 999, 4).tolist())) for row, column in places)
    hinted = Corrections([Correction(), Correction(hints=hints), Correction()], 0)
    yield "a far hint in every block", group(format, "x.x", Recipe(motion_block=8), {}, hinted)
    yield "the largest network, with 8x8 motion", group(format, "x" * 7, Recipe(LARGE, motion_block=8), {})


def milliseconds_per_megapixel(crafted: Group) -> float:
    """The base has half the size, and each picture is other noise, which is the worst case for the motion search."""
    format, rng = crafted.format, np.random.default_rng(0)
    shapes = plane_shapes((format.width // 2, format.height // 2))
    planes = (rng.integers(0, 256, (sum(crafted.coded), *shape), np.uint8) for shape in shapes)
    pictures = list(zip(*planes, strict=True))
    with closing(GroupDecoder(1)) as decoder:
        start_s = time.process_time()
        frames = sum(1 for _ in decoder.rebuild(crafted, pictures))
        return (time.process_time() - start_s) * 1e9 / (frames * format.width * format.height)


def main() -> None:
    for width, height in SIZES:
        for name, crafted in crafted_groups(VideoFormat(width, height)):
            print(f"{width}x{height}, {name}: {milliseconds_per_megapixel(crafted):.1f}", flush=True)


if __name__ == "__main__":
    main()
