"""Marked blocks of Markdown, whose contents a program writes.

A block is the text between a line ``<!-- published: NAME -->`` and a line ``<!-- end -->``.
"""

from __future__ import annotations

import re
from collections.abc import Callable

from funestim.core.errors import InputError

_START = r"^<!-- published: *(\S+) *--> *$"
_BLOCK = re.compile(rf"{_START}\n(?:(?!<!-- published:).*\n)*?<!-- end --> *$", re.MULTILINE)


def block_names(text: str) -> list[str]:
    """The names of a page's blocks. One that is never closed is an error."""
    starts = list(re.finditer(_START, text, re.MULTILINE))
    for start in starts:
        if not _BLOCK.match(text, start.start()):
            raise InputError(f"the block {start[1]} has no <!-- end --> line")
    return [start[1] for start in starts]


def fill(text: str, content: Callable[[str], str]) -> str:
    """The page with each block's contents replaced by ``content(name)``."""

    def replace(match: re.Match[str]) -> str:
        return f"<!-- published: {match[1]} -->\n\n{content(match[1]).strip()}\n\n<!-- end -->"

    return _BLOCK.sub(replace, text)


def with_measured(text: str, name: str, content: str) -> str:
    """The page with new contents in a benchmark's block: ``<!-- measured: NAME -->``."""
    before, start, rest = text.partition(f"<!-- measured: {name} -->")
    _, end, after = rest.partition("<!-- end -->")
    if not end:
        raise InputError(f"the page has no closed block {name}")
    return f"{before}{start}\n\n{content.strip()}\n\n{end}{after}"
