"""The streams of message version 2: fitted weights, references to them, and corrections."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import cycle, product

import numpy as np

from sr_codec import base, side_info
from sr_codec.adaptive import corrections, weights
from sr_codec.adaptive.corrections import Atom, Correction, Corrections, Hint, Method, Predictor, Use
from sr_codec.adaptive.decoder.fitted import matrix_shapes
from sr_codec.adaptive.decoder.network import NETWORKS, network_numbered
from sr_codec.adaptive.recipe import TAP_COUNTS, Recipe, Still, stills_shape
from sr_codec.frame import VideoFormat
from sr_codec.settings import EncodeSettings
from sr_codec.side_info import BlockClass, Group
from sr_codec.side_info.shared import REFERENCE_TAG, SHARED_TAG, reference_to

from .pictures import PLAIN, RAGGED, TINY, moving
from .scripting import Shot, Stream, adaptive_group, encoded, scripted

FORMATS = {8: VideoFormat(83, 50), 10: RAGGED}
"""By depth. Both have two levels of the pyramid, and a grid of hints whose sides are no powers of two."""
LARGEST_NUMBER = 65_535
"""That the range coder's `signed` holds."""

Sections = Mapping[int, bytes]


def fitted(network: int, seed: int) -> Sections:
    """Changes to the biases and a few weights. Those of the first layer are crowded enough to reach every context,
    and two of them are so large that their multipliers must rise."""
    rng, layers = np.random.default_rng([network, seed]), []
    for shape in matrix_shapes(network_numbered(network)):
        odds = np.full(shape, 8 / np.prod(shape))
        odds[-1] = 1
        if not layers:
            odds[-24:-1, :8] = 0.6
        layers.append((rng.random(shape) < odds) * rng.choice([-3, -2, -1, 1, 2, 5], shape))
    layers[0][-2, -1], layers[0][-3, -2] = weights.MAX_LEVEL, -weights.MAX_LEVEL
    return {SHARED_TAG: weights.write(weights.WeightChange(network, 8, layers))}


def heaviest(network: int) -> Sections:
    """The largest step and levels in every layer, so that products with the multipliers wrap."""
    layers = [np.zeros(shape, np.int64) for shape in matrix_shapes(network_numbered(network))]
    for levels in layers:
        levels[:-1:2, 0], levels[-1, 1] = weights.MAX_LEVEL, -weights.MAX_LEVEL
    return {SHARED_TAG: weights.write(weights.WeightChange(network, (1 << weights.STEP_BITS) - 1, layers))}


def referring(sent: Sections) -> Sections:
    return {REFERENCE_TAG: reference_to(sent[SHARED_TAG])}


