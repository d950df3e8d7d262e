"""The flags of every command that reads a user's curves."""

import argparse
import os
from collections.abc import Mapping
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
    "value": {
        "action": "append",
        "metavar": "COLUMN",
        "help": "the column of the values; several, as in albumin,bilirubin, are several variables",
    },
    "group": {"metavar": "COLUMN", "help": "the column of the curves' groups"},
    "subject": {
        "action": "append",
        "metavar": "COLUMN",
        "help": "the column of the subjects, where one may have several curves",
    },
    "crossed": {
        "action": "append",
        "metavar": "COLUMN",
        "help": "the column of a second kind of unit, such as the words that each subject says",
    },
    "covariates": {
        "action": "append",
        "metavar": "NAMES",
        "help": "columns with one value for each curve, such as sex,age",
    },
    "error": {
        "action": "append",
        "metavar": "COLUMN",
        "help": "the column of each value's standard deviation",
    },
    "below": {
        "metavar": "LIMIT",
        "help": "the lower limit of measurement, or its column; BLQ and <0.5 are values under it",
    },
    "variable": {"metavar": "COLUMN", "help": "the column that says which variable a row holds"},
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
    "percent": {
        "action": "store_true",
        "help": "count time from 0 to 100%% of each curve's duration",
    },
    "visit_unit": {
        "metavar": "UNIT",
        "help": "count visits such as 'Week 4' in this unit, such as day (default: their least)",
    },
    "duplicates": {
        "choices": ("drop", "keep"),
        "help": "rows that repeat another exactly (default: drop them if all are repeated)",
    },
    "domain": {
        "nargs": 2,
        "metavar": ("FIRST", "LAST"),
        "help": "the span of time (default: the observed one)",
    },
    "sheet": {"metavar": "NAME", "help": "a workbook's sheet, or a table in an R or .xpt file"},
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
    "local_time": {
        "action": "store_true",
        "help": "read a time with a zone as its own clock shows it, and not in UTC",
    },
    "as_is": {
        "action": "store_true",
        "help": "take the data as they are, though they seem to hold codes, copies or the like",
    },
}


def add_reading_options(parser: argparse.ArgumentParser) -> None:
    """Add a flag for each option of ``read_curves``."""
    group = parser.add_argument_group("reading the file (worked out from it where possible)")
    for name, settings in _OPTIONS.items():
        group.add_argument(f"--{name.replace('_', '-')}", **settings)
    for name, units in (("subject", "subjects"), ("crossed", "crossed units")):
        text = f"do not look in the ids for {units}"
        group.add_argument(f"--no-{name}", dest=name, action="store_const", const=False, help=text)


def read(path: str | os.PathLike[str], args: argparse.Namespace) -> Curves:
    """The curves in a file, read as the flags say. Several variables are refused."""
    return _only(read_variables(path, args))


def read_variables(path: str | os.PathLike[str], args: argparse.Namespace) -> dict[str, Curves]:
    """The curves of each variable in a file, of which there may be just one."""
    options = _given(args)
    if getattr(args, "formula", None) is None:
        return _read(path, {}, options)
    from funestim.model.formula.design import BASELINE, GROUP, covariates_in
    from funestim.model.formula.terms import parse

    no_columns = [GROUP, args.group] if args.group or getattr(args, "second", None) else []
    if args.baseline:
        no_columns.append(BASELINE)
    needed = [name for name in covariates_in(parse(args.formula)) if name not in no_columns]
    try:
        return _read(path, {}, options | {"covariates": [*(args.covariates or ()), *needed]})
    except InputError as error:
        if args.covariates:
            raise
        raise InputError(str(error).replace("`covariates`", "`formula`")) from error


def read_new(
    path: str, args: argparse.Namespace, domain: Any, reading: Mapping[str, Any] | None = None
) -> Curves:
    """New curves for a fit on ``domain``, whose ends they may pass.

    What the flags leave open is as in ``reading``, the record of the fitted curves.
    """
    from funestim.io.roles.assembly import LeastDomain

    return _only(_read_new(path, args, LeastDomain(*domain), reading))


def read_new_variables(
    path: str,
    args: argparse.Namespace,
    domains: Mapping[str, Any],
    reading: Mapping[str, Any] | None = None,
) -> dict[str, Curves]:
    """Like :func:`read_new`, for a fit of several variables, each on its own domain."""
    from funestim.io.roles.assembly import LeastDomain

    return _read_new(path, args, {name: LeastDomain(*x) for name, x in domains.items()}, reading)


def _read_new(
    path: str, args: argparse.Namespace, domain: Any, reading: Mapping[str, Any] | None
) -> dict[str, Curves]:
    options = _given(args) | {"domain": domain}
    reading = dict(reading or {})
    if "group" in options:  # New curves need no groups.
        reading["group"] = options.pop("group")
    if options.get("value", reading.get("value")) != reading.get("value"):
        reading.pop("error", None)  # Those are the errors of other values.
    if "missing" in options:
        options["missing"] = [*reading.get("missing", ()), *options["missing"]]
    try:
        return _read(path, reading, options)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _read(
    path: str | os.PathLike[str], reading: Mapping[str, Any], options: Mapping[str, Any]
) -> dict[str, Curves]:
    from funestim.io.reader import read_like

    with progress("Reading"):
        return read_like(path, reading, options)


def _given(args: argparse.Namespace) -> dict[str, Any]:
    flags = {name: getattr(args, name) for name in _OPTIONS}
    if len(flags["value"] or ()) == 1:
        (flags["value"],) = flags["value"]
    declined = {name: False for name in ("subject", "crossed") if flags[name] is False}
    given = {name: x for name, x in flags.items() if x is not False and x not in (None, [])}
    return given | declined


def _only(variables: dict[str, Curves]) -> Curves:
    if len(variables) > 1:
        from funestim.core.parsing.cells import listed

        raise InputError(
            f"This command takes one variable, but got {listed(list(variables))}. Give one column "
            "as `value`, or choose among those of `variable` with `where`."
        )
    return next(iter(variables.values()))
