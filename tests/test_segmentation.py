"""Barreto et al. (2007), eqs. 12-21."""

import clips
import numpy as np
import pytest

from sr_codec.segmentation import block_activity, classify, segment, threshold
from sr_codec.side_info import BlockClass

M, T, F = BlockClass.M, BlockClass.T, BlockClass.F


def test_activity_of_two_images_worked_by_hand():
    # The left block flips between stripes of 90 and 110. With two images e1 is (1, -1) / sqrt(2), so the component
    # is +-20 / sqrt(2) there, and the mean is flat. The right block holds still stripes of 100 +- 30.
    stripes = np.tile([1, -1], (32, 16))
    lumas = [np.hstack([100 + sign * 10 * stripes, 100 + 30 * stripes]).astype(np.uint8) for sign in (1, -1)]
    motion, texture = block_activity(lumas)
    np.testing.assert_allclose(motion, [[20 / np.sqrt(2), 0]], atol=1e-4)
    np.testing.assert_allclose(texture, [[0, 30]], atol=1e-4)


@pytest.mark.parametrize("bit_depth", [8, 10])
def test_activity_agrees_with_a_singular_value_decomposition_in_partial_blocks(bit_depth):
    lumas = [frame.y for frame in clips.mixed(101, 45, 6, bit_depth=bit_depth).frames]
    mean = np.mean(lumas, axis=0)
    _, sizes, components = np.linalg.svd((lumas - mean).reshape(6, -1), full_matrices=False)
    for measured, image in zip(block_activity(lumas), (sizes[0] * components[0].reshape(45, 101), mean), strict=True):
        blocks = [[image[y : y + 32, x : x + 32] for x in (0, 32, 64, 96)] for y in (0, 32)]
        expected = [[np.abs(block - block.mean()).mean() for block in row] for row in blocks]
        np.testing.assert_allclose(measured, expected, rtol=1e-4, atol=1e-3)


def test_thresholds_and_classes_worked_by_hand():
    assert threshold(np.array([2.0, 4, 6])) == 3  # mean 4, standard deviation 2
    assert threshold(np.array([5.0])) == 5
    motion, texture = np.array([[0.0, 0, 0, 8]]), np.array([[0.0, 9, 9, 9]])  # thresholds 0 and 4.5
    assert classify(motion, texture).tolist() == [[F, T, T, M]]


def test_one_moving_block_in_a_still_scene_makes_all_blocks_move():
    motion = np.zeros((4, 4))
    motion[0, 0] = 16  # mean 1, standard deviation 4: eq. 18 gives -1
    assert (classify(motion, motion) == M).all()


def test_a_scene_with_all_three_classes():
    assert segment([frame.y for frame in clips.mixed(count=6).frames]).tolist() == [[M, M, T, F]] * 2


@pytest.mark.parametrize("count", [1, 6])
def test_black_is_flat(count):
    assert (segment([np.zeros((40, 40), np.uint8)] * count) == F).all()
