"""Short random sequences for training: crops of real clips, and stills set in motion."""

from __future__ import annotations

import string
from collections.abc import Iterator
from pathlib import Path

import av
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from sr_codec.frame import Planes

WIDTH, HEIGHT = 256, 192
LENGTH = 17
_WINDOW = 3 * LENGTH


def _planes(frame: av.VideoFrame) -> Planes:
    flat, luma = frame.to_ndarray().ravel(), frame.width * frame.height
    y, u, v = (part.reshape(-1, frame.width >> (n > 0)) for n, part in enumerate(np.split(flat, [luma, luma * 5 // 4])))
    return y, u, v


def _crop(planes: Planes, left: int, top: int) -> Planes:
    y, u, v = (
        np.ascontiguousarray(plane[top >> s : (top + HEIGHT) >> s, left >> s : (left + WIDTH) >> s])
        for plane, s in zip(planes, (0, 1, 1), strict=True)
    )
    return y, u, v


def from_clip(path: Path, count: int, rng: np.random.Generator) -> Iterator[list[Planes]]:
    """Crops at several sizes and frame rates. Shrinking also hides the clip's own compression."""
    with av.open(str(path)) as container:
        frames = [frame for frame, _ in zip(container.decode(video=0), range(5 * _WINDOW), strict=False)]
    room = min(frames[0].width / WIDTH, frames[0].height / HEIGHT, 2.5)
    for _ in range(0, count, 6):
        start = int(rng.integers(max(len(frames) - _WINDOW, 0) + 1))
        shrink = 1 if rng.random() < 0.5 else rng.uniform(min(1.2, room), room)
        size = [int(side / shrink / 2 + 0.5) * 2 for side in (frames[0].width, frames[0].height)]
        window = [
            _planes(f.reformat(*size, "yuv420p", interpolation="LANCZOS")) for f in frames[start : start + _WINDOW]
        ]
        for _ in range(6):
            step = min(int(rng.choice([1, 1, 1, 2, 2, 2, 3])), (len(window) - 1) // (LENGTH - 1))
            first = int(rng.integers(len(window) - (LENGTH - 1) * step))
            left, top = (
                2 * int(rng.integers((side - crop) // 2 + 1)) for side, crop in zip(size, (WIDTH, HEIGHT), strict=True)
            )
            yield [_crop(planes, left, top) for planes in window[first::step][:LENGTH]]


def page_of_text(rng: np.random.Generator) -> Image.Image:
    paper = rng.integers(0, 256, 3) if rng.random() < 0.4 else np.full(3, rng.choice([20, 250]))
    page = Image.new("RGB", (768, 512), tuple(paper.tolist()))
    draw, top = ImageDraw.Draw(page), 0
    while top < page.height:
        size = int(rng.integers(10, 32))
        words = "".join(rng.choice(list(string.ascii_letters + string.digits + " " * 14), 120))
        ink = (paper + 128 + rng.integers(-60, 60, 3)) % 256
        draw.text((int(rng.integers(120)), top), words, tuple(ink.tolist()), ImageFont.load_default(size))
        top += int(size * rng.uniform(1.2, 2.5))
    return page


def _camera(image: Image.Image, speed: float, rng: np.random.Generator) -> Iterator[Image.Image]:
    """Views of a picture under a steady pan, zoom and turn, with a little shake."""
    zoom = rng.uniform(1, 1.5) * np.exp(1j * rng.normal(0, 0.05))
    centre = complex(*(side / 2 + rng.uniform(-1, 1) * max(side / 2 - 200, 0) for side in image.size))
    pan, spin = speed * complex(*rng.normal(0, (1, 0.6))), speed * complex(*rng.normal(0, 0.001, 2))
    for time in range(-LENGTH // 2, LENGTH // 2):
        a = zoom * np.exp(spin * time)
        origin = centre + pan * time + 0.1 * speed * complex(*rng.normal(size=2)) - a * complex(WIDTH, HEIGHT) / 2
        matrix = (a.real, -a.imag, origin.real, a.imag, a.real, origin.imag)
        yield image.transform((WIDTH, HEIGHT), Image.Transform.AFFINE, matrix, Image.Resampling.BICUBIC)


def from_stills(back: Image.Image, front: Image.Image, rng: np.random.Generator) -> list[Planes]:
    """One picture as the scene, an oval of another moving across it, and sensor noise."""
    speed = 0 if rng.random() < 0.3 else rng.lognormal(0, 0.8)
    place, size, drift = rng.uniform(0, (WIDTH, HEIGHT)), rng.uniform(10, 80, 2), rng.normal(0, 2.5, 2)
    noise, sequence = rng.choice([0, 0, 0.7, 1.5, 2.5]), []
    for scene, thing in zip(_camera(back, speed, rng), _camera(front, 2, rng), strict=True):
        mask = Image.new("L", scene.size)
        place += drift
        ImageDraw.Draw(mask).ellipse([*(place - size), *(place + size)], 255)
        frame = av.VideoFrame.from_ndarray(np.asarray(Image.composite(thing, scene, mask)), "rgb24")
        y, u, v = _planes(frame.reformat(format="yuv420p"))
        y = (y + noise * rng.standard_normal(y.shape, np.float32) + 0.5).clip(0, 255).astype(np.uint8)
        sequence.append((y, u, v))
    return sequence
