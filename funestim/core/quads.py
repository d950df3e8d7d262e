"""Four numbers in one vector register, for compiled loops. Numba leaves so short an axis in memory.

Quads have +, − and ×. Each function's Python body says what it does, and runs if the compiler is
turned off. Above the body stand its instructions.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer, infer_global
from numba.extending import lower_builtin, models, register_model

from funestim.core.arrays import Floats

F = TypeVar("F", bound=Callable[..., Any])

_VECTOR = ir.VectorType(ir.DoubleType(), 4)


class _Quad(numba.types.Type):
    pass


_QUAD = _Quad("quad")
_PLACE = numba.types.Array, numba.types.Integer, numba.types.Integer
register_model(_Quad)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _compiled_as(result: Any, kinds: tuple[Any, ...], emit: Callable[..., Any]) -> Callable[[F], F]:
    """Have Numba call ``emit(builder, *arguments)`` where a function is given these ``kinds``."""

    def register(function: F) -> F:
        @infer
        class Typing(AbstractTemplate):
            key = staticmethod(function)

            def generic(self, given: Any, named: Any) -> Any:
                fits = len(given) == len(kinds) and all(map(isinstance, given, kinds))
                return result(*given) if fits else None

        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            # Loops over quads are short, so unrolling them would cost time, to run and to compile.
            builder.function.attributes.add("optsize")
            if kinds[:3] == _PLACE:
                array = context.make_array(signature.args[0])(context, builder, values[0])
                values = _address(builder, array, *values[1:3]), *values[3:]
            emitted = emit(builder, *values)
            return context.get_dummy_value() if result == numba.void else emitted

        infer_global(function, numba.types.Function(Typing))
        lower_builtin(function, *kinds)(lower)
        return function

    return register


def _address(builder: Any, array: Any, i: Any, j: Any) -> Any:
    row = builder.mul(i, builder.extract_value(array.shape, 1))
    return builder.gep(builder.bitcast(array.data, _VECTOR.as_pointer()), [builder.add(row, j)])


def _spread(builder: Any, at: Any, lane: Any) -> Any:
    first = builder.bitcast(at, ir.DoubleType().as_pointer())
    return _quad(builder, *[builder.load(builder.gep(first, [lane]))] * 4)


def _shuffled(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(ir.IntType(32), 4)(order))


def _quad(builder: Any, *numbers: Any) -> Any:
    vector = _VECTOR(None)
    for lane, number in enumerate(numbers):
        vector = builder.insert_element(vector, number, ir.IntType(32)(lane))
    return vector


def _totals(builder: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    def added(x: Any, y: Any, *orders: list[int]) -> Any:
        return builder.fadd(*(_shuffled(builder, x, y, order) for order in orders))

    pairs = (added(x, y, [0, 4, 2, 6], [1, 5, 3, 7]) for x, y in ((a, b), (c, d)))
    return added(*pairs, [0, 1, 6, 7], [2, 3, 4, 5])


def _inverse_root(builder: Any, x: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR])
    root = cgutils.get_or_insert_function(builder.module, kind, "llvm.sqrt.v4f64")
    return builder.fdiv(_VECTOR([1.0] * 4), builder.call(root, [x]))


@_compiled_as(_QUAD, _PLACE, lambda builder, at: builder.load(at, align=8))
def load(array: Floats, i: int, j: int) -> Floats:
    """From a contiguous array whose last axis has four entries."""
    return array[i, j].copy()


@_compiled_as(numba.void, (*_PLACE, _Quad), lambda builder, at, x: builder.store(x, at, align=8))
def store(array: Floats, i: int, j: int, x: Floats) -> None:
    """Into such an array."""
    array[i, j] = x


@_compiled_as(_QUAD, (*_PLACE, numba.types.Integer), _spread)
def spread(array: Floats, i: int, j: int, lane: int) -> Floats:
    """One of its entries, four times."""
    return np.full(4, array[i, j, lane])


@_compiled_as(_QUAD, (numba.types.Float,) * 4, _quad)
def quad(a: float, b: float, c: float, d: float) -> Floats:
    """Of these numbers."""
    return np.array([a, b, c, d])


@_compiled_as(_QUAD, (numba.types.Float,), lambda builder, x: _quad(builder, x, x, x, x))
def fourfold(x: float) -> Floats:
    """Of one number."""
    return np.full(4, x)


@_compiled_as(_QUAD, (_Quad,) * 4, _totals)
def totals(a: Floats, b: Floats, c: Floats, d: Floats) -> Floats:
    """The sum of each."""
    return np.sum([a, b, c, d], axis=1)


@_compiled_as(_QUAD, (_Quad,), _inverse_root)
def inverse_root(x: Floats) -> Floats:
    """1 / √x."""
    return 1 / np.sqrt(x)


def _arithmetic(name: str) -> Callable[..., Any]:
    return lambda builder, x, y: getattr(builder, f"f{name}")(x, y, flags=["contract"])


for _name in ("add", "sub", "mul"):
    _compiled_as(_QUAD, (_Quad, _Quad), _arithmetic(_name))(getattr(operator, _name))
