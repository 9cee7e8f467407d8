"""A shipped network with a stream's change to its weights. Whatever the change, the result fits the kernels."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from sr_codec.adaptive import weights
from sr_codec.adaptive.decoder.network import NETWORKS, Layer, Network, fits_kernels, network_numbered
from sr_codec.adaptive.weights import STEP_UNIT, WeightChange
from sr_codec.errors import StreamError

ACTIVATION_ONE = 32
"""The integer activation that counts as 1, which sets the scale of a change to a bias."""
RESIDUAL_OUTPUTS = 6
_DETAIL_INPUTS = 9 * 12
_RESIDUAL_GAIN, _BLEND_GAIN = 2, 32

_Integers = NDArray[np.int64]


def matrix_shapes(network: Network) -> list[tuple[int, int]]:
    """For each layer: its inputs and the bias, by its outputs. What only pads the kernels' arrays is left out."""
    channels, neighbours = len(network.layers[0].bias), len(network.distances)
    inner = [(9 * channels + 1, channels)] * (len(network.layers) - 2)
    return [(_DETAIL_INPUTS + 8 * neighbours + 1, channels), *inner, (9 * channels + 1, RESIDUAL_OUTPUTS + neighbours)]


def output_gains(network: Network, layer: int) -> _Integers:
    """The last layer's outputs have finer units than activations have, so a level counts for more there."""
    outputs = np.arange(len(network.layers[layer].bias))
    if layer < len(network.layers) - 1:
        return np.ones_like(outputs)
    return np.where(outputs < RESIDUAL_OUTPUTS, _RESIDUAL_GAIN, _BLEND_GAIN)


def fitted_network(number: int, section: bytes) -> Network:
    """The network of that number, as a weights section changes it. Raises StreamError if the section is damaged."""
    if number != weights.network_of(section) or number not in NETWORKS:
        raise StreamError("the fitted weights are for another network")
    if isinstance(outcome := _network_or_fault(section), str):
        raise StreamError(outcome)
    return outcome


@lru_cache(maxsize=4)
def _network_or_fault(section: bytes) -> Network | str:
    """A fault is remembered too, or each short reference to a long damaged section would have it read again."""
    try:
        return changed_network(weights.read(section, lambda number: matrix_shapes(network_numbered(number))))
    except StreamError as error:
        return str(error)


def changed_network(change: WeightChange) -> Network:
    shipped = network_numbered(change.network)
    layers = tuple(
        _changed_layer(layer, levels, change.step * output_gains(shipped, index))
        for index, (layer, levels) in enumerate(zip(shipped.layers, change.levels, strict=True))
    )
    conditioning = _divided(
        shipped.conditioning.astype(np.int64) * shipped.layers[0].multiplier[:, None], layers[0].multiplier[:, None]
    )
    return Network(shipped.distances, layers, conditioning.astype(np.int32))


def _changed_layer(layer: Layer, levels: _Integers, steps: _Integers) -> Layer:
    """Adds the change to the exact products of weights and multipliers, and splits them again."""
    groups, outputs, taps, channels = layer.weights.shape
    unit = (steps << layer.shift) // STEP_UNIT
    padded = np.zeros((groups * taps * channels + 1, outputs), np.int64)
    padded[: len(levels) - 1, : levels.shape[1]], padded[-1, : levels.shape[1]] = levels[:-1], levels[-1]
    padded *= unit
    multiplier = layer.multiplier.astype(np.int64)
    products = layer.weights * multiplier[:, None, None]
    products += padded[:-1].reshape(groups, taps, channels, outputs).transpose(0, 3, 1, 2)
    bias = layer.bias * multiplier + ACTIVATION_ONE * padded[-1]
    multiplier = _fitting_multipliers(products, multiplier)
    return Layer(
        np.ascontiguousarray(_divided(products, multiplier[:, None, None]), np.int8),
        _divided(bias, multiplier).astype(np.int32),
        multiplier.astype(np.int32),
        layer.shift,
    )


def _fitting_multipliers(products: _Integers, shipped: _Integers) -> _Integers:
    """Each rises by sixteenths until its weights fit. While one weight alone is too large, the rest need no test."""
    multiplier, peaks = shipped.copy(), abs(products).max((0, 2, 3))
    while True:
        fits = peaks <= 128 * multiplier
        if fits.all() and (fits := fits_kernels(_divided(products, multiplier[:, None, None]))).all():
            return multiplier
        multiplier += np.where(fits, 0, multiplier // 16 + 1)


def _divided(values: _Integers, divisors: NDArray[np.integer]) -> _Integers:
    """Rounded to the nearest, halves up."""
    return np.asarray((2 * values + divisors) // (2 * divisors), np.int64)
