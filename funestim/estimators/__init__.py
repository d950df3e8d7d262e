"""One module a method.

A method's module defines ``mean(curves, grid, *, options…) -> MeanEstimate``,
``covariance(curves, grid, *, options…) -> CovarianceEstimate``, or both. The curves' domain is
[0, 1], and ``grid`` is an increasing float array inside it. The module ``gkp_text`` is the method
"gkp-text".
"""

import importlib
import pkgutil
from functools import cache, partial
from types import ModuleType, SimpleNamespace
from typing import Any

from funestim.core.errors import InputError


def names() -> list[str]:
    """The methods that this package holds."""
    modules = pkgutil.iter_modules(__path__)
    found = (m.name.replace("_", "-") for m in modules if not m.name.startswith("_"))
    return sorted(name for name in found if name != "variogram")


def bind(module: ModuleType, curves: Any) -> Any:
    """A method on one data set: an object with ``mean(grid, …)`` and the like."""
    if hasattr(module, "Estimator"):
        return module.Estimator(curves)
    targets = (name for name in ("mean", "covariance", "regularity") if hasattr(module, name))
    return SimpleNamespace(**{name: partial(getattr(module, name), curves) for name in targets})


@cache
def load(method: str) -> ModuleType:
    """The module of a method."""
    if method not in names():
        raise InputError(f"Unknown method {method!r}. Choose from: {', '.join(names())}.")
    return importlib.import_module(f"{__name__}.{method.replace('-', '_')}")
