"""From a table with a row for each curve to the points of its variables."""

import re
from dataclasses import replace
from itertools import compress

import numpy as np
import pandas as pd
import pyarrow as pa

from funestim.core.arrays import Bools, Floats
from funestim.core.errors import InputError
from funestim.core.parsing import ids
from funestim.core.parsing.cells import Cells, Dialect, listed, matches, quoted
from funestim.core.parsing.headings import (
    Headings,
    find_headings,
    require_unbroken,
    require_unmangled,
    series_of,
    with_visits,
)
from funestim.core.parsing.times import TIME, ParsedTimes, parse_times
from funestim.io.doubts import Doubt
from funestim.io.formats.table import Table
from funestim.io.layouts.below import limits_of_rows, shaped_as
from funestim.io.layouts.censoring import read_values
from funestim.io.layouts.deviations import is_error_of, parse_errors
from funestim.io.layouts.grid import on_grid
from funestim.io.layouts.points import Points, SourceTable
from funestim.io.layouts.strays import strays
from funestim.io.layouts.variables import variable_rows
from funestim.io.names import alike, candidates, named, rank
from funestim.io.request import TableRequest, as_texts


def from_wide(
    table: Table, request: TableRequest, dialect: Dialect
) -> tuple[dict[str, Points], TableRequest]:
    """A row for each curve, and a column for each time. The request comes back with the ids."""
    if request.time is not None:
        raise InputError("A wide table has its times in the header, so `time` has no meaning.")
    if request.variable is not None:
        column = named(table.names, request.variable, "variable")
        rows_of, notes = variable_rows(table, column, np.ones(len(table.rows), dtype=bool))
        parts = {name: (table.with_rows(rows, *notes), request) for name, rows in rows_of.items()}
    elif request.several:
        errors = request.error or [None] * len(request.value)
        parts = {
            name.strip(): (table, replace(request, value=name, error=error))
            for name, error in zip(request.value, errors, strict=True)
        }
    else:
        parts = {"": (table, request)}
    variables = {}
    for name, (part, asked) in parts.items():
        points, own, unit = _wide_points(
            part, asked, dialect, as_texts(request.value) + request.error
        )
        if request.variable is not None and not (own and part.is_key(*own)):
            raise InputError("With `variable`, each row needs an `id` that names one curve.")
        if name:
            points = replace(points, names=((points.names or ("time",))[0], name))
        variables[name or (points.names or ("", "value"))[1]] = points
    return variables, replace(
        request, id=request.id or [table.names[i] for i in own if table.names[i]], visit_unit=unit
    )


def _wide_points(
    table: Table, request: TableRequest, dialect: Dialect, stems: tuple[str, ...]
) -> tuple[Points, list[int], str | None]:
    """One variable, its id columns and its visits' unit. ``stems`` name all the series read."""
    names = table.names
    found = candidates(names, replace(request, value=None, error=()))
    found |= {"time": [], "value": []}  # Such names mean nothing beside times in the header.
    traits_at = found["group"] + found["subject"] + found["crossed"]
    traits_at += found["covariates"] + found["variable"] + found["below"]
    traits_at += [i for name in request.error for i in alike(names, name)]
    header = ["" if i in found["id"] + traits_at else name for i, name in enumerate(names)]
    headings = _time_headings(table, header, request)
    used = {i for stem in stems for each in series_of(header, stem) for i in each.columns}
    rest = sorted(set(range(len(names))) - {*headings.columns, *traits_at, *used})

    own = found["id"] if request.id else (found["id"] or _leading_keys(table, rest, headings))[:1]
    id_columns = own
    if own and not table.is_key(*own):
        id_columns = [i for i in found["group"] if i not in own] + own
    parts = {i: ids.texts(table.cells([i])) for i in id_columns}
    given_ids = ["/".join(row) for row in zip(*parts.values(), strict=True)]
    labels, notes = ids.distinct(given_ids or [str(row + 1) for row in range(len(table.rows))])
    notes += _choice_notes(names, [i for i in rest if i not in id_columns], headings)

    cells = Cells(
        pa.array(headings.times, pa.large_string()),
        lambda i: f"The header, column {headings.columns[i] + 1}",
    )
    times = parse_times(cells, replace(dialect, missing=()))
    limits = limits_of_rows(table, found["below"], request.below, dialect)
    if limits is not None:
        limits = limits.repeat(len(headings.columns))
    numbers, censored = read_values(table.cells(headings.columns), dialect, request.as_is, limits)
    values = numbers.reshape(len(labels), -1)
    # A word above numbered curves is a header's: in a row of data, it would be numbered too.
    titled = bool(own) and not re.search(r"\d", names[own[0]])
    titled = titled and all(re.search(r"\d", label) for label in labels)
    if table.header == "guessed" and headings.plain and names[0] and not (found["id"] or titled):
        _require_header(times, values)
    seen = ~np.isnan(values)
    notes += [*times.notes, *censored]
    doubts = [] if request.duplicates == "keep" else _copied_rows(given_ids, values)

    stem = headings.unit or names[headings.columns[0]][: len(headings.prefix)].rstrip("_.- ")
    errors = None
    if request.error:
        errors = _wide_errors(table, header, request.error[0], headings, seen, dialect)
    else:
        notes += _unused_errors(header, headings, stem)
    stray, remarks, unlike = strays(labels, values, "id" if request.id else "row")
    kept = ~stray
    curve = np.where(kept, kept.cumsum() - 1, -1)
    held = {names[i]: tuple(compress(parts[i], kept)) for i in own if i not in found["group"]}
    points = replace(
        on_grid(times, values, errors, shaped_as(values, limits), labels, kept),
        source=SourceTable(
            table, dialect, found | {"id": id_columns}, curve, kept & seen.any(axis=1)
        ),
        columns=headings.columns,
        id_columns=held or None,
        names=_names_from(stem),
        notes=(*table.notes, *notes, *remarks),
        doubts=(*doubts, *unlike),
    )
    return points, id_columns, headings.unit


