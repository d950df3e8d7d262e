"""The files of code that a job can run, found by following imports."""

import ast
from collections.abc import Collection, Iterator
from functools import cache
from pathlib import Path

from funestim.study.hashing import is_r, r_tokens, syntax_tree
from funestim.study.project import PACKAGE, WORKFLOW

_TOP = PACKAGE / "__init__.py"
# These only keep records, or name other modules.
_NEUTRAL = (PACKAGE / "study" / "jobs.py", Path(__file__).resolve(), _TOP)
_LIBRARY = ("core", "io", "smoothing", "estimators", "model", "simulation")


def module_file(name: str) -> Path:
    """The file of a module of funestim, such as "estimators.gkp-text"."""
    stem = PACKAGE / name.replace(".", "/").replace("-", "_")
    return stem / "__init__.py" if stem.is_dir() else stem.with_suffix(".py")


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
            elif is_r(path):
                waiting += ((file, home) for file in _named_in_r(path, home))
    return found


def _named_in_r(path: Path, home: Path) -> list[Path]:
    """The R files beside a method that its text names, as in ``source("tools.R")``."""
    names = (token[1:-1] for token in r_tokens(path) if token[0] in "\"'")
    return [home / name for name in names if name[-2:].lower() == ".r" and (home / name).is_file()]


@cache
def _imports(path: Path, home: Path) -> list[Path]:
    """The files that ``path`` imports. A user's absolute imports count from the folder ``home``."""
    files: list[Path] = []
    # What core/ imports inside a function reads or shows data, and takes no part in an estimate.
    for node in _statements(syntax_tree(path), not path.is_relative_to(PACKAGE / "core")):
        if isinstance(node, ast.Import):
            for alias in node.names:
                files += _resolve(alias.name, path, 0, home)
        elif isinstance(node, ast.ImportFrom):
            for name in {alias.name for alias in node.names} - {"__version__"}:
                dotted = f"{node.module}.{name}" if node.module else name
                files += _resolve(dotted, path, node.level, home)
    # Our names load on first use, and our estimators by name, so a user's import can reach any.
    if not path.is_relative_to(WORKFLOW / "scripts") and any(_reaches_all(path, f) for f in files):
        files += [module_file("api"), *(f for p in _LIBRARY for f in PACKAGE.glob(f"{p}/**/*.py"))]
    return files


def _reaches_all(importer: Path, imported: Path) -> bool:
    if importer.is_relative_to(PACKAGE):
        return imported in (_TOP, module_file("api"))
    return imported.is_relative_to(PACKAGE)


def _statements(node: ast.AST, into_functions: bool) -> Iterator[ast.AST]:
    for child in ast.iter_child_nodes(node):
        typing_only = isinstance(child, ast.If) and "TYPE_CHECKING" in ast.unparse(child.test)
        hidden = isinstance(child, ast.FunctionDef) and not into_functions
        if not (typing_only or hidden or isinstance(child, ast.expr)):
            yield child
            yield from _statements(child, into_functions)


def _resolve(dotted: str, importer: Path, level: int, home: Path) -> list[Path]:
    """The files that importing ``dotted`` brings in. Its last part may be a mere attribute."""
    parts = dotted.split(".")
    if level:
        folder = importer.parents[level - 1]
    elif parts[0] == PACKAGE.name:
        folder = PACKAGE.parent
    elif importer.is_relative_to(PACKAGE):
        return []
    else:
        folder = home
    stems = [folder.joinpath(*parts[:count]) for count in range(not level, len(parts) + 1)]
    candidates = [file for stem in stems for file in (stem / "__init__.py", Path(f"{stem}.py"))]
    found = [file for file in candidates if file.is_file()]
    # funestim's packages only define names, so the one that is asked for is all that counts.
    return found[-1:] if found and found[-1].is_relative_to(PACKAGE) else found
