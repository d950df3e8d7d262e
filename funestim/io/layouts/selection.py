"""The rows and columns of a table that the user wants."""

import operator
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow.compute as pc

from funestim.core.arrays import Bools
from funestim.core.errors import InputError
from funestim.core.parsing import ids
from funestim.core.parsing.cells import Cells, Dialect, counted, listed, quoted
from funestim.core.parsing.times import KINDS, of_kind, parse_times
from funestim.io.formats.table import Table, positions
from funestim.io.layouts.time_column import read_times
from funestim.io.names import ROW_NAMES, alike, candidates, matching, named, rank
from funestim.io.request import TableRequest, as_texts

_CONDITION = re.compile(r"(.+?)(==|!=|<=|>=|=|<|>)(.*)", re.S)
_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_SAME = {"true": 1.0, "false": 0.0, "na": "", "nan": ""}


def select(table: Table, request: TableRequest, dialect: Dialect) -> Table:
    """Apply ``where`` and ``ignore``, and undo a repetition of the whole table."""
    for name, sign, wanted in conditions(request):
        table = _filtered(table, name, sign, wanted, request, dialect)
    kept = set(range(len(table.names))) - set(matching(table.names, request.ignore, "ignore"))
    if not kept:
        raise InputError("`ignore` leaves no column.")
    table = table.with_columns(sorted(kept))
    return table if request.duplicates == "keep" else _once(table, request.duplicates == "drop")


def narrowed(table: Table, request: TableRequest) -> Table:
    """The listed ``columns``, and those that say whose a value is, and when."""
    if not request.columns:
        return table
    found = candidates(table.names, replace(request, value=None, error=()))
    needed = found["id"] + found["time"] or [0]
    needed += found["group"] + found["subject"] + found["crossed"]
    needed += found["covariates"] + found["variable"] + found["below"]
    needed += [
        i for name in (*as_texts(request.value), *request.error) for i in alike(table.names, name)
    ]
    chosen = matching(table.names, request.columns, "columns")
    return table.with_columns(sorted({*chosen, *needed}))


def conditions(request: TableRequest) -> Iterator[tuple[str, str, tuple[str, ...]]]:
    """The column, the sign and the values of each condition of ``where``."""
    if isinstance(request.where, Mapping):
        yield from ((str(name), "=", as_texts(x) or ("",)) for name, x in request.where.items())
        return
    for condition in request.where:
        parts = _CONDITION.fullmatch(condition)
        if not parts:
            raise InputError(
                f"`where` needs a column, one of = != < <= > >=, and a value, such as "
                f"'arm=placebo' or 't<=24', not {quoted(condition)}."
            )
        yield parts[1].strip(), parts[2], (parts[3].strip(),)


def _filtered(
    table: Table,
    name: str,
    sign: str,
    wanted: tuple[str, ...],
    request: TableRequest,
    dialect: Dialect,
) -> Table:
    cells = table.cells([named(table.names, name, "where")])
    condition = quoted(f"{name}{sign}{','.join(wanted)}")
    if sign in _ORDERS:
        if rank(name, "time") is not None or name.casefold() == str(request.time).casefold():
            values = read_times(cells, dialect, request.visit_unit)[0].values
        else:
            values = parse_times(cells, dialect).values
        bound = of_kind(wanted, KINDS[values.dtype.kind], f"`where` condition {condition}")
        kept = _ORDERS[sign](values, bound[0])
        remark = ""
    else:
        equal, remark = _among(cells, wanted)
        kept = equal != (sign == "!=")
    if not kept.any():
        raise InputError(f"`where`: no row has {condition}.{remark}")
    note = f"Kept {kept.sum():,} of {len(kept):,} rows, with {condition}.{remark}"
    return table.with_rows(kept, note)


def _among(cells: Cells, wanted: tuple[str, ...]) -> tuple[Bools, str]:
    """Whether each cell is one of those wanted, and a remark on any that is never there."""
    encoded = cells.array.dictionary_encode(null_encoding="encode")
    present = ids.texts(Cells(encoded.dictionary, cells.place))
    keys = [_meaning(text) for text in present]
    if len(wanted) == 1 and _meaning(wanted[0]) not in keys:
        wanted = tuple(wanted[0].split(","))
    meanings = {_meaning(text): text for text in wanted}
    absent = [text for meaning, text in meanings.items() if meaning not in keys]
    remark = f" The column holds {listed(present)}, and never {listed(absent)}." if absent else ""
    return np.array([key in meanings for key in keys], bool)[np.asarray(encoded.indices)], remark


def _meaning(text: str) -> Any:
    """Equal for 1, 1.0 and TRUE, but not for the ids 7 and 007."""
    text = ids.clean([text.strip().strip("'\"").removesuffix(" 00:00:00")])[0]
    if re.fullmatch(r"-?(0|[1-9]\d{0,14})(\.\d+)?", text):
        return float(text)
    return _SAME.get(text.lower(), text)


def _once(table: Table, always: bool) -> Table:
    """Each row once, if all of them appear several times over, or ``always``."""
    columns = [i for i, name in enumerate(table.names) if i or not ROW_NAMES.fullmatch(name)]
    if not columns or not (always or _first_recurs(table, columns)):
        return table
    if len(columns) < len(table.names) and not _numbered(table):
        columns = [0, *columns]
    codes = table.codes(*columns)
    counts = np.bincount(codes)
    fold = int(np.gcd.reduce(counts))
    copy = positions(codes)
    if always and copy.any():
        return table.with_rows(
            copy == 0, f"Dropped {counted(int(np.sum(copy > 0)), 'duplicate row')}."
        )
    if fold == 1 or len(counts) == 1:
        return table
    note = f'Every row appears {fold} times, and was read once. See `duplicates="keep"`.'
    return table.with_rows(copy % fold == 0, note)


def _numbered(table: Table) -> bool:
    """Whether the first column only numbers the rows, and is neither times nor names."""
    labels = ids.texts(table.cells([0]))
    return all(label.isdecimal() for label in labels) and table.is_key(0)


def _first_recurs(table: Table, columns: list[int]) -> bool:
    """A quick test, which nearly every table fails within a column or two."""
    same = np.ones(len(table.rows), dtype=bool)
    for column in reversed(columns):
        cells = table.take([column])
        equal = pc.equal(cells, cells[0]) if cells[0].is_valid else cells.is_null()
        same &= np.asarray(equal.fill_null(False))
        if same.sum() < 2:
            return False
    return True
