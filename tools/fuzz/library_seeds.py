"""Write first inputs for tools/fuzz/library.c: the conformance streams' messages, and tall groups for many threads.

python -m tools.fuzz.library_seeds FOLDER
"""

from __future__ import annotations

import json
import sys
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from sr_codec import base, side_info
from sr_codec.adaptive.recipe import Recipe, stills_shape
from sr_codec.frame import VideoFormat
from sr_codec.media.packet_source import PacketSource
from tools.conformance import version_1, version_2

STREAMS = Path(__file__).resolve().parents[2] / "streams"
SEND_MESSAGE, SEND_PACKET, SKIP_GROUP, FLUSH, ABANDON_GROUP = range(5)
HALF_SIDE, FULL_SIDE = range(2)
FAILING = 1
TINY = 3
TALL = VideoFormat(50, 530)


def step(action: int, data: bytes = b"", pictures: int = 0, side: int = HALF_SIDE, carriage: int = 0) -> bytes:
    return b"STEP" + bytes([action, carriage, pictures, side, side, 0]) + data


def from_stream(name: str) -> Iterator[bytes]:
    """Most of the time goes into pixels, so most inputs have few pictures."""
    with PacketSource(STREAMS / name) as source:
        codec: base.BaseCodec = source.codec
        carriers = [packet.data for packet in source.packets() if codec.extract(packet.data)]
    messages = [codec.extract(packet)[-1] for packet in carriers]
    yield bytes(2) + step(SEND_PACKET, carriers[0], 1, carriage=codec.library_number)
    yield bytes(2) + step(SKIP_GROUP, messages[0]) + step(SEND_MESSAGE, messages[-1], 2)
    for message in islice(messages, 3):
        yield bytes(2) + step(SEND_MESSAGE, message, min(sum(side_info.unpack(message).coded), 5))


def tall_groups() -> Iterator[bytes]:
    """Between them they run every loop in bands: two groups in a row, and one that is abandoned."""
    rng, pattern, weights = np.random.default_rng(0), "x...x.xx", version_2.fitted(TINY, 0)
    busy = version_1.random_recipe(TALL, TINY, busy=True, stills=False)
    stills = rng.integers(0, 3, stills_shape(TALL, 4), np.uint8)
    recipes = {HALF_SIDE: replace(busy, stills=stills), FULL_SIDE: Recipe(TINY, reuse=True)}
    for side, recipe in recipes.items():
        corrections = version_2.random_corrections(TALL, pattern, rng, atoms=True)
        first, second = (
            side_info.pack(version_2.group(TALL, pattern, recipe, shared, corrections))
            for shared in (weights, version_2.referring(weights))
        )
        steps = step(SEND_MESSAGE, first, 4, side) + step(SEND_MESSAGE, second, 3, side)
        yield bytes([4, 0]) + steps + step(ABANDON_GROUP, first, 4, side)
        yield bytes([FAILING, 60 + 70 * side]) + steps


def main() -> None:
    folder = Path(sys.argv[1])
    names = [name for name in json.loads((STREAMS / "hashes.json").read_text()) if "classic" not in name]
    for prefix, seeds in [("tall", tall_groups()), *((name, from_stream(name)) for name in names)]:
        for number, seed in enumerate(seeds):
            (folder / f"{prefix}-{number}").write_bytes(seed)


if __name__ == "__main__":
    main()
