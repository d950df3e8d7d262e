"""Loading a method's module, and running it so that a failure is a result."""

import importlib
import importlib.util
import sys
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

from funestim import estimators
from funestim.core.errors import FunestimError, InputError


@cache
def load(estimator: str) -> ModuleType:
    """The module of a method of funestim's, of the oracle, or in a user's .py file."""
    if estimator == "oracle":
        # By name, which keeps the oracle's code out of the other methods' hashes.
        return importlib.import_module("funestim.study.oracle")
    if not estimator.endswith(".py"):
        return estimators.load(estimator)
    path = Path(estimator)
    spec = importlib.util.spec_from_file_location(f"funestim_method_{path.stem}", path)
    assert spec and spec.loader
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    sys.path.append(str(path.parent))  # It may import the modules beside it.
    try:
        spec.loader.exec_module(module)
    except Exception as error:
        raise InputError(f"{path} cannot be imported: {_reason(error)}") from error
    return module


def attempt(
    function: Callable[..., Any], data: Any, grid: Any, options: Mapping[str, Any]
) -> tuple[Any, str]:
    """A fit and "", or None and the reason. A bad option or a failing machine stops the job."""
    try:
        return function(data, grid, **options), ""
    except (InputError, MemoryError, OSError):
        raise
    except Exception as error:
        return None, _reason(error)


def _reason(error: Exception) -> str:
    kind = "" if isinstance(error, FunestimError) and str(error) else f"{type(error).__name__}: "
    return " ".join(f"{kind}{error}".split())
