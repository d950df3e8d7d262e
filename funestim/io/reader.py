"""Reading curves from a file or a DataFrame."""

import bz2
import contextlib
import gzip
import io
import lzma
import os
import re
import sys
import zlib
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, overload

import pandas as pd

from funestim.core.curves import Curves
from funestim.core.errors import InputError
from funestim.core.notes import warn, warnings_in
from funestim.core.parsing.cells import Dialect, listed, quoted
from funestim.core.parsing.numbers import evident_decimal
from funestim.io import limits, remembering
from funestim.io.formats import statistical, text
from funestim.io.formats import workbook as binary
from funestim.io.formats.labels import labelled_table
from funestim.io.formats.sheet import find_table
from funestim.io.formats.table import Table, frame_table
from funestim.io.layouts import wide as grids
from funestim.io.layouts.detection import detect_layout
from funestim.io.layouts.long import from_long
from funestim.io.layouts.selection import narrowed, select
from funestim.io.layouts.strays import apart_in_time, standing_still, stray_ids
from funestim.io.layouts.variables import with_lists
from funestim.io.request import TableRequest, as_texts
from funestim.io.roles.alignment import aligned
from funestim.io.roles.assembly import LeastDomain, assemble

Variables = dict[str, Curves]

LAYOUTS = {"long": from_long, "wide": grids.from_wide, "columns": grids.from_columns}
_PACKED: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}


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
    subject: str | Sequence[str] | None = None,
    crossed: str | Sequence[str] | None = None,
    covariates: str | Sequence[str] | None = None,
    error: str | Sequence[str] | None = None,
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
        Several columns together name a subject, as they do a curve.
    crossed
        Like ``subject``, for a second kind of unit, as words are when each speaker says each word.
        Without ``id``, the two together, and any group, name a curve.
    covariates
        Columns of numbers or categories that have one value for each curve.
    error
        The column of each value's standard deviation, or one for each of several ``value``.
        In a wide table, it may be the text in front of the times.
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

    Returns
    -------
    Curves or dict of str to Curves
        Sorted by id if the table is long, and otherwise in the table's order. With ``variable`` or
        a list as ``value``, the curves of each variable.

    Warns
    -----
    FunestimWarning
        If the table may not hold the curves that it seems to. ``notes`` says the same.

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
    return _announced(*_from_content(_content(options.pop("path")), options))


def read_like(
    path: str | os.PathLike[str], reading: Mapping[str, Any], options: Mapping[str, Any]
) -> Variables:
    """A file's variables, read by ``options`` and, as far as it fits the file, by ``reading``."""
    content = _content(path)
    reading = {name: x for name, x in reading.items() if name not in options}
    ungrouped = {name: x for name, x in reading.items() if name != "group"}
    # New curves may come in another form, and need no groups.
    attempts: list[tuple[Mapping[str, Any], ...]] = [({**reading, **options}, {})] * bool(reading)
    attempts += [(options, reading)] * ("group" in reading)
    for given, remembered in attempts:
        with contextlib.suppress(InputError):
            return _announced(_from_content(content, given, remembered)[0], True)
    return _announced(_from_content(content, options, ungrouped)[0], True)


def from_frame(frame: pd.DataFrame, options: dict[str, Any]) -> Any:
    """See :meth:`Curves.from_frame`."""
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"Expected a pandas DataFrame, got {type(frame).__name__}.")
    for name in ("value", "error"):
        if isinstance(options[name], tuple) and options[name] in list(frame.columns):
            options[name] = str(options[name])  # One label of a MultiIndex is no list.
    found = _from_table(frame_table(frame), options | {"layout": "long"}, None)
    return _announced(*found)


def _from_content(
    content: bytes, options: Mapping[str, Any], remembered: Mapping[str, Any] | None = None
) -> tuple[Variables, bool]:
    table, usual_decimal = _table(content, options, remembered or {})
    if remembered:
        options = {**remembering.applicable(remembered, table.names), **options}
        for option in ("time", "value", "subject", "crossed", "error"):
            if option in remembered and option not in options:
                lacking = listed(as_texts(remembered[option]))
                note = f"The fitted curves had {lacking} as `{option}`, which this table lacks."
                table = replace(table, notes=(*table.notes, note))
    return _from_table(table, options, usual_decimal)