def random_hints(format: VideoFormat, rng: np.random.Generator) -> tuple[Hint, ...]:
    hints: dict[tuple[int, int], Hint] = {}
    for row, column in product(range(-(-format.height // 16)), range(-(-format.width // 16))):
        if rng.random() < 0.35:
            offered = (Hint(row, column, predictor=predictor) for predictor in Predictor)
            usable = [hint for hint in offered if hint.predicting_place in {(row, column), *hints}]
            use = Use(rng.integers(len(Use)))
            sent = np.repeat([use != Use.AFTER, use != Use.BEFORE], 2) * (rng.random() < 0.6)
            differences = tuple((sent * rng.integers(-9, 10, 4)).tolist())
            hints[row, column] = usable[rng.integers(len(usable))]._replace(use=use, differences=differences)
    return tuple(hints.values())


def random_atoms(format: VideoFormat, rng: np.random.Generator) -> tuple[Atom, ...]:
    """Up to four places in any planes; the first has two atoms."""
    atoms = []
    for index, plane in enumerate(rng.integers(3, size=rng.integers(5)).tolist()):
        y, x = (int(rng.integers(side >> (plane > 0))) for side in (format.height, format.width))
        for _ in range(1 if index else 2):
            atoms.append(Atom(plane, y, x, *rng.integers(16, size=2).tolist(), int(rng.integers(-5, 6))))
    return tuple(sorted(atoms, key=lambda atom: (atom.plane, atom.cell)))


def random_corrections(format: VideoFormat, pattern: str, rng: np.random.Generator, *, atoms: bool) -> Corrections:
    """The methods take turns, and every second interpolated frame is shifted."""
    coded_methods = cycle([Method.USUAL, Method.USUAL, Method.UPSCALED])
    shifted = Correction(shift=(int(rng.integers(1, 9)), -int(rng.integers(1, 9))))
    dropped = cycle([shifted, Correction(Method.LIKE_BEFORE), Correction(), Correction(Method.LIKE_AFTER)])
    frames = []
    for mark in pattern:
        frame = Correction(next(coded_methods))
        if mark != "x":
            frame = replace(next(dropped), hints=random_hints(format, rng))
        frames.append(replace(frame, atoms=random_atoms(format, rng)) if atoms else frame)
    return Corrections(frames, int(rng.integers(200, 900)))


def group(
    format: VideoFormat, pattern: str, recipe: Recipe, shared: Sections, corrected: Corrections | None = None
) -> Group:
    sections, coded = dict(shared), [mark == "x" for mark in pattern]
    if corrected:
        sections[corrections.TAG] = corrections.write(corrected, format, coded)
    if recipe.network:
        recipe = replace(recipe, strengths=tuple(range(12, 12 + sum(coded))))
    return replace(adaptive_group(format, pattern, recipe, sections), version=2)


def everything(codec: base.BaseCodec, bit_depth: int, network: int) -> Stream:
    """Weights and all corrections; a reference; and after a key frame another, over a picture that comes to rest."""
    format, sent = FORMATS[bit_depth], fitted(network, bit_depth)
    rng = np.random.default_rng([network, bit_depth, *codec.name.encode()])
    classes = (np.indices(side_info.map_shape(format)).sum(0) % len(BlockClass)).astype(np.uint8)
    filters = {(kind, BlockClass.M): tuple(rng.integers(-6, 7, count).tolist()) for kind, count in TAP_COUNTS.items()}

    def corrected(pattern: str, recipe: Recipe, shared: Sections, *, atoms: bool) -> Group:
        return group(format, pattern, recipe, shared, random_corrections(format, pattern, rng, atoms=atoms))

    first = corrected("x.x...x", Recipe(network, 8, classes=classes, filters=filters), sent, atoms=True)
    second = corrected("x.x", Recipe(network, 16, classes=classes), referring(sent), atoms=False)
    third = corrected("xxx", Recipe(network, reuse=True), referring(sent), atoms=True)
    size = max(codec.min_side, 56), max(codec.min_side, 32)
    shots = [Shot(size, [first, second], moving(3)), Shot(size, [third], moving(until=0))]
    return scripted(shots, codec.name, codec.crf_range[1] * 0.8)


def changing_weights() -> Stream:
    """Weights that outlast groups without any, one of them of version 1, and that others then replace."""
    recipe, (early, late) = Recipe(min(NETWORKS)), (fitted(min(NETWORKS), seed) for seed in (1, 2))
    shared: Sequence[Sections] = [early, {}, referring(early), late | referring(early), referring(late)]
    groups = [group(TINY, "x", recipe, sections) for sections in shared]
    ignored = late | {corrections.TAG: b"\xff"}
    groups.insert(2, replace(group(TINY, "x", recipe, ignored), version=1))
    return scripted([Shot((16, 16), groups)])


def with_stills() -> Stream:
    """Atoms go over still blocks, and dropped frames are made without either."""
    pattern, rng = "x.x...xx", np.random.default_rng(0)
    stills = np.zeros(stills_shape(PLAIN, pattern.count("x")), np.uint8)
    stills[:, :2, 2:5] = Still.STARTS
    corrected = random_corrections(PLAIN, pattern, rng, atoms=True)
    return scripted([Shot((48, 24), [group(PLAIN, pattern, Recipe(stills=stills), {}, corrected)])])


def extremes() -> Stream:
    """Each field at its limit, every shape of atom, and as many hints as a length allows."""
    format, most, network = VideoFormat(160, 112), LARGEST_NUMBER, min(NETWORKS)
    heavy = heaviest(network)
    far = (
        Hint(0, 0, differences=(most, -most, -most, most)),
        Hint(0, 1, predictor=Predictor.LEFT, differences=(-4090, 4090, 4090, -4090)),
        Hint(4, 4, differences=(1, 0, 0, -1)),
        Hint(6, 9, Use.AFTER, differences=(0, 0, most, most)),
    )
    clipping = Atom(0, 0, 0, 7, 7, most), Atom(0, 0, 0, 3, 3, -1), Atom(0, 111, 159, 7, 11, -most), Atom(2, 55, 79)
    shift = corrections.MAX_SHIFT, -corrections.MAX_SHIFT
    limits = Corrections(
        [Correction(atoms=clipping), Correction(shift=shift, hints=far), Correction()], corrections.MAX_STEP
    )
    shapes = tuple(Atom(0, 16 + n // 4 * 26, 16 + n % 4 * 40, n, 15 - n, 3) for n in range(16))
    everywhere = tuple(Hint(row, column, Use.BEFORE) for row, column in product(range(7), range(10)))
    crowded = Corrections([Correction(), *[Correction(hints=everywhere)] * 3, Correction()])
    sparse = Corrections([Correction(hints=hints) for hints in ((), (Hint(0, 4), Hint(4, 8)), (), (), ())])
    groups = [
        group(format, "x", Recipe(network), heavy),
        group(format, "x.x", Recipe(), {}, limits),
        group(format, "x", Recipe(), {}, Corrections([Correction(atoms=shapes)], 1000)),
        group(format, "x...x", Recipe(), {}, crowded),
        group(format, "x.x.x", Recipe(), {}, sparse),
    ]
    return scripted([Shot((80, 56), groups, moving(4))], crf=38)


def one_block() -> Stream:
    """A picture so small that its places need no quadtree."""
    format, both = VideoFormat(13, 9), Correction(hints=(Hint(0, 0, Use.AFTER),), atoms=(Atom(0, 12, 15, 6, 6, 4),))
    corrected = Corrections([Correction(), both, Correction()], 500)
    return scripted([Shot((14, 10), [group(format, "x.x", Recipe(), {}, corrected)], moving(3))])


def catalogue() -> dict[str, Stream]:
    h264, marks = base.codec_named("h264"), {8: "", 10: "-10bit"}
    streams = {
        "v2-encoded.h264": encoded(EncodeSettings(crf=34, scale=1.5), PLAIN, 13),
        "v2-changing-weights.h264": changing_weights(),
        "v2-stills.h264": with_stills(),
        "v2-extremes.h264": extremes(),
        "v2-one-block.h264": one_block(),
    }
    for (number, name), (depth, mark) in product(NETWORKS.items(), marks.items()):
        streams[f"v2-all-{name}{mark}.h264"] = everything(h264, depth, number)
    for codec in base.CODECS.values():
        for depth in codec.bit_depths if codec is not h264 else ():
            streams[f"v2-all{marks[depth]}{codec.raw_suffixes[0]}"] = everything(codec, depth, min(NETWORKS))
    return streams
