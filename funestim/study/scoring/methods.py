"""Loading a method's module, and running it so that a failure is a result."""

import importlib
import importlib.util
import multiprocessing
import site
import sys
from collections.abc import Callable
from functools import cache
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any

from funestim import estimators
from funestim.core.errors import FunestimError, InputError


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
    return _run_file(path)


@cache
def load_apart(file: str) -> Any:
    """The module of a process or a metric, which shares its Python with a method.

    Each may have its own helper.py, so the modules beside this one are forgotten afterwards.
    """
    folder = Path(file).parent
    before = set(sys.modules)
    module = _run_file(Path(file))
    sys.path.remove(str(folder))
    sys.path.append(str(folder))
    for name in set(sys.modules) - before:
        top = name.partition(".")[0]
        if (
            top != "funestim"
            and not _is_installed(top)
            and PathFinder.find_spec(top, [str(folder)])
        ):
            del sys.modules[name]
    return module


def _run_file(path: Path) -> Any:
    spec = importlib.util.spec_from_file_location(f"funestim_method_{path.stem}", path)
    assert spec and spec.loader
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    # Snakemake has added our scripts, which must not pass for the method's own modules.
    sys.path[:] = [folder for folder in sys.path if not folder.endswith("workflow/scripts")]
    sys.path.insert(len(sys.path) if _is_installed(path.stem) else 0, str(path.parent))
    # Python would trust its bytecode after an edit that keeps a file's size and date.
    sys.dont_write_bytecode = True
    if sys.platform == "linux":
        # The default up to Python 3.13. A new Python could not import this module by its name.
        multiprocessing.set_start_method("fork", force=True)
    try:
        spec.loader.exec_module(module)
    except (Exception, SystemExit) as error:
        raise InputError(f"{path} cannot be imported: {_reason(error)}") from error
    return module


def _is_installed(name: str) -> bool:
    """A method may bear the name of the package that it wraps, and must then not import itself."""
    folders = [*site.getsitepackages(), site.getusersitepackages()]
    return name in sys.stdlib_module_names or bool(PathFinder.find_spec(name, folders))


def attempt(fit: Callable[[], Any]) -> tuple[Any, str]:
    """A fit and "", or None and the reason. A bad option or a failing machine stops the job."""
    try:
        return fit(), ""
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        if _is_the_machines(error):
            raise FunestimError(f"Not the method, but the machine: {_reason(error)}") from error
        return None, _reason(error)


def _is_the_machines(error: BaseException | None) -> bool:
    """Whether memory, the disk or the installation failed, even behind another exception."""
    while error and not isinstance(error, MemoryError | OSError | ImportError):
        error = error.__cause__ or (None if error.__suppress_context__ else _behind(error))
    return error is not None


def _behind(error: BaseException) -> BaseException | None:
    """What was being handled. A method may well go on without an optional package."""
    return None if isinstance(error.__context__, ImportError) else error.__context__


def _reason(error: BaseException) -> str:
    kind = "" if isinstance(error, FunestimError) and str(error) else f"{type(error).__name__}: "
    return " ".join(f"{kind}{error}".split())
