"""Seeing which files of code a method loads, in whatever way it loads them.

Python tells an audit hook of each file that it runs or opens. The hook writes to a file, so that
the method's forked workers, and R, can add to the same list.
"""

import os
import sys
import sysconfig
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from funestim.study.project import PACKAGE
from funestim.study.store.code import computes_nothing, is_ours

NOTES = "FUNESTIM_LOADED_FILES"  # The variable that names the list. r_method.R reads it too.

_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib"))


@contextmanager
def loaded_files() -> Iterator[set[Path]]:
    """A set that holds, once the block has ended, the code that was loaded in it.

    Installed packages are left out, and so is what had been loaded before.
    """
    _install_hook()
    before = _module_files() | {os.path.abspath(sys.argv[0])}
    loaded: set[Path] = set()
    with tempfile.NamedTemporaryFile(prefix="funestim-") as notes:
        os.environ[NOTES] = notes.name
        try:
            yield loaded
        finally:
            del os.environ[NOTES]
            noted = set(map(os.fsdecode, notes.read().splitlines()))
            new = (noted | _module_files()) - before
            loaded.update(filter(_counts, map(Path, new)))


@cache
def _install_hook() -> None:
    sys.addaudithook(_hear)


def _hear(event: str, arguments: tuple[Any, ...]) -> None:
    if event == "exec":
        _note(getattr(arguments[0], "co_filename", ""))
    elif event == "open" and str(arguments[0]).endswith(".py"):
        # As for exec(open(…).read()). Ours are opened only to check the compiler's cache.
        path = os.path.abspath(str(arguments[0]))
        if not is_ours(Path(path)):
            _note(path)


def _note(name: str) -> None:
    notes = os.environ.get(NOTES)
    if notes and os.path.isfile(name) and os.path.exists(notes):
        with open(notes, "ab") as file:
            file.write(os.fsencode(os.path.abspath(name)) + b"\n")


def _module_files() -> set[str]:
    """They include compiled extensions, of which the hook hears nothing."""
    # A module's own __getattr__ may import more, or make up an answer.
    names = (getattr(module, "__dict__", {}).get("__file__") for module in [*sys.modules.values()])
    return {os.path.abspath(name) for name in names if isinstance(name, str)}


def _counts(path: Path) -> bool:
    if not path.is_file():
        return False
    if is_ours(path):
        return not computes_nothing(path)
    installed = {"site-packages", "dist-packages"}.intersection(path.parts)
    return path.is_relative_to(PACKAGE) or not (installed or path.is_relative_to(_STANDARD_LIBRARY))
