"""The names that a user's method defines, read from its text, since R may not be at hand."""

import ast
import symtable
from collections.abc import Iterator
from pathlib import Path

from funestim.estimators import TARGETS
from funestim.study.hashing import is_r, r_tokens, syntax_tree
from funestim.study.project import PACKAGE
from funestim.study.sources import closure


def defined_names(path: Path) -> set[str]:
    """In doubt a name is among them: the check of the method then says if it is missing."""
    if is_r(path):
        return {name for file in closure(path) for name in _in_r(file)}
    own = [file for file in closure(path) if not file.is_relative_to(PACKAGE)]
    return _in_python(path, own)


def _in_python(path: Path, own: list[Path]) -> set[str]:
    tree = syntax_tree(path)
    try:
        symbols = symtable.symtable(ast.unparse(tree), str(path), "exec").get_symbols()
    except SyntaxError:
        return set(TARGETS)
    names = {s.get_name() for s in symbols if s.is_local() or s.is_declared_global()}
    if {"__getattr__", "globals"} & {symbol.get_name() for symbol in symbols}:
        return set(TARGETS)
    neighbours = {file.stem: file for file in own if file != path}
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and node.names[0].name == "*":
            source = neighbours.get(node.module or "")
            names |= _in_python(source, [f for f in own if f != path]) if source else {*TARGETS}
    return names


def _in_r(path: Path) -> Iterator[str]:
    """What is assigned at the top, and whatever is assigned a function or by ``assign``."""
    tokens, depth = ["", "", *r_tokens(path), "", ""], 0
    for place, token in enumerate(tokens[2:-2], 2):
        depth += (token in ("(", "[", "{")) - (token in (")", "]", "}"))
        before, (sign, value) = tokens[place - 2 : place], tokens[place + 1 : place + 3]
        assigned = sign in ("<-", "=") and (depth == 0 or value in ("function", "\\"))
        if assigned or sign == "<<-" or before in (["assign", "("], ["-", ">"]):
            yield token.strip("`'\"")
