"""Reading curves from a file or a DataFrame, in three stages.

A format gives a typed table, its layout gives points, and the columns' roles give curves.
"""

import contextlib
import os
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import fields, replace
from typing import Any, Literal, overload

import pandas as pd

from funestim.core.curves import Curves
from funestim.core.errors import InputError
from funestim.core.notes import warn, warnings_in
from funestim.core.parsing.cells import listed
from funestim.io import remembering
from funestim.io.formats.files import FileForm, read_bytes, read_table
from funestim.io.formats.frame import frame_table
from funestim.io.formats.table import Table
from funestim.io.layouts.choice import read_points
from funestim.io.request import TableRequest, as_texts
from funestim.io.roles.building import build_curves

Variables = dict[str, Curves]


@overload
def read_curves(path: str | os.PathLike[str], *, value: list[str], **options: Any) -> Variables: ...
@overload
def read_curves(path: str | os.PathLike[str], *, variable: str, **options: Any) -> Variables: ...
@overload
def read_curves(path: str | os.PathLike[str], **options: Any) -> Curves: ...
def read_curves(  # type: ignore[misc]
    path: str | os.PathLike[str],
    *,
    layout: str | None = None,
    id: str | Sequence[str] | None = None,
    time: str | None = None,
    value: str | Sequence[str] | None = None,
    group: str | None = None,
    subject: str | Sequence[str] | Literal[False] | None = None,
    crossed: str | Sequence[str] | Literal[False] | None = None,
    covariates: str | Sequence[str] | None = None,
    error: str | Sequence[str] | None = None,
    below: float | str | None = None,
    variable: str | None = None,
    columns: str | Sequence[str] | None = None,
    ignore: str | Sequence[str] | None = None,
    where: str | Sequence[str] | Mapping[Hashable, Any] | None = None,
    from_start: bool = False,
    percent: bool = False,
    visit_unit: str | None = None,
    duplicates: str | None = None,
    domain: tuple[Any, Any] | Mapping[str, tuple[Any, Any]] | None = None,
    sheet: str | None = None,
    header_row: int | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    missing: str | float | Iterable[str | float] = (),
    local_time: bool = False,
    as_is: bool = False,
) -> Curves | Variables:
    """Read curves from a CSV, TSV, xlsx, Parquet, Stata, SAS, SPSS or R file.

    Every option is worked out from the file if it can be. Where the file is ambiguous, an
    ``InputError`` names the option that settles it. The result's ``notes`` say what was dropped.

    Parameters
    ----------
    path
        The file, which may be packed by gzip, bzip2 or xz, or "-" for standard input.
    layout
        "long" (a row for each point), "wide" (a row for each curve, with the times in the header)
        or "columns" (a column of times, and a column for each curve).
    id, time, value
        The columns' names. In a wide table, ``value`` is the text in front of the times.
        ``id`` may list several columns, which together name a curve, and ``value`` several
        variables.
    group
        The column of the curves' groups. The same id in two groups is two curves.
    subject
        The column of the subjects, where one may have several curves. It may be among ``id``.
        Several columns together name a subject, as they do a curve. By default, a fit finds
        subjects that the ids show. False says that the curves are independent.
    crossed
        Like ``subject``, for a second kind of unit, as words are when each speaker says each word.
        Without ``id``, the two together, and any group, name a curve.
    covariates
        Columns of numbers or categories that have one value for each curve.
    error
        The column of each value's standard deviation, or one for each of several ``value``.
        In a wide table, it may be the text in front of the times.
    below
        The lower limit of measurement, or the column of each row's limit. Marks such as "BLQ" and
        "<0.5", rows that a column such as BLQ flags, and numbers under the limit are then censored:
        a fit uses only that they lie under it.
    variable
        The column that says which variable a row holds.
    columns, ignore
        The columns to read, or to leave out: names, or patterns such as "A*". Those of the ids,
        the times, the groups and the doses count without being listed.
    where
        The rows to read: conditions such as "arm=placebo", "site!=3,4" or "t<=24", all of which
        must hold, or a mapping from a column to its value or values.
    from_start
        Count time from each curve's first visit or dose, among the rows that are read.
    percent
        Count time from 0 to 100% of each curve's own duration.
    visit_unit
        What visits such as "Week 4" are counted in, from "second" to "year". By default, the
        least unit among them.
    duplicates
        "drop" or "keep" rows that repeat another exactly. By default they are dropped only if
        every row is repeated.
    domain
        The first and the last time. By default, the observed range. Several variables may each
        have their own, by name.
    sheet
        The name of a workbook's sheet, or of a table in an R or SAS transport file.
    header_row
        The header's row, from 1. With 0 there is none, and the columns are named 1, 2, 3, ….
    encoding, separator, decimal
        Such as "cp1251", ";" and ",".
    date_order
        "dmy", "mdy" or "ymd", for dates such as 03/04/2020.
    missing
        More marks of a missing value, such as -999. One that lies among the times, as 0 does,
        stays a time.
    local_time
        Read a time with a zone as its own clock shows it, and not in UTC.
    as_is
        Take the data as they are, where they would be refused for what they seem to mean: a code
        such as 9999, several units, angles, copies, ids that start again, a stray column or values
        below a limit. Clock times then stay times of the day, and never count on past midnight.

    Returns
    -------
    Curves or dict of str to Curves
        Sorted by id if the table is long, and otherwise in the table's order. With ``variable`` or
        a list as ``value``, the curves of each variable.

    Warns
    -----
    FunestimWarning
        If the curves share little time, or ``as_is`` lets values below a limit pass. ``notes``
        says the same.

    Examples
    --------
    >>> import pathlib, tempfile, funestim as fe
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "heights.csv")
    ...     _ = path.write_text("Child;Age;Value\\nAda;1,5;80\\nAda;3;95\\nBo;2;86\\nBo;4;NA\\n")
    ...     fe.read_curves(path)
    Curves: 2 curves of 1 to 2 points (1.5 on average), times 1.5 to 3
      Note: Dropped 1 of 4 values, because the value or its time is missing.
    """
    options = dict(locals())
    content = read_bytes(options.pop("path"))
    return _announced(*_from_content(content, options, {}))


