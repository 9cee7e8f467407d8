"""The encoder's prediction of a frame, which FFmpeg does not export, derived from the vectors that it does."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from av.video.frame import PictureType

from sr_codec.enhancement.kernel import Image
from sr_codec.enhancement.noise import per_pixel
from sr_codec.enhancement.observation import Camera, Warp
from sr_codec.enhancement.stream import Decoded

REACH = 4
"""References are looked for this many frames either way."""

_CAMERA = Camera(1)


def with_prediction(window: Sequence[Decoded | None]) -> Decoded:
    """The middle frame of `window`, with its prediction if it has vectors."""
    middle = len(window) // 2
    own = window[middle]
    assert own
    if own.vectors is None:
        return own
    luma = own.observation.luma
    total, count = np.zeros_like(luma), np.zeros_like(luma)
    for vectors, side in zip(own.vectors, (window[:middle][::-1], window[middle + 1 :]), strict=True):
        used = per_pixel(np.isfinite(vectors[0]).astype(np.float32))
        if used.any() and (references := _references(side)):
            total += used * _best_match(luma, references, np.nan_to_num(vectors))
            count += used
    prediction = np.where(count > 0, total / np.maximum(count, 1), luma)
    intra = per_pixel(np.asarray(np.isnan(own.vectors).all(axis=(0, 1)), np.float32))
    return replace(own, observation=replace(own.observation, prediction=prediction, intra=intra))


def _references(nearest_first: Sequence[Decoded | None]) -> list[Image]:
    """The frames up to the first I or P frame: those that nearly all vectors point into."""
    references = []
    for other in filter(None, nearest_first):
        references.append(other.observation.luma)
        if other.kind != PictureType.B:
            break
    return references


def _best_match(luma: Image, references: Sequence[Image], vectors: Image) -> Image:
    """Exported vectors do not name their reference, so each block takes the one that predicts it best."""
    warp = Warp(np.stack([per_pixel(axis) for axis in vectors]), 1)
    predictions = np.stack([warp.sample(_CAMERA.blur(_CAMERA.scene(reference))) for reference in references])
    rows, columns = vectors.shape[1:]
    errors = np.abs(predictions - luma).reshape(-1, rows, 8, columns, 8).sum(axis=2).sum(axis=3)
    best: Image = np.take_along_axis(predictions, errors.argmin(axis=0).repeat(8, 0).repeat(8, 1)[None], axis=0)[0]
    return best
