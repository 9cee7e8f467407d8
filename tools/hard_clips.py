"""Write generated clips of kinds that scaling and filtering could harm, as Y4M files for a sweep."""

from __future__ import annotations

import argparse
import string
from collections.abc import Iterator
from pathlib import Path

import av
import numpy as np
from PIL import Image, ImageDraw, ImageFont

SIZE = 320, 192
FRAMES = 30


def text(seed: int = 0) -> Iterator[Image.Image]:
    """A page that is typed on, and then scrolled."""
    rng = np.random.default_rng(seed)
    lines = ["".join(rng.choice(list(string.ascii_letters + " " * 12), 56)) for _ in range(24)]
    for n in range(FRAMES):
        page = Image.new("RGB", SIZE, "white")
        typed = "\n".join([*lines[:5], lines[5][: 2 * n], *lines[6:]])
        ImageDraw.Draw(page).text((4, -3 * max(n - FRAMES // 2, 0)), typed, "black", ImageFont.load_default(11))
        yield page


def noise() -> Iterator[Image.Image]:
    rng = np.random.default_rng(0)
    for _ in range(FRAMES):
        yield Image.fromarray(rng.normal(128, 20, SIZE[::-1]).clip(0, 255).astype(np.uint8)).convert("RGB")


def animation(seed: int = 0) -> Iterator[Image.Image]:
    """Outlined flat shapes, drawn on twos."""
    rng = np.random.default_rng(seed)
    places, speeds, colours = rng.uniform(0, SIZE, (12, 2)), rng.normal(0, 5, (12, 2)), rng.integers(0, 256, (13, 3))
    for n in range(FRAMES):
        cel = Image.new("RGB", SIZE, tuple(colours[-1].tolist()))
        for place, colour in zip(places + n // 2 * speeds, colours, strict=False):
            ImageDraw.Draw(cel).ellipse([*(place - 22), *(place + 22)], tuple(colour.tolist()), "black", 2)
        yield cel


def cuts() -> Iterator[Image.Image]:
    """A new shot every six frames."""
    for shot, maker in enumerate([animation, text, animation, text, animation]):
        yield from list(maker(shot))[:6]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)
    for maker in (text, noise, animation, cuts):
        with (folder / f"{maker.__name__}.y4m").open("wb") as file:
            file.write(b"YUV4MPEG2 W%d H%d F30:1 Ip A1:1 C420mpeg2\n" % SIZE)
            for image in maker():
                file.write(b"FRAME\n" + av.VideoFrame.from_image(image).to_ndarray(format="yuv420p").tobytes())


if __name__ == "__main__":
    main()
