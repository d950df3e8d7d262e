"""The expressions in a formula. Python reads their syntax, and we work them out: none is run."""

import ast
import operator
import re
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from funestim.core.errors import InputError

# The patterns of a formula's parts. As in R, a name may hold dots.
QUOTED_NAME = r"`[^`]+`"
TEXT = r"""(?:"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')"""
NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?(?![\w.])"
WORD = r"\.?\w[\w.]*"

_PART = re.compile(
    rf"{TEXT}|{NUMBER}|{WORD}\s*[(=]|(?P<name>{QUOTED_NAME}|{WORD})|(?P<power>\^)",
)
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
    """Arithmetic on covariates, and C(x) for numbers that stand for categories.

    Parameters
    ----------
    expression
        One factor of a term, such as "log(body.mass)".
    lookup
        Gives the values of the covariate with a name.
    """

    def value(node: ast.expr) -> Any:
        match node:
            case ast.Name(name):
                return lookup(unquoted(name))
            case ast.Call(ast.Name("C"), [inner], []):
                return labels(inner)
            case ast.Call(ast.Name("C"), [inner, _], []) if reference_of(expression) is not None:
                return labels(inner)
            case ast.Constant(int(x) | float(x)):
                return np.float64(x)
            case ast.UnaryOp(ast.USub(), inner):
                return -number(inner)
            case ast.BinOp(left, sign, right) if type(sign) in _OPERATORS:
                return _OPERATORS[type(sign)](number(left), number(right))
            case ast.Call(ast.Name(name) | ast.Attribute(ast.Name("np"), name), [inner], []):
                if name in _FUNCTIONS:
                    return _FUNCTIONS[name](number(inner))
        raise _refusal(expression)

    def labels(node: ast.expr) -> NDArray[Any]:
        return np.array([as_label(x) for x in np.ravel(value(node))], dtype=object)

    def number(node: ast.expr) -> Any:
        found = value(node)
        if found.dtype == object:
            raise InputError(f"{unquoted(expression)!r} needs numbers, but its covariate is text.")
        return found

    try:
        with np.errstate(all="ignore"):
            return value(_tree(expression))
    except (RecursionError, OverflowError):
        raise _refusal(expression) from None


def standard_spelling(expression: str) -> str:
    """One spelling for all that differ in spaces, in quotes or in the sign for a power."""
    return ast.unparse(_tree(expression))


def reference_of(expression: str) -> str | None:
    """The first level in C(x, "level"), or in formulaic's C(x, Treatment("level"))."""
    match _tree(expression):
        case ast.Call(ast.Name("C"), [_, level], []):
            return _level(level)
    return None


def as_label(value: Any) -> str:
    return value if isinstance(value, str) else f"{value:.15g}"


def in_backticks(name: str) -> str:
    return f"`{name}`"


def unquoted(expression: str) -> str:
    return expression.replace("`", "")


def _tree(expression: str) -> ast.expr:
    """The syntax tree, with each covariate's name as it was typed.

    Python cannot read names such as body.mass or class, so stand-ins take their place meanwhile.
    """
    names: dict[str, str] = {}

    def in_python(part: re.Match[str]) -> str:
        if part["power"]:
            return "**"
        if not part["name"]:
            return part[0]
        stand_in = f"_{len(names)}_"
        names[stand_in] = part["name"]
        return stand_in

    try:
        tree = ast.parse(_PART.sub(in_python, expression), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise _refusal(expression) from None
    for node in ast.walk(tree):
        if isinstance(node, ast.Name):
            node.id = names.get(node.id, node.id)
    return tree


def _level(node: ast.expr) -> str | None:
    match node:
        case ast.Call(ast.Name("Treatment"), [level], []):
            return _level(level)
        case ast.Call(ast.Name("Treatment"), [], [ast.keyword("reference", level)]):
            return _level(level)
        case ast.Constant(str(x) | int(x) | float(x)):
            return as_label(x)
        case ast.UnaryOp(ast.USub(), ast.Constant(int(x) | float(x))):
            return as_label(-x)
        case ast.Name(name):
            return unquoted(name)
    return None


def _refusal(expression: str) -> InputError:
    return InputError(
        f"A `formula` cannot hold {expression!r}. It takes arithmetic, C(x) for a category, "
        f"and {', '.join(_FUNCTIONS)}. Work out anything else as a column of its own."
    )
