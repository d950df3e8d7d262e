"""Reading curves from a file or a DataFrame."""

import bz2
import gzip
import io
import lzma
import os
import re
import sys
import warnings
import zlib
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from funestim.core.curves import Curves
from funestim.core.errors import FunestimWarning, InputError
from funestim.core.parsing.cells import Dialect
from funestim.core.parsing.numbers import evident_decimal
from funestim.io import binary, layouts, limits, statistical, text
from funestim.io.detection import detect_layout
from funestim.io.doubts import Doubt, apart_in_time
from funestim.io.request import TableRequest, as_texts
from funestim.io.selection import narrowed, select
from funestim.io.sheet import find_table
from funestim.io.table import Table, frame_table

LAYOUTS = {"long": layouts.from_long, "wide": layouts.from_wide, "columns": layouts.from_columns}
_PACKED: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}


def read_curves(
    path: str | os.PathLike[str],
    *,
    layout: str | None = None,
    id: str | Sequence[str] | None = None,
    time: str | None = None,
    value: str | None = None,
    group: str | None = None,
    columns: str | Sequence[str] | None = None,
    ignore: str | Sequence[str] | None = None,
    where: str | Sequence[str] | Mapping[Hashable, Any] | None = None,
    from_start: bool = False,
    duplicates: str | None = None,
    domain: tuple[Any, Any] | None = None,
    sheet: str | None = None,
    header_row: int | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    missing: str | float | Iterable[str | float] = (),
) -> Curves:
    """Read curves from a CSV, TSV, xlsx, Parquet, Stata, SAS or R file.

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
        ``id`` may list several columns, which together name a curve.
    group
        The column of the curves' groups. The same id in two groups is two curves.
    columns, ignore
        The columns to read, or to leave out: names, or patterns such as "A*". Those of the ids,
        the times, the groups and the doses count without being listed.
    where
        The rows to read: conditions such as "arm=placebo", "site!=3,4" or "t<=24", all of which
        must hold, or a mapping from a column to its value or values.
    from_start
        Count time from each curve's first visit or dose, among the rows that are read.
    duplicates
        "drop" or "keep" rows that repeat another exactly. By default they are dropped only if
        every row is repeated.
    domain
        The first and the last time. By default, the observed range.
    sheet
        The name of a workbook's sheet, or of a data frame in an R file.
    header_row
        The header's row, from 1. With 0 there is none, and the columns are named 1, 2, 3, ….
    encoding, separator, decimal
        Such as "cp1251", ";" and ",".
    date_order
        "dmy", "mdy" or "ymd", for dates such as 03/04/2020.
    missing
        More marks of a missing value, such as -999.

    Returns
    -------
    Curves
        Sorted by id if the table is long, and otherwise in the table's order.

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
    if layout not in (None, *LAYOUTS):
        raise InputError(f"`layout` must be long, wide or columns, not {layout!r}.")
    if header_row is not None and not (isinstance(header_row, int) and header_row >= 0):
        raise InputError(f"`header_row` must be a row's number, or 0, not {header_row!r}.")
    dialect = Dialect(decimal, date_order, tuple(mark.strip() for mark in as_texts(missing)))
    request = TableRequest(
        id, time, value, group, columns, ignore, where, from_start, duplicates, domain
    )

    content = _content(path)
    program = statistical.program_of(content)
    if content.startswith(b"PK\x03\x04"):
        cells = binary.read_workbook(content, sheet, decimal)
        table = find_table(cells, header_row, request.given)
    elif sheet is not None and program != "R":
        raise InputError("`sheet` was given, but the file is not an xlsx workbook or an R file.")
    elif program:
        table = statistical.read_table(content, program, request, sheet, encoding)
    elif content.startswith(b"PAR1") and b"\0" in content[:4096]:
        table = binary.read_parquet(content)
    else:
        content, notes = text.to_utf8(content, encoding)
        cells, separator = text.read_sheet(content, separator)
        table = find_table(cells, header_row, request.given)
        table = replace(table, notes=(*notes, *table.notes))
        if separator != ",":
            usual = evident_decimal(cells.cells[:100_000]) or ("," if separator == ";" else ".")
            dialect = replace(dialect, usual_decimal=usual)
    del content
    return _from_table(table, layout, request, dialect, stacklevel=3)


def from_frame(frame: pd.DataFrame, date_order: str | None, *options: Any) -> Curves:
    """See :meth:`Curves.from_frame`. ``options`` are the fields of a :class:`TableRequest`."""
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"Expected a pandas DataFrame, got {type(frame).__name__}.")
    dialect = Dialect(date_order=date_order)
    return _from_table(frame_table(frame), "long", TableRequest(*options), dialect, stacklevel=4)


def _from_table(
    table: Table, layout: str | None, request: TableRequest, dialect: Dialect, stacklevel: int
) -> Curves:
    if not len(table.rows):
        raise InputError("There are no observations: the table has no rows.")
    table = select(table, request, dialect)
    chosen = narrowed(table, request)
    layout = layout or detect_layout(chosen, request)
    # In a long table, the other columns still tell of groups and doses.
    curves = LAYOUTS[layout](table if layout == "long" else chosen, request, dialect)
    one_axis = request.domain is None and not request.from_start
    notes = [*curves.notes, *(apart_in_time(curves) if one_axis else ())]
    for note in notes:
        if isinstance(note, Doubt):
            warnings.warn(str(note), FunestimWarning, stacklevel)
    return replace(curves, notes=tuple(map(str, notes)))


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
