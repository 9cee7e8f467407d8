"""Train one network on the examples of make_examples.py, and write its integer weights."""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np
import torch
from examples import DISTANCES, EXAMPLE, KEPT
from model import Model
from numpy.typing import NDArray
from soap import Soap
from torch import Tensor

SHAPES = {"tiny": (16, 1, DISTANCES[:2]), "small": (16, 1, DISTANCES[:4]), "large": (32, 2, DISTANCES)}
HELD_OUT = 25  # one sequence in this many is only ever measured
_PATCH = 24  # cells
_BATCH = 16
_PLANE_WEIGHTS = (1, 0.12, 0.12)

Batch = tuple[Tensor, Tensor, Tensor, Tensor]


def _turned(x: NDArray[np.integer], turn: int) -> Tensor:
    """One of the eight symmetries of a square, applied to the cells and to the samples inside them."""
    order, result = np.arange(4).reshape(2, 2), torch.from_numpy(x)
    if turn & 1:
        order, result = order[:, ::-1], result.flip(1)
    if turn & 2:
        order, result = order[::-1], result.flip(2)
    if turn & 4:
        order, result = order.T, result.transpose(1, 2)
    channels = [*order.flat, 4, 5, *(first + n for first in range(6, x.shape[3], 4) for n in order.flat)]
    return result.float() @ torch.eye(len(channels))[:, channels]


def draw(data: NDArray[np.void], chosen: NDArray[np.integer], rng: np.random.Generator) -> Batch:
    inputs, targets = data["inputs"], data["target"]
    corners = rng.integers(0, np.array(inputs.shape[1:3]) - _PATCH + 1, (len(chosen), 2))
    places = [(n, slice(y, y + _PATCH), slice(x, x + _PATCH)) for n, (y, x) in zip(chosen, corners, strict=True)]
    turn = int(rng.integers(8))
    return (
        _turned(np.stack([inputs[place] for place in places]), turn),
        torch.from_numpy(data["conditions"][chosen]),
        _turned(np.stack([targets[place] for place in places]), turn) / 16,
        torch.from_numpy(data["error"][chosen]) + 0.5,
    )


def relative_errors(result: Tensor, batch: Batch) -> Tensor:
    """Each plane's squared error as a share of its frame's error before the network."""
    squares = (result - batch[2]).square().flatten(1, 2).mean(1)
    return (torch.cat([squares[:, :4].mean(1, keepdim=True), squares[:, 4:]], 1) / batch[3]).mean(0)


@torch.no_grad()
def gains_db(model: Model, batch: Batch) -> list[float]:
    ratio = relative_errors(torch.zeros(()), batch) / relative_errors(model(*batch[:2]), batch)
    return [round(gain, 3) for gain in (10 * ratio.log10()).tolist()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", choices=SHAPES)
    parser.add_argument("examples", type=Path)
    parser.add_argument("output", type=Path, help="the .npz file; a floating-point checkpoint goes beside it")
    parser.add_argument("--steps", type=int, default=30_000)
    parser.add_argument("--start", type=Path, help="a checkpoint of the same shape to go on from")
    parser.add_argument("--rate", type=float, default=3e-3, help="the peak learning rate")
    args = parser.parse_args()
    torch.manual_seed(0)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    rng = np.random.default_rng(0)
    data = np.asarray(np.memmap(args.examples, EXAMPLE, "r"))
    held = np.arange(len(data)) // KEPT % HELD_OUT == 0
    training, check = np.flatnonzero(~held), draw(data, np.flatnonzero(held).repeat(2), rng)
    model = Model(*SHAPES[args.name])
    if args.start:
        model.load_state_dict(torch.load(args.start))
        print("at the start, Y U V gain in dB:", gains_db(model, check), flush=True)
    optimiser = Soap(model.parameters(), decay=0.02)
    for step in range(1, args.steps + 1):
        if step == args.steps * 97 // 100:
            print("before rounding, Y U V gain in dB:", gains_db(model, check))
            model.calibrate(*draw(data, rng.choice(training, 600), rng)[:2])
        batch = draw(data, rng.choice(training, _BATCH), rng)
        (relative_errors(model(*batch[:2]), batch) @ torch.tensor(_PLANE_WEIGHTS)).backward()
        torch.nn.utils.clip_grad_norm_(model.parameters(), 1)
        optimiser.step(args.rate * min(step / 100, 1, 1.25 * (1 - step / args.steps) + 0.005))
        if step % 2000 == 0 or step == args.steps:
            print(f"step {step}, Y U V gain in dB:", gains_db(model, check), flush=True)
            torch.save(model.state_dict(), args.output.with_suffix(".pt"))
    model.to_integers().save(args.output)


if __name__ == "__main__":
    main()
