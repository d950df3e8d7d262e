"""The expressions in a formula. formulaic would run any Python there, so we work them out."""

import ast
import itertools
import operator
import re
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from funestim.core.errors import InputError

_FUNCTIONS: dict[str, Callable[..., Any]] = {"I": np.positive} | {
    name: getattr(np, name) for name in ("log", "log2", "log10", "log1p", "exp", "sqrt", "abs")
}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}


def evaluate(expression: str, lookup: Callable[[str], NDArray[Any]]) -> NDArray[Any]:
    """Arithmetic on covariates, and C(x) for numbers that stand for categories."""
    quoted = re.findall("`([^`]*)`", expression)
    names, count = {f"_{k}_": name for k, name in enumerate(quoted)}, itertools.count()

    def value(node: ast.expr) -> Any:
        match node:
            case ast.Name(name):
                return lookup(names.get(name, name))
            case ast.Call(ast.Name("C"), [inner, *more], []) if len(more) == bool(
                reference_of(expression)
            ):
                return np.array([as_label(x) for x in np.ravel(value(inner))], dtype=object)
            case ast.Constant(int(x) | float(x)):
                return np.float64(x)
            case ast.UnaryOp(ast.USub(), inner):
                return -number(inner)
            case ast.BinOp(left, sign, right) if type(sign) in _OPERATORS:
                return _OPERATORS[type(sign)](number(left), number(right))
            case ast.Call(ast.Name(name) | ast.Attribute(ast.Name("np"), name), [inner], []):
                if name in _FUNCTIONS:
                    return _FUNCTIONS[name](number(inner))
        raise SyntaxError

    def number(node: ast.expr) -> Any:
        if (found := value(node)).dtype == object:
            raise InputError(f"{unquoted(expression)!r} needs numbers, but its covariate is text.")
        return found

    try:
        with np.errstate(all="ignore"):
            text = re.sub("`[^`]*`", lambda _: f"_{next(count)}_", expression)
            return value(ast.parse(text, mode="eval").body)
    except (SyntaxError, RecursionError, OverflowError):
        raise InputError(
            f"A `formula` cannot hold {expression!r}. It takes arithmetic, C(x) for a category, "
            f"and {', '.join(_FUNCTIONS)}. Work out anything else as a column of its own."
        ) from None


def reference_of(expression: str) -> str | None:
    """The first level in C(x, "level"), or in formulaic's C(x, Treatment("level"))."""
    found = re.fullmatch(
        r"C\(.*, (?:Treatment\((?:reference=)?)?(['\"]?)([^'\"()]+)\1\)?\)", expression
    )
    return found[2] if found else None


def as_label(value: Any) -> str:
    return value if isinstance(value, str) else f"{value:.15g}"


def in_backticks(name: str) -> str:
    return f"`{name}`"


def unquoted(expression: str) -> str:
    return expression.replace("`", "")
