"""The trained networks: their integer weights, and running one over a frame."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sr_codec import _adaptive
from sr_codec.adaptive.decoder.working import blank, size_of
from sr_codec.frame import Plane, Planes

NETWORKS = {1: "small", 2: "large", 3: "tiny", 4: "smooth"}
"""By the number that a stream names. Released networks never change; a new one takes a new number."""

FOLDER = Path(__file__).parents[1] / "networks"
"""Where the build finds the networks that it puts into the decoder library."""


class Layer(NamedTuple):
    """`weights` is [groups of taps][outputs][6 taps][4 channels]; see native/adaptive/kernels.h."""

    weights: NDArray[np.int8]
    bias: NDArray[np.int32]
    multiplier: NDArray[np.int32]
    shift: int


def fits_kernels(weights: NDArray[np.integer]) -> NDArray[np.bool_]:
    """For each output, whether every 16-bit partial sum of the x86 kernels is safe from overflow."""
    lanes = weights.astype(np.int32).reshape(*weights.shape[:3], 2, 2)
    worst = np.maximum(lanes.clip(min=0).sum((2, 4)), -lanes.clip(max=0).sum((2, 4))).max((0, 2))
    fits: NDArray[np.bool_] = (worst * 127 <= 32767) & (abs(lanes).max((0, 2, 3, 4)) <= 127)
    return fits


def shrinkage(base_width: int, width: int) -> int:
    """The share of the width that the base lacks, in sixteenths: 0 at full size, 8 at half."""
    return _adaptive.shrinkage(base_width, width)


def conditions(strength: int, shrink: int, neighbours: Sequence[int | None]) -> list[int]:
    """What the first layer's bias depends on. `neighbours` holds their strengths, None where one is missing."""
    return _adaptive.conditions(strength, shrink, neighbours)


def details(planes: Planes) -> Planes:
    result = blank(size_of(planes))
    _adaptive.details(result, planes)
    return result


@dataclass(frozen=True)
class Network:
    """`distances` are those of the neighbours that it reads, in coded frames. A fitted network keeps the section that
    it was made from."""

    distances: tuple[int, ...]
    layers: tuple[Layer, ...]
    conditioning: NDArray[np.int32]
    weights_section: bytes | None = None

    @staticmethod
    def of(distances: Sequence[int], layers: Iterable[Iterable[Any]], conditioning: NDArray[np.int32]) -> Network:
        return Network(tuple(distances), tuple(map(Layer._make, layers)), conditioning)

    def run(self, planes: Planes, neighbours: Sequence[Plane], conditions: Sequence[int], active: Plane) -> Planes:
        """Enhance the 32x32 blocks where `active` is set, under a frame's `conditions`."""
        result = blank(size_of(planes))
        _adaptive.enhance(result, planes, neighbours, (self.layers, self.conditioning), conditions, active)
        return result

    def save(self, path: Path) -> None:
        arrays = {f"{name}{n}": value for n, layer in enumerate(self.layers) for name, value in layer._asdict().items()}
        np.savez_compressed(path, distances=self.distances, conditioning=self.conditioning, **arrays)

    @staticmethod
    def load(path: Path) -> Network:
        with np.load(path) as file:
            layers = tuple(
                Layer(file[f"weights{n}"], file[f"bias{n}"], file[f"multiplier{n}"], int(file[f"shift{n}"]))
                for n in range(sum(name.startswith("weights") for name in file))
            )
            return Network(tuple(file["distances"].tolist()), layers, file["conditioning"])


@cache
def network_numbered(number: int) -> Network:
    return Network.of(*_adaptive.shipped_network(number))