def read_like(
    path: str | os.PathLike[str], reading: Mapping[str, Any], options: Mapping[str, Any]
) -> Variables:
    """A file's variables, read by ``options`` and, as far as it fits the file, by ``reading``."""
    content = read_bytes(path)
    reading = {name: x for name, x in reading.items() if name not in options}
    if reading:
        with contextlib.suppress(InputError):  # New curves may come in another form.
            return _announced(_from_content(content, {**reading, **options}, {})[0], True)
    if "group" in reading:
        with contextlib.suppress(InputError):  # They need no groups.
            return _announced(_from_content(content, options, reading)[0], True)
        del reading["group"]
    return _announced(_from_content(content, options, reading)[0], True)


def from_frame(frame: pd.DataFrame, options: dict[str, Any]) -> Any:
    """See :meth:`Curves.from_frame`."""
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"Expected a pandas DataFrame, got {type(frame).__name__}.")
    for name in ("value", "error"):
        if isinstance(options[name], tuple) and options[name] in list(frame.columns):
            options[name] = str(options[name])  # One label of a MultiIndex is no list.
    request = TableRequest.of(options | {"layout": "long"})
    return _announced(*_from_table(frame_table(frame), request, FileForm()))


def _from_content(
    content: bytes, options: Mapping[str, Any], remembered: Mapping[str, Any]
) -> tuple[Variables, bool]:
    """``remembered`` options hold as far as the table has their columns."""
    form = FileForm(*(options.get(field.name) for field in fields(FileForm)))
    table = read_table(content, form, TableRequest.of({**remembered, **options}))
    if remembered:
        options = {**remembering.applicable(remembered, table.names), **options}
    for option in ("time", "value", "subject", "crossed", "error"):
        if option in remembered and option not in options:
            lacking = listed(as_texts(remembered[option]))
            note = f"The fitted curves had {lacking} as `{option}`, which this table lacks."
            table = replace(table, notes=(*table.notes, note))
    return _from_table(table, TableRequest.of(options), form)


def _from_table(table: Table, request: TableRequest, form: FileForm) -> tuple[Variables, bool]:
    """The variables, and whether the user asked for several."""
    points, request = read_points(table, request)
    variables = build_curves(points, request)
    reading = remembering.record(table, request, form)
    return {name: replace(x, reading=reading) for name, x in variables.items()}, request.several


def _announced(variables: Variables, several: bool) -> Any:
    """Raise the warnings, and give the variables, or the only one."""
    warn(warnings_in(note for curves in variables.values() for note in curves.notes))
    return variables if several else next(iter(variables.values()))
