"""The weights section: its syntax, its limits, and the network that it makes."""

import numpy as np
import pytest
from cpu_levels import kernels_at

from sr_codec import _adaptive as kernels
from sr_codec.adaptive import weights
from sr_codec.adaptive.decoder.fitted import changed_network, fitted_network, matrix_shapes
from sr_codec.adaptive.decoder.network import NETWORKS, conditions, fits_kernels, network_numbered
from sr_codec.adaptive.weights import MAX_LEVEL, WeightChange
from sr_codec.errors import StreamError

TINY = 3
MAX_STEP = 63
LEVELS = {
    "sparse": lambda rng, shape: rng.integers(-3, 4, shape) * (rng.random(shape) < 0.05),
    "dense": lambda rng, shape: rng.integers(-MAX_LEVEL, MAX_LEVEL + 1, shape),
    "highest": lambda rng, shape: np.full(shape, MAX_LEVEL),
    "lowest": lambda rng, shape: np.full(shape, -MAX_LEVEL),
    "biases": lambda rng, shape: np.pad(
        rng.choice([-MAX_LEVEL, MAX_LEVEL], (1, shape[1])), ((shape[0] - 1, 0), (0, 0))
    ),
}


def change_of(number, step, kind):
    rng = np.random.default_rng([number, step])
    return WeightChange(number, step, [LEVELS[kind](rng, shape) for shape in matrix_shapes(network_numbered(number))])


@pytest.mark.parametrize(("number", "step", "kind"), [(2, 1, "sparse"), (TINY, 0, "biases"), (TINY, MAX_STEP, "dense")])
def test_any_change_comes_back(number, step, kind):
    change = change_of(number, step, kind)
    np.testing.assert_equal(vars(weights.read(weights.write(change))), vars(change))


@pytest.mark.parametrize("level", [MAX_LEVEL + 1, -MAX_LEVEL - 1])
def test_a_level_past_its_limit_is_refused(level):
    section = weights.write(WeightChange(TINY, 1, [np.array([[level]])]))
    with pytest.raises(StreamError, match="out of range"):
        fitted_network(TINY, section)


@pytest.mark.parametrize(("wanted", "sent"), [(1, TINY), (TINY, 0), (15, 15)])
def test_weights_for_another_network_are_refused(wanted, sent):
    with pytest.raises(StreamError, match="another network"):
        fitted_network(wanted, weights.write(WeightChange(sent, 1, [])))


@pytest.mark.parametrize("number", NETWORKS)
def test_a_step_of_zero_leaves_the_shipped_network(number):
    changed, shipped = changed_network(change_of(number, 0, "dense")), network_numbered(number)
    np.testing.assert_equal(vars(changed), vars(shipped))


def changed_output(layer, output, levels, unit):
    """One output's weights, bias and multiplier, as docs/adaptive-corrections.md gives them."""

    def fit(values):
        halves = values.reshape(-1, 6, 2, 2)
        sums = (np.maximum(sign * halves, 0).sum((1, 3)) for sign in (1, -1))
        return abs(values).max() <= 127 and all(total.max() <= 258 for total in sums)

    multiplier = shipped = int(layer.multiplier[output])
    products = layer.weights[:, output].ravel().astype(np.int64) * shipped
    products[: len(levels) - 1] += levels[:-1] * unit
    while not fit(values := (2 * products + multiplier) // (2 * multiplier)):
        multiplier += multiplier // 16 + 1
    bias = int(layer.bias[output]) * shipped + 32 * int(levels[-1]) * unit
    return values, (2 * bias + multiplier) // (2 * multiplier), multiplier


@pytest.mark.parametrize(("number", "step", "kind"), [(1, 13, "sparse"), (2, 5, "sparse"), (TINY, MAX_STEP, "dense")])
def test_the_network_changes_as_specified(number, step, kind):
    change, shipped = change_of(number, step, kind), network_numbered(number)
    result = changed_network(change)
    for old, new, levels in zip(shipped.layers, result.layers, change.levels, strict=True):
        for output, column in enumerate(levels.T):
            gain = 1 if old is not shipped.layers[-1] else 2 if output < 6 else 32
            got = new.weights[:, output].ravel(), new.bias[output], new.multiplier[output]
            np.testing.assert_equal(got, changed_output(old, output, column, step * gain * 2**old.shift // 256))
    old, new = (network.layers[0].multiplier.astype(np.int64)[:, None] for network in (shipped, result))
    assert (new > old).any()
    np.testing.assert_array_equal(result.conditioning, (2 * shipped.conditioning * old + new) // (2 * new))


@pytest.mark.parametrize("number", NETWORKS)
@pytest.mark.parametrize(("step", "kind"), [(1, "dense"), *((MAX_STEP, kind) for kind in LEVELS)])
def test_any_change_fits_the_kernels_and_gives_the_same_pixels_at_every_level(number, step, kind):
    network, rng = changed_network(change_of(number, step, kind)), np.random.default_rng(0)
    assert all(fits_kernels(layer.weights).all() for layer in network.layers)
    shapes = [(16, 64), (8, 32), (8, 32), *[(16, 64)] * len(network.distances)]
    y, u, v, *neighbours = (rng.integers(-4096, 8192, shape).clip(0, 4095).astype(np.int16) for shape in shapes)
    results = []
    for level in kernels.levels():
        with kernels_at(level):
            given = conditions(31, 12, [0] * len(neighbours))
            results.append(network.run((y, u, v), neighbours, given, np.ones((1, 2), np.uint8)))
    assert all(plane.min() >= 0 and plane.max() <= 4095 for plane in results[0])
    np.testing.assert_equal(results, [results[0]] * len(results))
