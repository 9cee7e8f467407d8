"""Make the networks' training examples (about 5 GB) from a folder of clips and a folder of pictures."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from examples import examples_of
from footage import from_clip, from_stills, page_of_text
from PIL import Image

from sr_codec import base
from sr_codec.frame import Planes

MIXES = {"general": {"h264": 0.72, "hevc": 0.12, "av1": 0.11, "mpeg4": 0.05}, "smooth": {"hevc": 0.55, "av1": 0.45}}


def sequences(clips: Path, stills: Path, per_clip: int, rng: np.random.Generator) -> Iterator[list[Planes]]:
    paths = sorted(clips.iterdir())
    for path in paths:
        yield from from_clip(path, per_clip, rng)
    pictures = [Image.open(path).convert("RGB") for path in sorted(stills.iterdir())]
    pictures += [page_of_text(rng) for _ in range(4)]
    for n in range(len(paths) * per_clip // 2):
        yield from_stills(pictures[n % len(pictures)], pictures[rng.integers(len(pictures))], rng)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clips", type=Path)
    parser.add_argument("stills", type=Path)
    parser.add_argument("output", type=Path)
    parser.add_argument("--per-clip", type=int, default=36, help="sequences cut from each clip")
    parser.add_argument("--mix", choices=MIXES, default="general", help="which base codecs code them")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    rng, mix = np.random.default_rng(args.seed), MIXES[args.mix]
    with args.output.open("wb") as file:
        for sequence in sequences(args.clips, args.stills, args.per_clip, rng):
            codec = base.codec_named(str(rng.choice(list(mix), p=list(mix.values()))))
            for example in examples_of(sequence, codec, rng):
                file.write(example.tobytes())


if __name__ == "__main__":
    main()
