"""A shipped network with a stream's change to its weights. Whatever the change, the result fits the kernels."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from sr_codec import _adaptive
from sr_codec.adaptive import weights
from sr_codec.adaptive.decoder.network import Network
from sr_codec.adaptive.weights import WeightChange
from sr_codec.errors import StreamError

ACTIVATION_ONE = 32
"""The integer activation that counts as 1, which sets the scale of a change to a bias."""


def matrix_shapes(network: Network) -> list[tuple[int, int]]:
    """For each layer: its inputs and the bias, by its outputs. What only pads the kernels' arrays is left out."""
    return _adaptive.matrix_shapes((network.layers, network.conditioning))


def output_gains(network: Network, layer: int) -> NDArray[np.int64]:
    """The last layer's outputs have finer units than activations have, so a level counts for more there."""
    return np.array(_adaptive.output_gains((network.layers, network.conditioning), layer))


def fitted_network(number: int, section: bytes) -> Network:
    """The network of that number, as a weights section changes it. Raises StreamError if the section is damaged."""
    change = weights.read(section)
    if change.network != number:
        raise StreamError("the fitted weights are for another network")
    return replace(changed_network(change), weights_section=section)


def changed_network(change: WeightChange) -> Network:
    levels = np.concatenate([matrix.ravel() for matrix in change.levels]).astype(np.int8)
    return Network.of(*_adaptive.changed_network(change.network, change.step, levels))
