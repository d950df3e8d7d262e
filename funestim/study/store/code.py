"""The files of code in a recipe.

funestim's own are found by following its imports. A method's are never guessed from its text:
``scoring.dependencies`` sees which it loads.
"""

import ast
import os
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import NamedTuple

from funestim.core.errors import InputError
from funestim.study.project import PACKAGE, WORKFLOW
from funestim.study.store.hashing import file_hash, meaning, syntax_tree

PRIVATE = "~"  # In the place of a folder, for a file that counts in a recipe and is never copied.

_CORE = PACKAGE / "core"
_SCRIPTS = WORKFLOW / "scripts"
_STORE = Path(__file__).resolve().parent


class Source(NamedTuple):
    """A file of a recipe, with the hash of its bytes and that of its meaning."""

    path: Path
    exact: str
    meaning: str


@dataclass(frozen=True)
class Files:
    """What a job runs or reads besides its script. Of a method's ``paths``, its own is first.

    A user's files are named from ``home``. The ``private`` ones belong to the user's set-up.
    ``others`` have homes of their own, as a metric has beside a method.
    """

    paths: tuple[Path, ...] = ()
    private: tuple[Path, ...] = ()
    home: str = "data"
    others: tuple["Files", ...] = ()

    @property
    def homes(self) -> tuple[str, ...]:
        """How the names of the user's files begin."""
        return tuple(f"{each.home}/" for each in (self, *self.others))


def module_file(name: str) -> Path:
    """The file of a module of funestim, such as "estimators.gkp-text"."""
    stem = PACKAGE / name.replace(".", "/").replace("-", "_")
    return stem / "__init__.py" if stem.is_dir() else stem.with_suffix(".py")


def is_ours(path: Path) -> bool:
    """Whether a file is part of the package. One in workflow/methods/ may well be the user's."""
    return path.is_relative_to(PACKAGE) and not path.is_relative_to(WORKFLOW)


def computes_nothing(path: Path) -> bool:
    """Whether a module only keeps records or names other modules, and so is in no recipe."""
    return path.is_relative_to(_STORE) or path == PACKAGE / "__init__.py"


def with_imports(files: Iterable[Path], *, packages: bool = False) -> set[Path]:
    """Python files, and the modules of funestim that they import, however indirectly.

    With ``packages``, a module also brings the ``__init__.py`` of each package around it.
    """
    found: set[Path] = set()
    waiting = list(files)
    while waiting:
        path = waiting.pop()
        if path in found or computes_nothing(path):
            continue
        found.add(path)
        waiting += _imports(path)
        if packages:
            waiting += (folder / "__init__.py" for folder in _packages_around(path))
    return found


def _packages_around(path: Path) -> list[Path]:
    inside = (folder for folder in path.parents if folder.is_relative_to(PACKAGE))
    return [folder for folder in inside if (folder / "__init__.py").is_file()]


@cache
def _imports(path: Path) -> list[Path]:
    # What core/ imports inside a function reads or shows data, and takes no part in an estimate.
    into_functions = not path.is_relative_to(_CORE)
    names = []
    for node in _statements(syntax_tree(path), into_functions):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            names += [f"{_absolute(node, path)}.{alias.name}" for alias in node.names]
    ours = (name.split(".")[1:] for name in names if name.startswith("funestim."))
    return [_defining_file(parts) for parts in ours]


def _statements(node: ast.AST, into_functions: bool) -> Iterator[ast.AST]:
    for child in ast.iter_child_nodes(node):
        typing_only = isinstance(child, ast.If) and "TYPE_CHECKING" in ast.unparse(child.test)
        hidden = isinstance(child, ast.FunctionDef) and not into_functions
        if not (typing_only or hidden or isinstance(child, ast.expr)):
            yield child
            yield from _statements(child, into_functions)


def _absolute(node: ast.ImportFrom, importer: Path) -> str:
    """The module after ``from``, with its leading dots spelled out."""
    parts = [node.module] if node.module else []
    if node.level and is_ours(importer):
        parts[:0] = importer.parents[node.level - 1].relative_to(PACKAGE.parent).parts
    return ".".join(parts)


def _defining_file(parts: list[str]) -> Path:
    """The file of a dotted name under funestim, whose last part may be a mere attribute."""
    while parts:
        path = module_file(".".join(parts))
        if path.is_file() and parts[-1] in (path.stem, path.parent.name):
            return path
        parts = parts[:-1]
    return PACKAGE / "__init__.py"


def sources(paths: Collection[Path], files: Files) -> dict[str, Source]:
    """``paths`` and ``files``, hashed, under names that do not depend on where they lie."""
    names = {path: f"{PRIVATE}/{path.name}" for path in files.private}
    own = []
    for path in {*paths, *files.paths}:
        if path.is_relative_to(_SCRIPTS) and path not in files.paths:
            names[path] = str(path.relative_to(WORKFLOW.parent))
        elif is_ours(path):
            names[path] = str(path.relative_to(PACKAGE.parent))
        else:
            own.append(path)
    if own:
        root = os.path.commonpath([path.parent for path in own])
        names |= {path: f"{files.home}/{path.relative_to(root)}" for path in own}
    found = {name: _source(path) for path, name in names.items()}
    for other in files.others:
        found |= sources((), other)
    return dict(sorted(found.items()))


def _source(path: Path) -> Source:
    exact = file_hash(path)
    return Source(path, exact, _meaning(path, exact))


@cache
def _meaning(path: Path, exact: str) -> str:
    """``exact`` only keys the cache."""
    return meaning(path)


def means(path: Path, known: str) -> bool:
    """Whether a file is there, with the meaning that a manifest has recorded."""
    try:
        return meaning(path) == known
    except (OSError, InputError):  # It is gone, or is no longer Python.
        return False


def changed_since(recorded: Mapping[str, str]) -> list[str]:
    """Those of funestim's files in a manifest's ``code`` that this copy has otherwise."""
    homes = {"funestim": PACKAGE.parent, "workflow": WORKFLOW.parent}
    changed = []
    for name, known in recorded.items():
        home = homes.get(name.split("/")[0])
        if home and not means(home / name, known):
            changed.append(name)
    return changed
