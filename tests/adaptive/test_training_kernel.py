"""The floating-point network that the encoder trains: against NumPy in float64, and against the integer decoder."""

import functools

import clips
import numpy as np
import pytest
from cpu_levels import every_level, kernels_at

from sr_codec import _adaptive as kernels
from sr_codec.adaptive.decoder.fitted import changed_network
from sr_codec.adaptive.decoder.network import NETWORKS, conditions, details, network_numbered
from sr_codec.adaptive.decoder.working import widen
from sr_codec.adaptive.encoder.training.model import Model
from sr_codec.adaptive.encoder.training.patches import PATCH_CELLS, PATCH_SIDE, Patches, cells, network_features
from sr_codec.adaptive.weights import STEP_UNIT, WeightChange

SMALL, LARGE = 1, 2  # 16 and 32 channels
CHOSEN = np.array([2, 0], np.int32)


def residuals(weights, features, bias):
    """One patch's forward pass, to Y (four), U and V in 8-bit levels. `weights` are as in `sr_model`."""

    def signs(values):
        return np.concatenate([values, -values], -1).clip(0) / 32

    def convolve(x, matrix):
        padded = np.pad(x, ((1, 1), (1, 1), (0, 0)))
        around = np.dstack([padded[j : j + PATCH_CELLS, i : i + PATCH_CELLS] for j in range(3) for i in range(3)])
        return around @ matrix[: around.shape[2]] + matrix[-1]

    def activate(x):
        return x.clip(0, 127 / 32)

    first, *inner, last = weights
    features = features.astype(np.float64)
    differences = features[..., 6:].reshape(PATCH_CELLS, PATCH_CELLS, -1, 4)
    detail = np.dstack([signs(part) for part in np.split(features[..., :6], [4, 5], -1)])
    beside = signs(differences).reshape(PATCH_CELLS, PATCH_CELLS, -1)
    x = activate(convolve(detail, first) + beside @ first[108 : 108 + beside.shape[2]] + bias)
    for a, b in zip(inner[::2], inner[1::2], strict=True):
        x = activate(x + convolve(activate(convolve(x, a)), b))
    out = convolve(x, last)
    result = 4 * out[..., :6]
    result[..., :4] += (out[..., 6 : 6 + differences.shape[2], None] * differences).sum(2) / 8
    return result


def loss_of(weights, patches, biases):
    errors = (residuals(weights, patches.features[n], biases[n]) - patches.targets[n] / 16 for n in CHOSEN)
    worths = patches.worth[CHOSEN][:, [0, 0, 0, 0, 1, 2]]
    return sum((error[1:-1, 1:-1] ** 2 * worth).sum() for error, worth in zip(errors, worths, strict=True))


@functools.cache
def problem(number):
    """Inputs strong enough to drive some activations to each end of their range."""
    network, rng = network_numbered(number), np.random.default_rng(number)
    count, grid = len(network.distances), (3, PATCH_CELLS, PATCH_CELLS)
    patches = Patches(
        rng.laplace(0, 14, (*grid, 6 + 4 * count)).clip(-127, 127).astype(np.int8),
        rng.integers(-200, 200, (*grid, 6), np.int16),
        np.array([conditions(8 * n + 5, 4 * n, [14] * count) for n in range(3)], np.int32),
        rng.uniform(0.2, 1, (3, 3)).astype(np.float32),
    )
    model = Model(network)
    change = [rng.normal(0, 0.01, shape).astype(np.float32) for shape in model.shapes]
    return model, model.kernel_weights(change), patches, model.biases(patches)


@functools.cache
def finite_differences(number):
    """For each layer, the loss's slope along random changes to its weights and its biases, and along one weight."""
    model, weights, patches, biases = problem(number)
    rng, shipped, result = np.random.default_rng(0), model.kernel_weights(model.no_change()), []
    for layer, shape in enumerate(model.shapes):
        is_bias = (np.arange(shape[0]) == shape[0] - 1)[:, None]
        single = np.zeros(shape)
        single[-2, -1] = 1
        for direction in rng.choice([-1, 1], shape) * ~is_bias, rng.choice([-1, 1], shape) * is_bias, single:
            change = model.no_change()
            change[layer] += direction
            moves = [
                1e-7 * np.rint(a - b, dtype=float) for a, b in zip(model.kernel_weights(change), shipped, strict=True)
            ]
            ahead, behind = (
                loss_of([w + sign * move for w, move in zip(weights, moves, strict=True)], patches, biases)
                for sign in (1, -1)
            )
            result.append((layer, direction, (ahead - behind) / 2e-7))
    return result


@every_level
@pytest.mark.parametrize("number", [SMALL, LARGE])
def test_the_loss_and_its_gradient_agree_with_finite_differences(number, level):
    model, weights, patches, biases = problem(number)
    with kernels_at(level):
        loss, gradients = model.gradient(weights, patches, biases, CHOSEN)
        alone = kernels.train([], weights, patches.features, patches.targets, biases, patches.worth, CHOSEN)
    assert alone == loss == pytest.approx(loss_of(weights, patches, biases), rel=1e-5)
    for layer, direction, slope in finite_differences(number):
        terms = gradients[layer] * direction
        assert terms.sum() == pytest.approx(slope, abs=1e-3 * np.linalg.norm(terms))


@pytest.mark.parametrize("number", NETWORKS)
def test_the_model_follows_the_integer_network_through_a_change(number):
    """With the integer decoder's output as the target, the model's loss is the gap between the two."""
    shipped, rng, step = network_numbered(number), np.random.default_rng(number), 13
    model = Model(shipped)
    levels = [rng.integers(-1, 2, shape) * (rng.random(shape) < 0.1) for shape in model.shapes]
    for matrix in levels:
        matrix[-1] = rng.integers(-4, 5, matrix.shape[1])
    views = (clips.picture(64, PATCH_SIDE, shift=(0.2 * d, 0), detail=0.3) for d in (0, *shipped.distances))
    planes, *others = (tuple(p // 2 + 1024 for p in widen(f.planes)) for f in clips.from_pictures(list(views)).frames)
    lumas, given = [other[0] for other in others], conditions(18, 5, [16] * len(others))
    features = network_features(details(planes), [luma - planes[0] for luma in lumas])

    def gap(network, change):
        result = network.run(planes, lumas, given, np.ones((2, 2), np.uint8))
        y, u, v = (new - old for new, old in zip(result, planes, strict=True))
        inputs, targets = (
            np.ascontiguousarray(a[None, :, :PATCH_CELLS]) for a in (features, np.dstack([cells(y), u, v]))
        )
        patches = Patches(inputs, targets, np.array([given], np.int32), np.ones((1, 3), np.float32))
        return model.gradient(model.kernel_weights(change), patches, model.biases(patches), np.zeros(1, np.int32))[0]

    fitted = changed_network(WeightChange(number, step, levels))
    effect = gap(fitted, model.no_change())
    assert gap(shipped, model.no_change()) < 0.02 * effect
    assert gap(fitted, [matrix * step / STEP_UNIT for matrix in levels]) < 0.02 * effect


def test_the_kernel_refuses_arrays_that_do_not_match():
    model, weights, patches, biases = problem(SMALL)
    for chosen in -1, len(patches):
        with pytest.raises(ValueError, match="no such patch"):
            model.gradient(weights, patches, biases, np.array([chosen], np.int32))
    with pytest.raises(ValueError, match="bad weights"):
        model.gradient(problem(LARGE)[1], patches, biases, CHOSEN)
