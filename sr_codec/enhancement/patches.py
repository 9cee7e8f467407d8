"""Reading and adding to 3x3 patches of a quadratic B-spline, with four-lane vectors.

Numba does not vectorise look-ups at computed places, so these two steps are written in LLVM's portable terms. Both
touch a fourth column, with weight zero.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numba
from llvmlite import ir
from numba.extending import intrinsic

_intrinsic: Any = intrinsic
_FLOAT, _LANE = ir.FloatType(), ir.IntType(32)
_VECTOR = ir.VectorType(_FLOAT, 4)
_FAST = ("fast",)
# The three weights are (1 - p)^2 / 2, 1/2 + p - p^2 and p^2 / 2 at phase p: here by falling powers of p.
_WEIGHT_POLYNOMIAL = ([0.5, -1.0, 0.5, 0.0], [-1.0, 1.0, 0.0, 0.0], [0.5, 0.5, 0.0, 0.0])


def _type_read(typing: Any, spline: Any, first: Any, stride: Any, phase_x: Any, phase_y: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Sequence[Any]) -> Any:
        total = ir.Constant(_VECTOR, [0.0] * 4)
        for row, weight in _rows(context, builder, signature, values):
            total = _multiply_add(builder, builder.load(row, align=4), weight, total)
        total = builder.fmul(total, _weights(builder, values[3]), flags=_FAST)
        left, centre, right = (builder.extract_element(total, _LANE(lane)) for lane in range(3))
        return builder.fadd(builder.fadd(left, centre), right)

    return numba.float32(spline, first, stride, phase_x, phase_y), build


def _type_add(typing: Any, spline: Any, first: Any, stride: Any, phase_x: Any, phase_y: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Sequence[Any]) -> Any:
        across = builder.fmul(_weights(builder, values[3]), _spread(builder, values[5]), flags=_FAST)
        for row, weight in _rows(context, builder, signature, values):
            builder.store(_multiply_add(builder, across, weight, builder.load(row, align=4)), row, align=4)
        return context.get_dummy_value()

    return numba.void(spline, first, stride, phase_x, phase_y, value), build


def _rows(context: Any, builder: Any, signature: Any, values: Sequence[Any]) -> Iterator[tuple[Any, Any]]:
    """The address of each row of the patch, and its weight in all lanes."""
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    row, weights = builder.gep(data, [values[1]]), _weights(builder, values[4])
    for lane in range(3):
        yield (
            builder.bitcast(row, _VECTOR.as_pointer()),
            _spread(builder, builder.extract_element(weights, _LANE(lane))),
        )
        row = builder.gep(row, [values[2]])


def _weights(builder: Any, phase: Any) -> Any:
    phases = _spread(builder, phase)
    square, linear, constant = (ir.Constant(_VECTOR, lanes) for lanes in _WEIGHT_POLYNOMIAL)
    return _multiply_add(builder, _multiply_add(builder, square, phases, linear), phases, constant)


def _spread(builder: Any, value: Any) -> Any:
    vector = builder.insert_element(ir.Constant(_VECTOR, None), value, _LANE(0))
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_LANE, 4), None))


def _multiply_add(builder: Any, a: Any, b: Any, c: Any) -> Any:
    return builder.fadd(builder.fmul(a, b, flags=_FAST), c, flags=_FAST)


read_patch = _intrinsic(_type_read)
"""(spline, flat index of the patch, row length, phase in x, phase in y): the spline's value there."""

add_patch = _intrinsic(_type_add)
"""The adjoint of `read_patch`; its last argument is the value to add."""
