"""Hashes of files, of settings, and of what a file of code means."""

import ast
import hashlib
import json
import re
from collections.abc import Iterator
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from funestim.core.errors import InputError

# Their versions can move the last digits of a result, or change the random numbers.
LIBRARIES = ("numpy", "scipy", "numba")

_R_TOKEN = re.compile(
    r"""[rR](["'])(-*)[(\[{].*?[)\]}]\2\1|(["'`])(?:\\.|(?!\3)[^\\])*\3|#[^\n]*|%[^%\n]*%"""
    r"|[\w.]+|<<-|<-|\S|\n",
    re.DOTALL,
)


def file_hash(path: str | Path) -> str:
    """The SHA-256 of a file."""
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def digest(value: Any) -> str:
    """A short hash of anything that JSON can hold."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


def meaning(path: Path) -> str:
    """A hash of a file that, in Python and R, ignores comments, docstrings and formatting."""
    if path.suffix == ".py":
        return digest(_nodes(syntax_tree(path)))
    if is_r(path):
        return digest(list(r_tokens(path)))
    return file_hash(path)


def is_r(path: Path) -> bool:
    """Whether a file is code in R."""
    return path.suffix.lower() == ".r" or path.name == ".Rprofile"


@cache
def library_versions() -> dict[str, str]:
    """The versions that belong to every recipe."""
    return {library: version(library) for library in LIBRARIES}


def syntax_tree(path: Path) -> ast.AST:
    """A Python file, parsed."""
    try:
        return ast.parse(path.read_bytes(), path)
    except SyntaxError as error:
        raise InputError(f"{path}, line {error.lineno}, is not Python: {error.msg}.") from error


def _nodes(node: Any) -> Any:
    """Like ``ast.dump``, but the same in every version of Python, which adds empty fields."""
    if isinstance(node, list):
        return [_nodes(item) for item in node if not _is_docstring(item)]
    if not isinstance(node, ast.AST):
        return repr(node)
    fields = ((name, _nodes(value)) for name, value in ast.iter_fields(node) if value is not None)
    return [type(node).__name__, {name: value for name, value in fields if value}]


def _is_docstring(node: Any) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


def r_tokens(path: Path) -> Iterator[str]:
    """An R file's words and signs, with only those line ends that can end an expression."""
    brackets = ["{"]
    last = "\n"
    for match in _R_TOKEN.finditer(path.read_text("utf-8-sig", "surrogateescape")):
        token = match[0]
        if token in ("(", "[", "{"):
            brackets.append(token)
        elif token in (")", "]", "}") and len(brackets) > 1:
            brackets.pop()
        goes_on = brackets[-1] != "{" or last[-1] in "\n{+-*/^=<>&|~%"
        if token[0] != "#" and not (token == "\n" and goes_on):
            if last == "\n" and token != "}":
                yield last
            if token != "\n":
                yield token
            last = token
