"""SOAP (Vyas et al., 2024): Adam in the eigenbasis of each weight matrix's gradient covariances.

On networks this small its cost is slight beside that of a training step.
"""

from __future__ import annotations

from collections.abc import Iterable

import torch
from torch import Tensor

_MOMENTUM, _MEMORY, _REFRESH = 0.95, 0.99, 40


class _State:
    def __init__(self, parameter: Tensor) -> None:
        self.parameter = parameter
        self.mean = torch.zeros(len(parameter), parameter[0].numel())
        self.square = torch.zeros_like(self.mean)
        self.covariances = [torch.zeros(side, side) for side in self.mean.shape]
        self.bases = [torch.eye(side) for side in self.mean.shape]

    def refresh(self, first: bool) -> None:
        """One step of power iteration keeps each direction near its last one, so `square` stays meaningful."""
        for axis, (covariance, basis) in enumerate(zip(self.covariances, self.bases, strict=True)):
            if first:
                self.bases[axis] = torch.linalg.eigh(covariance.double())[1].flip(1).float()
                continue
            turned = covariance @ basis
            order = (basis * turned).sum(0).argsort(descending=True)
            self.square = self.square.index_select(axis, order)
            self.bases[axis] = torch.linalg.qr(turned[:, order] + 1e-20 * basis[:, order])[0]


class Soap:
    def __init__(self, parameters: Iterable[Tensor], decay: float) -> None:
        self.states = [_State(parameter) for parameter in parameters]
        self.decay = decay
        self.steps = -1

    @torch.no_grad()
    def step(self, rate: float) -> None:
        self.steps += 1
        for state in self.states:
            parameter = state.parameter
            gradient, parameter.grad = parameter.grad.reshape(state.mean.shape), None
            if self.steps:
                left, right = state.bases
                state.mean.lerp_(gradient, 1 - _MOMENTUM)
                state.square.lerp_((left.T @ gradient @ right).square(), 1 - _MEMORY)
                size = (state.square / (1 - _MEMORY**self.steps)).sqrt() + 1e-9
                update = left @ (left.T @ state.mean @ right / size) @ right.T / (1 - _MOMENTUM**self.steps)
                parameter.mul_(1 - rate * self.decay).sub_(update.view(parameter.shape), alpha=rate)
            state.covariances[0].lerp_(gradient @ gradient.T, 1 - _MEMORY)
            state.covariances[1].lerp_(gradient.T @ gradient, 1 - _MEMORY)
            if self.steps % _REFRESH == 0:
                state.refresh(first=not self.steps)
