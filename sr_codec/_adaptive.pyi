from collections.abc import Sequence
from typing import Any, TypeAlias

from numpy.typing import NDArray

_Array: TypeAlias = NDArray[Any]
_Axis: TypeAlias = tuple[_Array, _Array]

def levels() -> list[str]: ...
def use_level(name: str, /) -> None: ...
def widen(out: _Array, picture: _Array, /) -> None: ...
def narrow(out: _Array, plane: _Array, /) -> None: ...
def resample(out: _Array, plane: _Array, across: _Axis, down: _Axis, /) -> None: ...
def halve(out: _Array, plane: _Array, /) -> None: ...
def search(
    out: _Array, own: Sequence[_Array], other: Sequence[_Array], block: int, bilateral: bool, active: _Array | None, /
) -> None: ...
def warp(out: _Array, plane: _Array, vectors: _Array, block: int, step: int, active: _Array | None, /) -> None: ...
def highpass(out: _Array, plane: _Array, /) -> None: ...
def denoise(out: _Array, plane: _Array, others: Sequence[_Array], strength: int, /) -> None: ...
def filter(
    out: _Array, plane: _Array, others: Sequence[_Array], taps: _Array, classes: _Array, block: int, /
) -> None: ...
def block_error(out: _Array, a: _Array, b: _Array, /) -> None: ...
def network(
    out: Sequence[_Array],
    planes: Sequence[_Array],
    details: Sequence[_Array],
    neighbours: Sequence[_Array],
    active: _Array,
    layers: Sequence[tuple[_Array, _Array, _Array, int]],
    /,
) -> None: ...
def apply_hints(out: _Array, guess: _Array, before: _Array, after: _Array, hints: _Array, side: int, /) -> None: ...
def choose_hints(
    hints: _Array,
    current: _Array,
    planes: Sequence[_Array],
    derived: _Array,
    found: _Array,
    attainable: _Array,
    prices: Sequence[int],
    /,
) -> int: ...
def train(
    gradients: Sequence[_Array],
    weights: Sequence[_Array],
    features: _Array,
    targets: _Array,
    biases: _Array,
    worth: _Array,
    chosen: _Array,
    /,
) -> float: ...
