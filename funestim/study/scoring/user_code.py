"""Loading the Python file of a user's method, process or metric."""

import importlib.util
import multiprocessing
import site
import sys
from functools import cache
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any

from funestim.core.errors import FunestimError, InputError


@cache
def load_apart(file: str) -> Any:
    """The module of a process or a metric, which shares its Python with a method.

    Each may have its own helper.py, so the modules beside this one are forgotten afterwards.
    """
    folder = Path(file).parent
    before = set(sys.modules)
    module = run_file(Path(file))
    sys.path.remove(str(folder))
    sys.path.append(str(folder))
    for name in set(sys.modules) - before:
        if _lies_in(folder, name.partition(".")[0]):
            del sys.modules[name]
    return module


def run_file(path: Path) -> Any:
    """A user's Python file as a module, which can import those beside it."""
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
        raise InputError(f"{path} cannot be imported: {reason_of(error)}") from error
    return module


def _lies_in(folder: Path, name: str) -> bool:
    if name == "funestim" or _is_installed(name):
        return False
    return PathFinder.find_spec(name, [str(folder)]) is not None


def _is_installed(name: str) -> bool:
    """A method may bear the name of the package that it wraps, and must then not import itself."""
    folders = [*site.getsitepackages(), site.getusersitepackages()]
    return name in sys.stdlib_module_names or bool(PathFinder.find_spec(name, folders))


def reason_of(error: BaseException) -> str:
    """An exception in one line."""
    kind = "" if isinstance(error, FunestimError) and str(error) else f"{type(error).__name__}: "
    return " ".join(f"{kind}{error}".split())
