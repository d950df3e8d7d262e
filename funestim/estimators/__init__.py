"""One module a method.

A method's module defines ``mean(curves, grid, *, options…) -> MeanEstimate``,
``covariance(curves, grid, *, options…) -> CovarianceEstimate``, or both. The curves' domain is
[0, 1], and ``grid`` is an increasing float array inside it. The module ``gkp_text`` is the method
"gkp-text".
"""

import importlib
import pkgutil
from functools import cache
from types import ModuleType

from funestim.errors import InputError


def names() -> list[str]:
    """The methods that this package holds."""
    modules = pkgutil.iter_modules(__path__)
    return sorted(m.name.replace("_", "-") for m in modules if not m.name.startswith("_"))


@cache
def load(method: str) -> ModuleType:
    """The module of a method."""
    if method not in names():
        raise InputError(f"Unknown method {method!r}. Choose from: {', '.join(names())}.")
    return importlib.import_module(f"{__name__}.{method.replace('-', '_')}")
