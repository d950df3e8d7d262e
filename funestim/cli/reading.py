"""The flags of every command that reads a user's curves."""

import argparse
import contextlib
import os
from typing import Any

from funestim.cli.writing import progress
from funestim.core.curves import Curves
from funestim.core.errors import InputError

_OPTIONS: dict[str, dict[str, Any]] = {
    "layout": {
        "choices": ("long", "wide", "columns"),
        "help": "a row for each point, a row for each curve, or a column for each curve",
    },
    "id": {
        "action": "append",
        "metavar": "COLUMN",
        "help": "the column of the curves' ids; several, as in arm,subject, are joined",
    },
    "time": {"metavar": "COLUMN", "help": "the column of the times"},
    "value": {"metavar": "COLUMN", "help": "the column of the values"},
    "group": {"metavar": "COLUMN", "help": "the column of the curves' groups"},
    "columns": {
        "action": "append",
        "metavar": "NAMES",
        "help": "read only these columns, such as A1,A2 or 'A*', beside the ids and times",
    },
    "ignore": {"action": "append", "metavar": "NAMES", "help": "leave these columns out"},
    "where": {
        "action": "append",
        "metavar": "CONDITION",
        "help": "read only the rows with arm=placebo, 'site!=3,4' or 't<=24'; may be repeated",
    },
    "from_start": {"action": "store_true", "help": "count time from each curve's start"},
    "duplicates": {
        "choices": ("drop", "keep"),
        "help": "rows that repeat another exactly (default: drop them if all are repeated)",
    },
    "domain": {
        "nargs": 2,
        "metavar": ("FIRST", "LAST"),
        "help": "the span of time (default: the observed one)",
    },
    "sheet": {"metavar": "NAME", "help": "a workbook's sheet, or an R file's data frame"},
    "header_row": {"type": int, "metavar": "ROW", "help": "the header's row, or 0 for no header"},
    "encoding": {"metavar": "NAME", "help": "such as cp1251 or shift_jis"},
    "separator": {"metavar": "CHARACTER", "help": "such as ';', tab or space"},
    "decimal": {"choices": (".", ","), "metavar": "MARK", "help": "the decimal mark, '.' or ','"},
    "date_order": {"choices": ("dmy", "mdy", "ymd"), "help": "for dates such as 03/04/2020"},
    "missing": {
        "action": "append",
        "default": [],
        "metavar": "MARK",
        "help": "another mark of a missing value, such as -999; may be repeated",
    },
}


def add_reading_options(parser: argparse.ArgumentParser) -> None:
    """Add a flag for each option of ``read_curves``."""
    group = parser.add_argument_group("reading the file (worked out from it where possible)")
    for name, settings in _OPTIONS.items():
        group.add_argument(f"--{name.replace('_', '-')}", **settings)


def read(path: str | os.PathLike[str], args: argparse.Namespace) -> Curves:
    """The curves in a file, read as the flags say."""
    from funestim.io import read_curves

    with progress("Reading"):
        return read_curves(path, **{name: getattr(args, name) for name in _OPTIONS})


def read_new(path: str, args: argparse.Namespace, domain: Any) -> Curves:
    """New curves for a fit on ``domain``. They may pass its ends, and need no column of groups."""
    from funestim.io.assembly import LeastDomain

    flags = vars(args) | {"domain": LeastDomain(*domain)}
    if args.group is not None:
        with contextlib.suppress(InputError):
            return read(path, argparse.Namespace(**flags))
    try:
        return read(path, argparse.Namespace(**flags | {"group": None}))
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
