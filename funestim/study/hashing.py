"""Hashes of files, of settings, and of the code that a job depends on."""

import ast
import hashlib
import json
from collections.abc import Collection, Iterator
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from funestim.core.errors import InputError
from funestim.study.project import PACKAGE

# Their versions can move the last digits of a result.
_LIBRARIES = ("numpy", "scipy", "numba")

# What these import inside a function reads or shows data, and never takes part in an estimate.
_FACADES = [PACKAGE / "core" / name for name in ("axis.py", "curves.py", "results.py")]

# These only keep records, or name other modules.
_NEUTRAL = (PACKAGE / "study" / "jobs.py", PACKAGE / "__init__.py", PACKAGE / "_aliases.py")

# Each file of code that went into a hash, as it was then.
HASHED: dict[str, str] = {}


def file_hash(path: str | Path) -> str:
    """The SHA-256 of a file."""
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def digest(value: Any) -> str:
    """A short hash of anything that JSON can hold."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


@cache
def code_hash(*files: Path, skip: tuple[Path, ...] = ()) -> str:
    """A hash of ``files``, of the modules that they import, and of the libraries' versions."""
    hashes = {path: file_hash(path) for path in closure(*files, skip=skip)}
    HASHED.update((str(path), value) for path, value in hashes.items())
    return digest([sorted((path.name, value) for path, value in hashes.items()), _versions()])


@cache
def _versions() -> list[str]:
    return [version(library) for library in _LIBRARIES]


def closure(*files: Path, skip: Collection[Path] = ()) -> set[Path]:
    """``files`` and what they import, however indirectly, from funestim or from beside them."""
    found, waiting = set(), [(path, path.parent) for path in files]
    while waiting:
        path, home = waiting.pop()
        if path not in found and path not in skip and path not in _NEUTRAL:
            found.add(path)
            if path.suffix == ".py":
                home = PACKAGE if path.is_relative_to(PACKAGE) else home
                waiting += ((file, home) for file in _imports(path, home))
    return found


def module_file(name: str) -> Path:
    """The file of a module of funestim, such as "estimators.gkp"."""
    stem = PACKAGE / name.replace(".", "/").replace("-", "_")
    return stem / "__init__.py" if stem.is_dir() else stem.with_suffix(".py")


@cache
def _imports(path: Path, home: Path) -> list[Path]:
    """The files that ``path`` imports. A user's absolute imports count from the folder ``home``."""
    files: list[Path] = []
    for node in _statements(_tree(path), path not in _FACADES):
        if isinstance(node, ast.Import):
            for alias in node.names:
                files += _resolve(alias.name, path, 0, home)
                files += _everything() if alias.name == PACKAGE.name else []
        elif isinstance(node, ast.ImportFrom):
            for alias in node.names:
                dotted = f"{node.module}.{alias.name}" if node.module else alias.name
                files += (found := _resolve(dotted, path, node.level, home))
                lazy = node.module == PACKAGE.name and len(found) == 1
                files += _everything() if lazy and not alias.name.startswith("__") else []
    return files


def _tree(path: Path) -> ast.AST:
    try:
        return ast.parse(path.read_bytes(), path)
    except SyntaxError as error:
        raise InputError(f"{path}, line {error.lineno}, is not Python: {error.msg}.") from error


def _statements(node: ast.AST, into_functions: bool) -> Iterator[ast.AST]:
    for child in ast.iter_child_nodes(node):
        typing_only = isinstance(child, ast.If) and "TYPE_CHECKING" in ast.unparse(child.test)
        hidden = isinstance(child, ast.FunctionDef) and not into_functions
        if not (typing_only or hidden or isinstance(child, ast.expr)):
            yield child
            yield from _statements(child, into_functions)


def _resolve(dotted: str, importer: Path, level: int, home: Path) -> list[Path]:
    """The files that run when ``dotted`` is imported. Its last part may be a mere attribute."""
    parts = dotted.split(".")
    if level:
        folder = importer.parents[level - 1]
    elif parts[0] == PACKAGE.name:
        folder = PACKAGE.parent
    elif importer.is_relative_to(PACKAGE):
        return []
    else:
        folder = home
    stems = [folder.joinpath(*parts[: count + 1]) for count in range(len(parts))]
    candidates = [file for stem in stems for file in (stem / "__init__.py", Path(f"{stem}.py"))]
    return [file for file in candidates if file.is_file()]


def _everything() -> list[Path]:
    """What the package's top-level names, which load on first use, can reach in an estimate."""
    entries = [module_file(name) for name in ("api", "model.components", "model.prediction")]
    found = [*entries, *PACKAGE.glob("estimators/**/*.py")]
    return [path for path in found if path.is_file()]
