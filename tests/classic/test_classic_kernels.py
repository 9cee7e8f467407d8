"""The C kernels of classic mode against the arithmetic of docs/classic.md, written out again in NumPy."""

import clips
import numpy as np
import pytest

from sr_codec import _classic
from sr_codec.side_info import BlockClass

M, T, F = BlockClass.M, BlockClass.T, BlockClass.F
NO_PHASES = [None] * 4


def class_map(shape, value, side=32):
    return np.full((-(-shape[0] // side), -(-shape[1] // side)), value, np.uint8)


def upsample(own, shape, classes, *, phases=NO_PHASES, neighbours=(), chroma=False):
    full = np.empty(shape, own.dtype)
    _classic.upsample(own, phases, neighbours, classes, chroma, full)
    return full


def refine(own, other, start=(0, 0)):
    smoothed = [np.empty(own.shape, np.uint16) for _ in range(2)]
    _classic.smooth(own, smoothed[0])
    _classic.smooth(other, smoothed[1])
    classes = class_map(own.shape, M, 16)
    matches = np.full((*classes.shape, 3), (*start, 0), np.int16)
    _classic.refine(*smoothed, classes, matches)
    return matches


def shifted(shift, bit_depth=8, seed=0, detail=0.3):
    return clips.from_pictures([clips.picture(160, 160, shift=shift, seed=seed, detail=detail)], bit_depth).frames[0].y


def half(plane):
    return plane[::2, ::2].copy()


@pytest.mark.parametrize(
    ("phase", "expected"), [(0, [0, 2, 8, 10]), (1, [1, 3, 9, 11]), (2, [4, 6, 12, 14]), (3, [5, 7, 13, 15])]
)
def test_only_t_blocks_change_phase(phase, expected):
    full, base = np.arange(16, dtype=np.uint8).reshape(4, 4), np.empty((2, 2), np.uint8)
    for block_class, samples in ((T, expected), (M, [0, 2, 8, 10]), (F, [0, 2, 8, 10])):
        _classic.downsample(full, class_map((4, 4), block_class), phase, False, base)
        assert base.ravel().tolist() == samples


def test_bilinear_worked_by_hand():
    full = upsample(np.array([[0, 10], [21, 255]], np.uint8), (4, 3), class_map((4, 3), F))
    assert full.tolist() == [[0, 5, 10], [11, 72, 133], [21, 138, 255], [21, 138, 255]]


def test_a_missing_phase_is_interpolated_from_phase_zero():
    first, last = np.array([[10, 30]], np.uint8), np.array([[1, 2]], np.uint8)
    full = upsample(last, (2, 4), class_map((2, 4), T), phases=[first, last, None, None])
    assert full.tolist() == [[10, 1, 30, 2], [10, 20, 30, 30]]


@pytest.mark.parametrize("shift", [(1, 0), (0.5, -1.25), (-7, 3.5)])
def test_known_shifts_are_found(shift):
    matches = refine(half(shifted((0, 0), detail=0.15)), half(shifted(shift, detail=0.15)))[1:-1, 1:-1]
    assert np.abs(matches[..., :2] / 8 - shift).max() <= 0.25
    assert matches[..., 2].min() > 128


def test_a_long_vector_is_found_only_from_a_transmitted_start():
    own, other = half(shifted((0, 0))), half(shifted((61, 0)))
    assert np.abs(refine(own, other, start=(31 * 16, 0))[1:-1, :2, 0] - 61 * 8).max() <= 2
    assert np.abs(refine(own, other)[1:-1, :2, 0] - 61 * 8).min() > 16


@pytest.mark.parametrize("bit_depth", [8, 10])
@pytest.mark.parametrize(
    ("shifts", "gain_db"), [([(1, 0), (0, 1)], 4), ([(-0.75, 0.25), (2.5, -1.25)], 2), ([(3, 3)], 1)]
)
def test_shift_and_add_beats_bilinear(shifts, gain_db, bit_depth):
    truth = shifted((0, 0), bit_depth)
    own, others = half(truth), [half(shifted(shift, bit_depth)) for shift in shifts]
    neighbours = [(other, refine(own, other)) for other in others]
    ours, plain = (upsample(own, truth.shape, class_map(truth.shape, c), neighbours=neighbours) for c in (M, F))
    inside = np.s_[8:-8, 8:-8]
    assert clips.psnr_db(truth[inside], ours[inside]) > clips.psnr_db(truth[inside], plain[inside]) + gain_db
    assert (half(ours) == own).all()


def test_another_shot_is_not_trusted():
    assert not refine(half(shifted((0, 0))), half(shifted((0, 0), seed=1)))[..., 2].any()


def documented_shift_and_add(own, neighbours, peak):
    """A plane in which each neighbour has one vector and trust for all blocks."""
    y, x = np.indices(own.shape)

    def at(plane, y, x):
        return plane[y.clip(0, own.shape[0] - 1), x.clip(0, own.shape[1] - 1)].astype(int)

    def news(plane, vx, vy, y, x):
        fx, fy = -vx % 16, -vy % 16
        upper, lower = ((at(own, row, x) * (16 - fx) + at(own, row, x + 1) * fx + 2) >> 2 for row in (y, y + 1))
        return 16 * at(plane, y + (vy + fy) // 16, x + (vx + fx) // 16) - ((upper * (16 - fy) + lower * fy + 2) >> 2)

    def nearest(vector, odd):
        back = int(not odd and -vector % 16 > 8)
        return back, 8 - abs(-vector % 16 - 8 * odd - 16 * back)

    def correction(row, column, y, x):
        claims = [trust * nearest(vx, column)[1] * nearest(vy, row)[1] for _, (vx, vy, trust) in neighbours]
        total = 2048 + sum(claims)
        return total, sum(
            news(plane, vx, vy, y - nearest(vy, row)[0], x - nearest(vx, column)[0]) * (32767 * claim // total) >> 16
            for (plane, (vx, vy, _)), claim in zip(neighbours, claims, strict=True)
        )

    full = np.empty((2 * own.shape[0], 2 * own.shape[1]), int)
    for row, column in np.ndindex(2, 2):
        eighths = 2 * sum(at(own, y + dy, x + dx) for dy in (0, row) for dx in (0, column))
        if row or column:
            total, added = correction(row, column, y, x)
            eighths += added
        if row and column:
            around = sum(correction(0, 1, y + d, x)[1] + correction(1, 0, y, x + d)[1] for d in (0, 1))
            eighths += around * (32767 * 2048 // total) >> 16
        full[row::2, column::2] = ((eighths + 4) >> 3).clip(0, peak)
    return full


@pytest.mark.parametrize("chroma", [False, True])
@pytest.mark.parametrize(("dtype", "peak"), [(np.uint8, 255), (np.uint16, 1023)])
def test_shift_and_add_is_as_documented_on_extreme_values(dtype, peak, chroma):
    rng = np.random.default_rng(0)
    classes = class_map((73, 101), M, 32 >> chroma)
    for _ in range(25):
        own, *others = rng.choice([0, 1, peak // 3, peak], (3, 37, 51)).astype(dtype)
        matches = [(*rng.integers(-90, 90, 2), rng.integers(257)) for _ in others]
        fields = [np.full((*classes.shape, 3), match, np.int16) for match in matches]
        ours = upsample(own, (73, 101), classes, neighbours=list(zip(others, fields, strict=True)), chroma=chroma)
        scaled = [(vx >> chroma, vy >> chroma, trust) for vx, vy, trust in matches]
        expected = documented_shift_and_add(own, list(zip(others, scaled, strict=True)), peak)
        assert (ours == expected[:73, :101]).all()


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_any_values_and_sizes_stay_inside_the_output(dtype):
    rng = np.random.default_rng(0)

    def anything(shape, dtype):
        limits = np.iinfo(dtype)
        return rng.integers(limits.min, limits.max, shape, dtype, endpoint=True)

    for _ in range(100):
        own, other = (anything(rng.integers(1, 70, 2), dtype) for _ in range(2))
        classes = rng.integers(0, 4, class_map(own.shape, M, 16).shape, np.uint8)
        matches = anything((*classes.shape, 3), np.int16)
        guarded = np.full((2 * own.shape[0] + 1, 2 * own.shape[1] - 1), 77, dtype)
        _classic.upsample(own, [None, other, None, own], [(other, matches)], classes, False, guarded[1:-1])
        _classic.refine(own, other, classes, matches)
        assert (guarded[[0, -1]] == 77).all()
        assert guarded.max() <= 1023
        assert np.abs(matches).max() <= 257 * 16


def test_misfits_are_refused():
    plane, classes, matches = np.zeros((16, 16), np.uint8), class_map((32, 32), M), np.zeros((1, 1, 3), np.int16)
    calls = [
        lambda: upsample(plane, (32, 33), classes),
        lambda: upsample(plane[:0], (32, 32), classes),
        lambda: upsample(plane.astype(np.float32), (32, 32), classes),
        lambda: upsample(plane, (32, 32), classes, phases=[plane.astype(np.uint16)] * 4),
        lambda: upsample(plane, (32, 32), classes, neighbours=[(plane, matches)] * 3),
        lambda: upsample(plane, (32, 32), classes, neighbours=[(plane, matches[:0])]),
        lambda: _classic.downsample(plane, classes, 4, False, plane.copy()),
        lambda: _classic.smooth(plane, plane.copy()),
        lambda: _classic.smooth(plane, np.zeros((15, 16), np.uint16)),
        lambda: _classic.refine(plane, plane, class_map((64, 64), M), matches),
    ]
    for call in calls:
        with pytest.raises(ValueError, match=r"plane|neighbours|fit|phase|result"):
            call()
