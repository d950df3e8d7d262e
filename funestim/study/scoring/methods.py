"""Loading a method's module, and running it so that a failure is a result."""

import importlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from funestim import estimators
from funestim.core.errors import FunestimError, InputError
from funestim.study.scoring.user_code import reason_of, run_file


@cache
def load(estimator: str) -> Any:
    """The module of a method of funestim's, of the oracle, or in a user's .py or .R file."""
    path = Path(estimator)
    # By name, which keeps this code out of the other methods' recipes.
    if estimator == "oracle":
        return importlib.import_module("funestim.study.scoring.oracle")
    if path.suffix.lower() == ".r":
        return importlib.import_module("funestim.study.scoring.r_method").load(path)
    if path.suffix != ".py":
        return estimators.load(estimator)
    return run_file(path)


def attempt(fit: Callable[[], Any]) -> tuple[Any, str]:
    """A fit and "", or None and the reason. A bad option or a failing machine stops the job."""
    try:
        return fit(), ""
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        if _is_the_machines(error):
            raise FunestimError(f"Not the method, but the machine: {reason_of(error)}") from error
        return None, reason_of(error)


def _is_the_machines(error: BaseException | None) -> bool:
    """Whether memory, the disk or the installation failed, even behind another exception."""
    while error and not isinstance(error, MemoryError | OSError | ImportError):
        error = error.__cause__ or (None if error.__suppress_context__ else _behind(error))
    return error is not None


def _behind(error: BaseException) -> BaseException | None:
    """What was being handled. A method may well go on without an optional package."""
    return None if isinstance(error.__context__, ImportError) else error.__context__
