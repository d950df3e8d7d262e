"""The registry of methods: each module or package here is one. ``gkp_text`` is "gkp-text".

A method defines one or more of ``mean(curves, grid, *, options…)``, ``covariance(…)`` and
``regularity(…)``. The curves' domain is [0, 1], and ``grid`` is an increasing float array inside
it. A mean or a covariance may be a plain array. A method whose estimates share work writes them as
the methods of a class ``Estimator(curves)``, and gets the functions from :func:`as_functions`.
"""

import importlib
import inspect
import pkgutil
import symtable
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from pathlib import Path
from types import ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from funestim.core.arrays import Floats
from funestim.core.errors import InputError
from funestim.core.results import CovarianceEstimate, MeanEstimate, Regularity
from funestim.estimators._options import Bandwidth, Level, Noise, Option, check_options, options_of

__all__ = [
    "TARGETS",
    "Bandwidth",
    "Level",
    "Noise",
    "Option",
    "as_functions",
    "as_result",
    "bind",
    "check_options",
    "load",
    "names",
    "options_of",
]

TARGETS = ("mean", "covariance")
_FUNCTIONS = (*TARGETS, "regularity")


def names(target: str | None = None) -> list[str]:
    """The methods that this package holds. None of them is imported.

    Parameters
    ----------
    target
        "mean", "covariance" or "regularity". By default, either of the first two.

    Returns
    -------
    list of str
        The methods that estimate it, in alphabetical order.
    """
    wanted = {target} if target else set(TARGETS)
    return [name for name, file in _files().items() if wanted & _defined(file)]


def load(method: str, target: str | None = None) -> ModuleType:
    """Import a method.

    Parameters
    ----------
    method
        Its name.
    target
        What it must estimate, if anything.

    Returns
    -------
    module
    """
    kind = "regularity method" if target == "regularity" else "method"
    if method not in list(_files()):
        raise InputError(f"Unknown {kind} {method!r}. Choose from: {', '.join(names(target))}.")
    module = importlib.import_module(f"{__name__}.{method.replace('-', '_')}")
    if target and not hasattr(module, target):
        raise InputError(
            f"The method {method!r} does not estimate the {target}. "
            f"Choose from: {', '.join(names(target))}."
        )
    return module


def bind(module: ModuleType, curves: Any) -> Any:
    """A method on one data set. Its calls do not check options: :func:`check_options` does.

    Parameters
    ----------
    module
        The method.
    curves
        The data, on [0, 1].

    Returns
    -------
    object
        With ``mean(grid, …)`` and the like: the method's ``Estimator``, if it has one.
    """
    functions = {name: getattr(module, name) for name in _FUNCTIONS if hasattr(module, name)}
    shared = getattr(module, "Estimator", None)
    if shared and all(
        isinstance(f, _Function) and f.estimator is shared for f in functions.values()
    ):
        return shared(curves)
    return SimpleNamespace(**{name: partial(f, curves) for name, f in functions.items()})


def as_functions(estimator: type) -> tuple[Any, ...]:
    """A method's functions, from its class: ``mean, covariance = as_functions(Estimator)``.

    Parameters
    ----------
    estimator
        A class that is built from the curves.

    Returns
    -------
    tuple
        Those of ``mean``, ``covariance`` and ``regularity`` that it has, in that order. They take
        the curves first, and check their options.
    """
    return tuple(_Function(estimator, name) for name in _FUNCTIONS if hasattr(estimator, name))


def as_result(returned: Any, target: str, grid: Floats | None, method: str) -> Any:
    """What a method returned, as the result of its target.

    Parameters
    ----------
    returned
        A result, plain values, or an object that has ``values``.
    target
        "mean", "covariance" or "regularity".
    grid
        The grid that the method was given.
    method
        How an error names the method.

    Returns
    -------
    MeanEstimate, CovarianceEstimate or Regularity
    """
    if target == "regularity":
        if not isinstance(returned, Regularity):
            raise InputError(f"The regularity of {method} must be a funestim.Regularity.")
        return returned
    assert grid is not None
    kind = MeanEstimate if target == "mean" else CovarianceEstimate
    shape = (len(grid),) if target == "mean" else (len(grid), len(grid))
    try:
        values = np.asanyarray(getattr(returned, "values", returned), dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"The {target} of {method} must be an array of numbers.") from error
    if values.shape != shape:
        raise InputError(
            f"The {target} of {method} must have the shape {shape}, not {values.shape}."
        )
    if isinstance(returned, kind):
        return returned if returned.values is values else replace(returned, values=values)
    return kind(grid, np.asarray(np.ma.filled(values, np.nan)))


@dataclass(eq=False)
class _Function:
    """``Estimator(curves).target(grid, …)`` as ``target(curves, grid, …)``."""

    estimator: type
    target: str

    def __post_init__(self) -> None:
        self.__name__ = self.target
        self.__doc__ = getattr(self.estimator, self.target).__doc__

    @cached_property
    def __signature__(self) -> inspect.Signature:
        signature = inspect.signature(getattr(self.estimator, self.target), eval_str=True)
        first, *rest = signature.parameters.values()
        return signature.replace(parameters=[first.replace(name="curves"), *rest])

    def __call__(self, curves: Any, *grid: Any, **options: Any) -> Any:
        grid_name = list(self.__signature__.parameters)[1]
        check_options(self, {name: value for name, value in options.items() if name != grid_name})
        return getattr(self.estimator(curves), self.target)(*grid, **options)


def _files() -> dict[str, Path]:
    """Each method's source."""
    return _listing(*__path__)


@cache
def _listing(*folders: str) -> dict[str, Path]:
    found = {}
    for finder, name, is_package in pkgutil.iter_modules(folders):
        stem = Path(getattr(finder, "path", ""), name)
        if not name.startswith("_"):
            found[name.replace("_", "-")] = stem / "__init__.py" if is_package else f"{stem}.py"
    return {name: Path(found[name]) for name in sorted(found)}


@cache
def _defined(file: Path) -> set[str]:
    """The names that a module defines, read from its source."""
    try:
        symbols = symtable.symtable(file.read_text("utf-8"), str(file), "exec").get_symbols()
    except (OSError, SyntaxError, ValueError):  # Loading it will say what is wrong.
        return set(TARGETS)
    return {each.get_name() for each in symbols if each.is_assigned() or each.is_imported()}
