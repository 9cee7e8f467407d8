"""A shipped network in floating point, with a change to its weights that training moves."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from sr_codec import _adaptive as kernels
from sr_codec.adaptive.decoder.fitted import ACTIVATION_ONE, matrix_shapes, output_gains
from sr_codec.adaptive.decoder.network import Network
from sr_codec.adaptive.encoder.training.patches import Patches

Matrix = NDArray[np.float32]

_DETAIL_QUADS = 3
_DIFFERENCE_INPUTS = 48  # the training kernel's fixed sizes; see native/adaptive/kernels.h
_LAST_OUTPUTS = 16


class Model:
    """A change, and its gradient, is a matrix for each layer, laid out as the levels of a `WeightChange` are."""

    def __init__(self, network: Network) -> None:
        self.shapes = matrix_shapes(network)
        self._layouts = [_kernel_layout(self.shapes, layer) for layer in range(len(self.shapes))]
        self._shipped = [_real_weights(network, layer, shape) for layer, shape in enumerate(self.shapes)]
        first = network.layers[0]
        self._conditioning = network.conditioning.T * first.multiplier / 2**first.shift / ACTIVATION_ONE

    def no_change(self) -> list[Matrix]:
        return [np.zeros(shape, np.float32) for shape in self.shapes]

    def biases(self, patches: Patches) -> Matrix:
        """What each patch's conditions add to the first layer's bias."""
        return np.asarray(patches.conditions @ self._conditioning, np.float32)

    def kernel_weights(self, change: Sequence[Matrix]) -> list[Matrix]:
        result = []
        for shipped, own, (rows, shape) in zip(self._shipped, change, self._layouts, strict=True):
            result.append(np.zeros(shape, np.float32))
            result[-1][rows, : own.shape[1]] = shipped + own
        return result

    def gradient(
        self, weights: Sequence[Matrix], patches: Patches, biases: Matrix, chosen: NDArray[np.int32]
    ) -> tuple[float, list[Matrix]]:
        """The loss summed over the chosen patches, and its gradient. `weights` are from `kernel_weights`."""
        sums = [np.zeros_like(matrix) for matrix in weights]
        loss = kernels.train(sums, weights, patches.features, patches.targets, biases, patches.worth, chosen)
        layers = zip(sums, self._layouts, self.shapes, strict=True)
        return loss, [matrix[rows, : shape[1]] for matrix, (rows, _), shape in layers]


def _real_weights(network: Network, index: int, shape: tuple[int, int]) -> Matrix:
    layer = network.layers[index]
    unit = layer.multiplier / 2**layer.shift
    weights = layer.weights.transpose(0, 2, 3, 1).reshape(-1, len(unit))[: shape[0] - 1] * unit
    bias = (layer.bias * unit - 0.5) / ACTIVATION_ONE  # the integer bias holds a half, for rounding
    return np.asarray((np.vstack([weights, bias]) / output_gains(network, index))[:, : shape[1]], np.float32)


def _kernel_layout(shapes: Sequence[tuple[int, int]], layer: int) -> tuple[NDArray[np.intp], tuple[int, int]]:
    """Where the training kernel keeps each row of a layer, and the shape of its matrix. It orders 3x3 inputs by
    offset and then by channel, where the decoder orders them by quad first."""
    channels = shapes[0][1]
    quads = channels // 4 if layer else _DETAIL_QUADS
    spatial = np.arange(36 * quads).reshape(9, quads, 4).transpose(1, 0, 2).ravel()
    bias_row = len(spatial) + (0 if layer else _DIFFERENCE_INPUTS)
    rows = np.concatenate([spatial, np.arange(len(spatial), shapes[layer][0] - 1), [bias_row]])
    return rows, (bias_row + 1, _LAST_OUTPUTS if layer == len(shapes) - 1 else channels)
