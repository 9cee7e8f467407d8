"""The best way to make one dropped frame: its method, its shift and its hints, all chosen against the source."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from sr_codec import _adaptive as kernels
from sr_codec.adaptive.corrections import MAX_SHIFT, Correction, Hint, Method, Predictor
from sr_codec.adaptive.decoder.frames import FrameMaker
from sr_codec.adaptive.decoder.interpolation import (
    SIXTEENTHS_IN_HINT,
    SIXTEENTHS_IN_SHIFT,
    Guess,
    HintVectors,
    repeated,
    with_hints,
)
from sr_codec.adaptive.decoder.motion import MotionField, Pyramid, pyramid, search
from sr_codec.adaptive.decoder.working import LEVEL
from sr_codec.adaptive.encoder.cost import REGION_PIXELS, Price, Regions, chroma_errors, luma_errors, region_errors
from sr_codec.frame import Planes

_SHIFT_BITS = 8
_REPEAT_BITS = 2
_HINT_BITS = 9  # for its place and kind, on average
_HOPE = 0.7  # a hint may bring a region down to this share of the least error that the frames around have there
_WORKING_SQUARES = REGION_PIXELS * LEVEL**2  # the kernel's sum of squares for a region whose error is 1


@dataclass(frozen=True, eq=False)
class Judged:
    """A frame in working planes, with the errors of its regions in Y, U and V."""

    planes: Planes
    errors: list[Regions]

    @staticmethod
    def against(source: Planes, planes: Planes) -> Judged:
        return Judged(planes, region_errors(planes, source))


@dataclass(frozen=True, eq=False)
class MadeFrame:
    frame: Judged
    correction: Correction
    bits: float
    """An estimate of what the correction takes."""


def price_between(price: Price, before: Judged, after: Judged) -> Price:
    """A made frame is held to the standard of the frames that it is made from."""
    return price.near(float(before.errors[0].mean() + after.errors[0].mean()) / 2)


def make_frame(maker: FrameMaker, source: Planes, before: Judged, after: Judged, price: Price) -> MadeFrame:
    own, earlier, later = (pyramid(planes[0]) for planes in (source, before.planes, after.planes))
    found = _search_from_source(own, earlier, later)
    motion = search(earlier, later, maker.recipe.motion_block, bilateral=True)
    options = _guesses(maker, before.planes, after.planes, motion, _shake(found))
    guess, plain = _cheapest(options, source, price)
    hints = _choose_hints(source, guess, plain.frame.errors[0], before, after, found, price)
    if not hints:
        return plain
    planes = with_hints(guess, before.planes, after.planes, hints)
    bits = sum(_HINT_BITS + sum(2 * abs(value).bit_length() for value in hint.differences) for hint in hints)
    return MadeFrame(Judged.against(source, planes), replace(plain.correction, hints=hints), plain.bits + bits)


def _search_from_source(source: Pyramid, before: Pyramid, after: Pyramid) -> HintVectors:
    """Where each 16x16 block of the source lies in the two frames, in sixteenths of a pixel; searched at half size."""
    halved = int(len(source) > 1)
    fields = [search(source[halved:], other[halved:], 16 >> halved).vectors << halved for other in (before, after)]
    return np.concatenate(fields, 2)


def _guesses(
    maker: FrameMaker, before: Planes, after: Planes, motion: MotionField, shift: tuple[int, int]
) -> Iterator[tuple[Guess, Correction, float]]:
    """Each way to make the frame without hints, and the bits that ask for it."""
    yield maker.guess(before, after, motion), Correction(), 0
    yield repeated(before), Correction(Method.LIKE_BEFORE), _REPEAT_BITS
    yield repeated(after), Correction(Method.LIKE_AFTER), _REPEAT_BITS
    if any(shift):
        yield maker.guess(before, after, motion, shift), Correction(shift=shift), _SHIFT_BITS


def _cheapest(
    options: Iterable[tuple[Guess, Correction, float]], source: Planes, price: Price
) -> tuple[Guess, MadeFrame]:
    """Most guesses lose on their luma alone, so their chroma is never measured."""
    least = math.inf
    for guess, correction, bits in options:
        luma = luma_errors(guess.planes[0], source[0])
        if price.bits([luma]) + bits >= least:
            continue
        errors = [luma, *chroma_errors(guess.planes, source)]
        if (cost := price.bits(errors) + bits) < least:
            least, best = cost, (guess, MadeFrame(Judged(guess.planes, errors), correction, bits))
    return best


def _shake(found: HintVectors) -> tuple[int, int]:
    """How far most of the frame lies from half-way between the two others."""
    offsets = (found[..., :2].astype(np.int32) + found[..., 2:]).reshape(-1, 2) / (2 * SIXTEENTHS_IN_SHIFT)
    x, y = np.rint(np.median(offsets, 0)).clip(-MAX_SHIFT, MAX_SHIFT).astype(int).tolist()
    return x, y


def _choose_hints(
    source: Planes, guess: Guess, errors: Regions, before: Judged, after: Judged, found: HintVectors, price: Price
) -> tuple[Hint, ...]:
    """`errors` are those of the guess's luma."""
    least = np.minimum(np.minimum(before.errors[0], after.errors[0]), errors)
    table = np.empty((least.size, 8), np.int16)
    count = kernels.choose_hints(
        table,
        guess.planes[0].copy(),
        [source[0], guess.planes[0], before.planes[0], after.planes[0]],
        guess.vectors.reshape(-1, 4),
        ((found + SIXTEENTHS_IN_HINT // 2) // SIXTEENTHS_IN_HINT).reshape(-1, 4),
        (_HOPE * _WORKING_SQUARES * least).astype(np.int64).ravel(),
        (min(round(price.bit_error * LEVEL**2), (1 << 30) - 1), round(price.knee * _WORKING_SQUARES), price.emphasis),
    )
    vectors = {(row, column): values for row, column, _, _, *values in table[:count].tolist()}
    hints = []
    for row, column, use, predictor, *values in table[:count].tolist():
        hint = Hint(row, column, use, predictor)
        place = hint.predicting_place
        start = guess.vectors[place].tolist() if predictor == Predictor.DERIVED else vectors[place]
        hints.append(hint._replace(differences=tuple(a - b for a, b in zip(values, start, strict=True))))
    return tuple(hints)
