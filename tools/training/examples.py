"""Training examples: sequences sent through the real pre-processor, a base codec and the real alignment."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np
from footage import HEIGHT, WIDTH
from numpy.typing import NDArray

from sr_codec import base
from sr_codec.adaptive.decoder.motion import pyramid, search
from sr_codec.adaptive.decoder.network import conditions, details, shrinkage
from sr_codec.adaptive.decoder.scaling import upscale
from sr_codec.adaptive.decoder.working import LEVEL, Size, narrow, widen
from sr_codec.adaptive.encoder.downscale import downscale
from sr_codec.adaptive.encoder.prefilter import prefilter
from sr_codec.adaptive.encoder.strength import strength_of
from sr_codec.adaptive.encoder.training.patches import cells, network_features
from sr_codec.frame import Frame, Planes, VideoFormat

DISTANCES = (-1, 1, -2, 2, -4, 4)
KEPT = 8
"""Frames kept of each sequence."""

EXAMPLE = np.dtype(
    [
        ("inputs", np.int8, (HEIGHT // 2, WIDTH // 2, 6 + 4 * len(DISTANCES))),  # Y detail, U, V, the differences
        ("target", np.int16, (HEIGHT // 2, WIDTH // 2, 6)),  # source less upscaled base: Y, U, V
        ("conditions", np.int8, 8 + 2 * len(DISTANCES)),
        ("error", np.float32, 3),
    ]
)


def _code(codec: base.BaseCodec, pictures: Sequence[Planes], size: Size, qp: float) -> list[Planes]:
    crf, format = codec.crf_of(qp), VideoFormat(*size, Fraction(25))
    frames = [Frame(*planes, Fraction(n, 25), Fraction(1, 25)) for n, planes in enumerate(pictures)]
    packets = base.encode(codec, frames, format, crf=crf, bitrate=None, threads=1, options={}, stillness=1 / 3)
    return [frame.planes for frame in base.decode(codec, packets, threads=1)]


def _prepare(sequence: Sequence[Planes], size: Size, sigma: float) -> list[Planes]:
    small = [(planes, pyramid(planes[0])) for planes in (downscale(picture, size) for picture in sequence)]
    near = [[small[n + d] for d in (-2, -1, 1, 2) if sigma and 0 <= n + d < len(small)] for n in range(len(small))]
    return [narrow(prefilter(own, others, sigma, 16), size, 8) for own, others in zip(small, near, strict=True)]


def examples_of(
    sequence: Sequence[Planes], codec: base.BaseCodec, rng: np.random.Generator
) -> Iterator[NDArray[np.void]]:
    scale = rng.choice([1, 8 / 7, 4 / 3, 3 / 2, 2, 3, 4], p=[0.3, 0.1, 0.2, 0.17, 0.15, 0.05, 0.03])
    scale = min(scale, HEIGHT / codec.min_side)
    size = (round(WIDTH / scale / 2) * 2, round(HEIGHT / scale / 2) * 2)
    qp = rng.triangular(17, 36, 47) - 7 * np.log2(scale)
    unfiltered = codec.prefilters or rng.random() < 0.2
    given = _prepare(sequence, size, 0 if unfiltered else rng.uniform(0.6, 1.3) * 5 * 2 ** ((qp - 33) / 10))
    decoded = _code(codec, given, size, qp)
    strengths = [strength_of(widen(a)[0], widen(b)[0]) for a, b in zip(given, decoded, strict=True)]
    large = [upscale(picture, (WIDTH, HEIGHT)) for picture in decoded]
    pyramids = [pyramid(planes[0]) for planes in large]
    block = int(rng.choice([8, 16]))
    odds = np.array([min(n, len(large) - 1 - n, 4) + 1.0 for n in range(len(large))])
    for n in rng.choice(len(large), KEPT, replace=False, p=odds / odds.sum()):
        near = [n + d if 0 <= n + d < len(large) else None for d in DISTANCES]
        luma, detail = large[n][0], details(large[n])
        aligned = [luma if m is None else search(pyramids[n], pyramids[m], block).warp(large[m][0]) for m in near]
        missing = [source - own for source, own in zip(widen(sequence[n]), large[n], strict=True)]
        example = np.zeros((), EXAMPLE)
        example["inputs"] = network_features(detail, [other - luma for other in aligned])
        example["target"] = np.dstack([cells(missing[0]), *missing[1:]])
        example["conditions"] = conditions(
            strengths[n], shrinkage(size[0], WIDTH), [None if m is None else strengths[m] for m in near]
        )
        example["error"] = [np.square(plane / LEVEL, dtype=np.float32).mean() for plane in missing]
        yield example
