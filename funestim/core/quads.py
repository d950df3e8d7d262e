"""A *quad*: four numbers in one vector register, for the loop that solves the curves' systems.

Numba would leave so short an axis in memory. Quads have +, − and ×, and the functions below. Each
function's Python body says what it does, and runs if the compiler is turned off. Above it stands
the function that emits its LLVM instructions, which ``numba.extending`` registers.

Numba's cache does not notice a change to this file. Clear it after one, as docs/api.md describes.
"""

import operator
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

from funestim.core.arrays import Floats

F = TypeVar("F", bound=Callable[..., Any])

_VECTOR = ir.VectorType(ir.DoubleType(), 4)


class _Quad(types.Type):
    """The type by which Numba knows a quad."""


@register_model(_Quad)
class _QuadModel(models.PrimitiveModel):
    """To LLVM, a quad is a vector of four doubles."""

    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


_QUAD = _Quad("quad")
_PLACE = (types.Array, types.Integer, types.Integer)  # The arguments array, i and j.


def _compiled_as(result: Any, kinds: tuple[Any, ...], emit: Callable[..., Any]) -> Callable[[F], F]:
    """Have Numba call ``emit(builder, *arguments)`` where a function is given these ``kinds``.

    ``result`` is the type that it returns. For a ``_PLACE``, ``emit`` gets that quad's address.
    """

    def register(function: F) -> F:
        @wraps(function)  # Numba reads the arguments' names.
        def result_type(*given: Any) -> Any:
            fits = len(given) == len(kinds) and all(map(isinstance, given, kinds))
            return result if fits else None

        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            # Loops over quads are short, so unrolling them would cost time, to run and to compile.
            builder.function.attributes.add("optsize")
            if kinds[:3] == _PLACE:
                array = context.make_array(signature.args[0])(context, builder, values[0])
                address = _address(builder, array, values[1], values[2])
                values = (address, *values[3:])
            emitted = emit(builder, *values)
            return context.get_dummy_value() if result == types.void else emitted

        type_callable(function)(lambda context: result_type)
        lower_builtin(function, *kinds)(lower)
        return function

    return register


def _address(builder: Any, array: Any, i: Any, j: Any) -> Any:
    """The address of ``array[i, j]``."""
    row_length = builder.extract_value(array.shape, 1)
    position = builder.add(builder.mul(i, row_length), j)
    first = builder.bitcast(array.data, _VECTOR.as_pointer())
    return builder.gep(first, [position])


def _emit_load(builder: Any, address: Any) -> Any:
    return builder.load(address, align=8)


@_compiled_as(_QUAD, _PLACE, _emit_load)
def load(array: Floats, i: int, j: int) -> Floats:
    """The quad at (i, j) of a contiguous array of shape (rows, columns, 4)."""
    return array[i, j].copy()


def _emit_store(builder: Any, address: Any, x: Any) -> Any:
    return builder.store(x, address, align=8)


@_compiled_as(types.void, (*_PLACE, _Quad), _emit_store)
def store(array: Floats, i: int, j: int, x: Floats) -> None:
    """Put the quad x at (i, j) of such an array."""
    array[i, j] = x


def _emit_quad(builder: Any, *numbers: Any) -> Any:
    vector = _VECTOR(None)
    for lane, number in enumerate(numbers):
        vector = builder.insert_element(vector, number, ir.IntType(32)(lane))
    return vector


@_compiled_as(_QUAD, (types.Float,) * 4, _emit_quad)
def quad(a: float, b: float, c: float, d: float) -> Floats:
    """The quad of these numbers."""
    return np.array([a, b, c, d])


def _emit_fourfold(builder: Any, x: Any) -> Any:
    return _emit_quad(builder, x, x, x, x)


@_compiled_as(_QUAD, (types.Float,), _emit_fourfold)
def fourfold(x: float) -> Floats:
    """The quad that holds x four times."""
    return np.full(4, x)


def _emit_spread(builder: Any, address: Any, lane: Any) -> Any:
    first = builder.bitcast(address, ir.DoubleType().as_pointer())
    number = builder.load(builder.gep(first, [lane]))
    return _emit_fourfold(builder, number)


@_compiled_as(_QUAD, (*_PLACE, types.Integer), _emit_spread)
def spread(array: Floats, i: int, j: int, lane: int) -> Floats:
    """The quad that holds ``array[i, j, lane]`` four times."""
    return np.full(4, array[i, j, lane])


def _emit_totals(builder: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    lanes = ir.VectorType(ir.IntType(32), 4)

    def added(x: Any, y: Any, first: list[int], second: list[int]) -> Any:
        """The sum of two selections from x and y, whose lanes are numbered 0 to 7."""
        return builder.fadd(
            builder.shuffle_vector(x, y, lanes(first)),
            builder.shuffle_vector(x, y, lanes(second)),
        )

    halves_ab = added(a, b, [0, 4, 2, 6], [1, 5, 3, 7])
    halves_cd = added(c, d, [0, 4, 2, 6], [1, 5, 3, 7])
    return added(halves_ab, halves_cd, [0, 1, 6, 7], [2, 3, 4, 5])


@_compiled_as(_QUAD, (_Quad,) * 4, _emit_totals)
def totals(a: Floats, b: Floats, c: Floats, d: Floats) -> Floats:
    """The quad of the four quads' sums."""
    return np.sum([a, b, c, d], axis=1)


def _emit_inverse_root(builder: Any, x: Any) -> Any:
    signature = ir.FunctionType(_VECTOR, [_VECTOR])
    root = builder.module.declare_intrinsic("llvm.sqrt.v4f64", fnty=signature)
    return builder.fdiv(_VECTOR([1.0] * 4), builder.call(root, [x]))


@_compiled_as(_QUAD, (_Quad,), _emit_inverse_root)
def inverse_root(x: Floats) -> Floats:
    """1 / √x, in each lane."""
    return 1 / np.sqrt(x)


# The flag lets a product and a sum become one instruction.
def _emit_add(builder: Any, x: Any, y: Any) -> Any:
    return builder.fadd(x, y, flags=["contract"])


def _emit_subtract(builder: Any, x: Any, y: Any) -> Any:
    return builder.fsub(x, y, flags=["contract"])


def _emit_multiply(builder: Any, x: Any, y: Any) -> Any:
    return builder.fmul(x, y, flags=["contract"])


_compiled_as(_QUAD, (_Quad, _Quad), _emit_add)(operator.add)
_compiled_as(_QUAD, (_Quad, _Quad), _emit_subtract)(operator.sub)
_compiled_as(_QUAD, (_Quad, _Quad), _emit_multiply)(operator.mul)