def _leading_keys(table: Table, rest: list[int], headings: Headings) -> list[int]:
    """The columns in front of the times that could name the rows, with R's row names last."""
    leading = [i for i in rest if i < headings.columns[0] and table.is_key(i)]
    return sorted(leading, key=lambda i: not table.names[i])


def _choice_notes(names: list[str], unused: list[int], headings: Headings) -> list[str]:
    notes = []
    ignored = [names[i] for i in unused if names[i]]
    if ignored:
        notes.append(f"Ignored the columns that are not times: {listed(ignored)}.")
    if not headings.plain:
        first = quoted(names[headings.columns[0]])
        last = quoted(names[headings.columns[-1]])
        notes.append(
            f"Read each row as a curve, and the columns {first} to {last} as the times "
            f"{headings.times[0]} to {headings.times[-1]}."
        )
    return notes


def _copied_rows(given_ids: list[str], values: Floats) -> list[Doubt]:
    """Rows with one id and the same values would count one curve twice."""
    if len(set(given_ids)) == len(given_ids):
        return []
    frame = pd.DataFrame(values)
    copies = frame.assign(id=given_ids).duplicated() & (frame.nunique(axis=1) > 1)
    if not copies.any():
        return []
    cause = f"The row of {listed(list(compress(given_ids, copies)))} repeats another exactly."
    return [Doubt(cause, 'If it is a copy, give `duplicates="drop"`.')]


def _unused_errors(header: list[str], headings: Headings, stem: str) -> list[str]:
    others = [x.prefix.rstrip("_.- ") for x in find_headings(header) if x.prefix != headings.prefix]
    return [
        f'If the columns {quoted(name)} hold standard deviations, give `error="{name}"`.'
        for name in others
        if is_error_of(name, stem or "y")
    ]


def _names_from(stem: str) -> tuple[str, str] | None:
    """What the text in front of the times calls them, or the values."""
    if len(stem) < 2 and stem != "y":  # R's X1 or V1
        return None
    return ("time", stem) if rank(stem, "time") is None else (stem, "value")


def _wide_errors(
    table: Table, header: list[str], name: str, values: Headings, seen: Bools, dialect: Dialect
) -> Floats:
    """From a series of columns with the times of the values, or from one column for all times."""
    series = series_of(header, name)
    if series:
        column_at = dict(zip(map(_bare, series[0].times), series[0].columns, strict=True))
        if series[0].columns == values.columns:
            raise InputError("`value` and `error` must name different columns.")
        lacking = [time for time in values.times if _bare(time) not in column_at]
        if lacking:
            raise InputError(
                f"`error`: {quoted(name)} has no column for the time {listed(lacking)}."
            )
        columns = [column_at[_bare(time)] for time in values.times]
    else:
        columns = [named(table.names, name, "error")] * len(values.columns)
    return parse_errors(table.cells(columns), dialect, seen.ravel()).reshape(seen.shape)


def _bare(time: str) -> str:
    """The same for 01, 1 and 1.0."""
    return repr(float(time.replace(",", "."))) if re.fullmatch(r"-?\d+([.,]\d+)?", time) else time


def _time_headings(table: Table, names: list[str], request: TableRequest) -> Headings:
    """The columns of the values. ``names`` is blank for the columns that have another use."""
    require_unmangled(names)
    groups = with_visits(names, request.visit_unit)
    errors = [each for stem in request.error for each in series_of(names, stem)]
    chosen = [each for each in groups if each not in errors]
    if request.value is not None:
        chosen = series_of(names, request.value)
    if not chosen:
        raise InputError(
            f"Found no times in the header: {listed(table.names, 12)}. "
            "Check `layout`, `header_row` and `value`."
        )
    if len(chosen) > 1 and not (chosen[0].plain and len(chosen[0].columns) > len(names) / 2):
        starts = listed([names[group.columns[0]] for group in chosen])
        raise InputError(
            f"The header holds several series of columns, which start at {starts}. "
            "Give as `value` the text in front of the times."
        )
    others = {i for group in groups for i in group.columns}
    others |= {i for i, name in enumerate(names) if name != table.names[i]}
    first = Cells(table.take([0]), place=str)
    if first.is_text and not matches(first.array, TIME).any():
        others.add(0)  # Names of curves, whatever stands above them.
    require_unbroken(chosen[0], table.names, others)
    return chosen[0]


def _require_header(times: ParsedTimes, values: Floats) -> None:
    """Refuse a first row of numbers that could as well be a curve."""
    if times.values.dtype.kind != "f" or times.cycle:
        return
    steps = np.diff(times.values)
    even = len(steps) > 2 and np.ptp(steps) < 0.02 * np.abs(steps).min()
    rising = np.mean(~(np.diff(values, axis=1) <= 0).any(axis=1))
    if not even and not (len(steps) > 5 and (steps > 0).all() and rising < 0.02):
        raise InputError(
            "The first row of numbers is ambiguous: it may hold the times, or data. Give its "
            "number as `header_row`, or `header_row=0` and `layout` if the table has no header."
        )
