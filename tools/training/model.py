"""The network in floating point, and its conversion to the decoder's integers."""

from __future__ import annotations

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn
from torch.nn import functional

from sr_codec.adaptive.decoder.network import Layer, Network, fits_kernels
from sr_codec.adaptive.decoder.working import LEVEL

_INPUT_STEP = 1 / 16
_CONDITION_STEP = 1 / 4
_RESIDUAL_LEVELS = 4  # an output of 1, in 8-bit levels
_BLEND = 1 / 4  # an output of 1, as a neighbour's weight


class Model(nn.Module):
    """Tensors are [batch, rows, columns, channels] outside and channels-last inside."""

    def __init__(self, channels: int, pairs: int, distances: tuple[int, ...]) -> None:
        super().__init__()
        self.distances = distances
        self.detail = nn.Conv2d(12, channels, 3, padding=1, bias=False)
        self.differences = nn.Linear(8 * len(distances), channels, bias=False)
        self.conditioning = nn.Linear(8 + 2 * len(distances), channels)
        self.inner = nn.ModuleList(nn.Conv2d(channels, channels, 3, padding=1) for _ in range(2 * pairs))
        self.last = nn.Conv2d(channels, 6 + len(distances), 3, padding=1)
        nn.init.zeros_(self.last.weight)
        nn.init.zeros_(self.last.bias)
        self.register_buffer("steps", torch.zeros(1 + pairs, channels))  # of the trunk, and inside each pair
        self.quantised = False
        self.seen: list[list[Tensor]] | None = None
        self.to(memory_format=torch.channels_last)

    def _activate(self, x: Tensor, group: int) -> Tensor:
        if self.seen is not None:
            self.seen[group].append(x.detach().permute(1, 0, 2, 3).flatten(1)[:, ::3].clone())
        if not self.quantised:
            return x.relu_()
        step = self.steps[group].view(1, -1, 1, 1)
        x = functional.hardtanh(x / step, 0, 127)
        return (x + (x.round() - x).detach()) * step

    def forward(self, inputs: Tensor, conditions: Tensor) -> Tensor:
        """The residuals of Y (four), U and V, in 8-bit levels."""
        count = len(self.distances)
        own, differences = inputs[..., :6].float() * _INPUT_STEP, inputs[..., 6 : 6 + 4 * count].float()
        given = conditions[:, : 8 + 2 * count].float() * _CONDITION_STEP
        x = self.differences(torch.cat([differences, -differences], 3).relu_().mul_(_INPUT_STEP))
        x = (x + self.conditioning(given)[:, None, None]).permute(0, 3, 1, 2)
        x = self._activate(x + self.detail(torch.cat([own, -own], 3).relu_().permute(0, 3, 1, 2)), 0)
        for pair in range(len(self.inner) // 2):
            x = self._activate(self.inner[2 * pair + 1](self._activate(self.inner[2 * pair](x), 1 + pair)) + x, 0)
        luma, chroma, weights = self.last(x).permute(0, 2, 3, 1).split([4, 2, count], 3)
        spread = torch.eye(count).repeat_interleave(4, 1)
        blended = ((weights @ spread) * differences) @ (torch.eye(4).repeat(count, 1) * (_BLEND / 2))
        return torch.cat([luma * _RESIDUAL_LEVELS + blended, chroma * _RESIDUAL_LEVELS], 3)

    @torch.no_grad()
    def calibrate(self, inputs: Tensor, conditions: Tensor) -> None:
        """Give each channel the range that nearly all its values need, and round activations from now on."""
        self.seen = [[] for _ in self.steps]
        self(inputs, conditions)
        for step, values in zip(self.steps, self.seen, strict=True):
            top = torch.cat(values, 1).quantile(0.9997, 1)
            step.copy_(top.clamp(min=top.median() / 4) / 127)
        self.seen, self.quantised = None, True

    @torch.no_grad()
    def to_integers(self) -> Network:
        steps, count = self.steps.double(), len(self.distances)
        detail = self.detail.weight[:, [0, 1, 2, 3, 6, 7, 8, 9, 4, 10, 5, 11]]
        differences = self.differences.weight.view(-1, 2, count, 4).transpose(1, 2).flatten(1, 2)
        taps = torch.cat([_taps(detail), differences], 1) * _INPUT_STEP
        first, units = _layer(taps, self.conditioning.bias, steps[0], 16)
        conditioning = np.rint(self.conditioning.weight.numpy() * _CONDITION_STEP / units[:, None]).astype(np.int32)
        layers = [first]
        for n, conv in enumerate(self.inner):
            source, target = (steps[1 + n // 2], steps[0]) if n % 2 else (steps[0], steps[1 + n // 2])
            layers.append(_layer(_taps(conv.weight * source[:, None, None]), conv.bias, target, 16)[0])
        outputs = torch.tensor([1 / (LEVEL * _RESIDUAL_LEVELS)] * 6 + [1 / (4096 * _BLEND)] * count).double()
        layers.append(_layer(_taps(self.last.weight * steps[0][:, None, None]), self.last.bias, outputs, 12)[0])
        return Network(self.distances, tuple(layers), conditioning)


def _taps(weight: Tensor) -> Tensor:
    """[outputs, channels, 3, 3] as [outputs, taps, 4], with taps by quad, row and column."""
    return weight.unflatten(1, (-1, 4)).permute(0, 1, 3, 4, 2).flatten(1, 3)


def _layer(taps: Tensor, bias: Tensor, step: Tensor, shift: int) -> tuple[Layer, NDArray[np.float64]]:
    """The finest integer weights that the kernels can take, and the worth of one unit of each output's sum."""
    spare = -len(taps) % 4
    real = np.pad(taps.double().numpy(), ((0, spare), (0, -taps.shape[1] % 6), (0, 0)))
    real = real.reshape(len(real), -1, 6, 4).transpose(1, 0, 2, 3)
    least = np.pad(step.numpy(), (0, spare), constant_values=1) / 2**shift
    multiplier = np.ones(len(least), np.int32)
    while not (
        fits := fits_kernels(weights := np.rint(real / (least * multiplier)[:, None, None]).clip(-999, 999))
    ).all():
        multiplier += ~fits
    units = least * multiplier
    rounded = np.rint((np.pad(bias.numpy(), (0, spare)) + least * 2 ** (shift - 1)) / units).astype(np.int32)
    return Layer(np.ascontiguousarray(weights, np.int8), rounded, multiplier, shift), units