def _table(
    content: bytes, options: Mapping[str, Any], remembered: Mapping[str, Any]
) -> tuple[Table, str | None]:
    """The file's table, and the decimal mark that its text suggests."""
    _, sheet, header_row, encoding, separator = map(options.get, remembering.FILE_FORM)
    if header_row is not None and not (isinstance(header_row, int) and header_row >= 0):
        raise InputError(f"`header_row` must be a row's number, or 0, not {header_row!r}.")
    options = {**remembered, **options}
    request = _request(options)
    if content.startswith(b"PK\x03\x04"):
        cells = binary.read_workbook(content, sheet, options.get("decimal"))
        return find_table(cells, header_row, request.given), None
    program = statistical.program_of(content)
    if sheet is not None and program not in ("R", "SAS transport"):
        raise InputError("`sheet` was given, but this kind of file holds only one table.")
    if program:
        source = statistical.read_source(content, program, sheet, encoding)
        return labelled_table(source, request, as_texts(options.get("missing"))), None
    if content.startswith(b"PAR1") and b"\0" in content[:4096]:
        return binary.read_parquet(content), None
    content, notes = text.to_utf8(content, encoding)
    cells, separator = text.read_sheet(content, separator)
    table = find_table(cells, header_row, request.given)
    table = replace(table, notes=(*notes, *table.notes))
    if separator == ",":
        return table, None
    return table, evident_decimal(cells.cells[:100_000]) or ("," if separator == ";" else ".")


def _request(options: Mapping[str, Any]) -> TableRequest:
    return TableRequest(
        **{x.name: options[x.name] for x in fields(TableRequest) if x.name in options}
    )


def _from_table(
    whole: Table, options: Mapping[str, Any], usual_decimal: str | None
) -> tuple[Variables, bool]:
    """The variables, and whether the user asked for several."""
    layout = options.get("layout")
    if layout not in (None, *LAYOUTS):
        raise InputError(f"`layout` must be long, wide or columns, not {layout!r}.")
    marks = tuple(mark.strip() for mark in as_texts(options.get("missing")))
    dialect = Dialect(options.get("decimal"), options.get("date_order"), marks, usual_decimal)
    request = with_lists(_request(options), whole.names)
    if not len(whole.rows):
        raise InputError("There are no observations: the table has no rows.")
    table = select(whole, request, dialect)
    chosen = narrowed(table, request)
    layout = layout or detect_layout(chosen, request)
    # In a long table, the other columns still tell of groups and doses.
    loose, request = LAYOUTS[layout](table if layout == "long" else chosen, request, dialect)
    own_clocks = request.from_start or request.percent
    if own_clocks:
        loose = aligned(loose, request.percent)
    form = {name: options.get(name) for name in remembering.FILE_FORM} | {"layout": layout}
    reading = remembering.record(whole, request, dialect, form)

    variables = {}
    domains = _domains(request, list(loose))
    for name, points in loose.items():
        try:
            curves = assemble(points, domains[name], request.duplicates)
        except InputError as error:
            if not request.several:
                raise
            raise InputError(f"The variable {quoted(name)}: {error}") from error
        warned = [*stray_ids(curves), *standing_still(curves)] if layout == "long" else []
        if domains[name] is None and not own_clocks:
            warned += apart_in_time(curves)
        variables[name] = replace(curves, notes=(*curves.notes, *warned), reading=reading)
    return variables, request.several


def _domains(request: TableRequest, names: list[str]) -> dict[str, Any]:
    usual = (0, 100) if request.percent else None
    if not isinstance(request.domain, Mapping):
        return dict.fromkeys(names, usual if request.domain is None else request.domain)
    fitted = any(isinstance(each, LeastDomain) for each in request.domain.values())
    if not fitted and (unknown := [name for name in request.domain if name not in names]):
        raise InputError(
            f"`domain` names {listed(unknown)}, but the variables are {listed(names)}."
        )
    return {name: request.domain.get(name, usual) for name in names}


def _announced(variables: Variables, several: bool) -> Any:
    """Raise the warnings, and give the variables, or the only one."""
    warn(warnings_in(note for curves in variables.values() for note in curves.notes))
    return variables if several else next(iter(variables.values()))


def _content(path: str | os.PathLike[str]) -> bytes:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Expected a path, got {type(path).__name__}. See Curves.from_frame.")
    try:
        if os.fspath(path) == "-":
            content = _bounded(sys.stdin.buffer)
        else:
            limits.require_bytes(Path(path).stat().st_size)
            with Path(path).open("rb") as file:
                content = _bounded(file)
        for mark, unpack in _PACKED.items():
            if re.match(mark, content):
                content = _bounded(unpack(io.BytesIO(content)))
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {os.fspath(path)}: {cause}.") from error
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("This is an old .xls or an encrypted workbook. Save it as xlsx or CSV.")
    return content


def _bounded(file: Any) -> bytes:
    """All of a stream, which need not know its size."""
    content = io.BytesIO()
    while chunk := file.read(1 << 24):
        content.write(chunk)
        limits.require_bytes(content.tell())
    return content.getvalue()
