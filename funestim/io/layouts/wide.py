"""From a table with a row or a column for each curve to the points of its variables."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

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
from funestim.core.parsing.numbers import NUMBER, parse_numbers
from funestim.core.parsing.times import TIME, parse_times
from funestim.io.formats.table import Table
from funestim.io.layouts.contents import several
from funestim.io.layouts.deviations import is_error_of, parse_errors
from funestim.io.layouts.strays import strays
from funestim.io.layouts.time_column import read_times
from funestim.io.layouts.variables import variable_rows
from funestim.io.names import SUMMARY, alike, candidates, named, rank
from funestim.io.request import TableRequest, as_texts
from funestim.io.roles.assembly import Points
from funestim.io.roles.traits import Traits, read_traits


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
    traits_at = found["group"] + found["subject"] + found["crossed"]
    traits_at += found["covariates"] + found["variable"]
    traits_at += [i for name in request.error for i in alike(names, name)]
    header = ["" if i in found["id"] + traits_at else name for i, name in enumerate(names)]
    headings = _time_headings(table, header, request)
    used = {i for stem in stems for each in series_of(header, stem) for i in each.columns}
    rest = sorted(set(range(len(names))) - {*headings.columns, *traits_at, *used})
    # Failing a usual name, the first named column in front serves, and then R's row names.
    leading = sorted((i for i in rest if i < headings.columns[0]), key=lambda i: not names[i])
    unique = (i for i in leading if table.is_key(i))
    own = found["id"] if request.id else (found["id"] or list(unique))[:1]
    id_columns = own
    if own and not table.is_key(*own):
        id_columns = [i for i in found["group"] if i not in own] + own
    parts = {i: ids.texts(table.cells([i])) for i in id_columns}
    labels = ["/".join(row) for row in zip(*parts.values(), strict=True)]
    labels, notes = ids.distinct(labels or [str(row + 1) for row in range(len(table.rows))])
    ignored = [names[i] for i in rest if i not in id_columns and names[i]]
    if ignored:
        notes.append(f"Ignored the columns that are not times: {listed(ignored)}.")
    if not headings.plain:
        first, last = (quoted(names[headings.columns[i]]) for i in (0, -1))
        notes.append(
            f"Read each row as a curve, and the columns {first} to {last} as the times "
            f"{headings.times[0]} to {headings.times[-1]}."
        )

    cells = Cells(
        pa.array(headings.times, pa.large_string()),
        lambda i: f"The header, column {headings.columns[i] + 1}",
    )
    times = parse_times(cells, replace(dialect, missing=()))
    values = parse_numbers(table.cells(headings.columns), dialect).reshape(len(labels), -1)
    # A word above numbered curves is a header's: in a row of data, it would be numbered too.
    titled = bool(own) and not re.search(r"\d", names[own[0]])
    titled = titled and all(re.search(r"\d", label) for label in labels)
    if table.header == "guessed" and headings.plain and names[0] and not (found["id"] or titled):
        _require_header(times.values, values)
    seen = ~np.isnan(values)
    rows = np.arange(len(labels))
    traits, remarks = read_traits(table, found, rows, labels, seen.sum(axis=1) > 0, dialect)
    raw = {names[i]: tuple(parts[i]) for i in own if i not in found["group"]}
    traits = replace(traits, id_columns=raw or None)

    errors = None
    stem = names[headings.columns[0]][: len(headings.prefix)].rstrip("_.- ")
    stem = headings.unit or stem
    if request.error:
        errors = _wide_errors(table, header, request.error[0], headings, seen, dialect)
    for other in () if request.error else find_headings(header):
        if other.prefix != headings.prefix and is_error_of(
            name := other.prefix.rstrip("_.- "), stem or "y"
        ):
            remarks.append(
                f'If the columns {quoted(name)} hold standard deviations, give `error="{name}"`.'
            )
    notes = [*table.notes, *notes, *times.notes, *remarks]
    points = _on_grid(times.values, values, errors, traits, notes, "id" if request.id else "row")
    if len(stem) > 1 or stem == "y":  # Not R's X1 or V1.
        timed = rank(stem, "time") is not None
        points = replace(points, names=(stem, "value") if timed else ("time", stem))
    return points, id_columns, headings.unit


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


def from_columns(
    table: Table, request: TableRequest, dialect: Dialect
) -> tuple[dict[str, Points], TableRequest]:
    """A column of times, and a column for each curve. The request comes back with the times."""
    for option in ("id", "value", "group", "subject", "covariates", "error", "variable"):
        if getattr(request, option) not in (None, ()):
            raise InputError(
                f"With a column for each curve, `{option}` has no meaning. It needs a table with "
                "a row for each point or each curve."
            )
    names = table.names
    found = candidates(names, request)["time"] or [0]
    if len(found) > 1:
        raise several(table, "time", found)
    # A nameless first column holds row names.
    chosen = [i for i, name in enumerate(names) if i != found[0] and (name or i)]
    summaries = [names[i] for i in chosen if SUMMARY.fullmatch(names[i]) and not request.columns]
    chosen = [i for i in chosen if names[i] not in summaries]
    # Among numbered curves, a column without any number holds remarks.
    numbered = {i for headings in find_headings(names) for i in headings.columns}
    others = [i for i in chosen if i not in numbered and len(numbered) > len(chosen) / 2]
    remarks = [i for i in others if _only_words(table.cells([i]))]
    chosen = [i for i in chosen if i not in remarks]
    if not chosen:
        raise InputError("There is no column of values beside the times.")
    times, unit = read_times(table.cells(found), dialect, request.visit_unit)
    cells = table.cells(chosen)
    try:
        values = parse_numbers(cells, dialect).reshape(-1, len(chosen))
    except InputError as error:
        raise InputError(f"{error} If the column is no curve, name it in `ignore`.") from None
    labels, notes = ids.distinct(ids.clean(names[i] for i in chosen))
    where = quoted(names[found[0]]) if names[found[0]] else found[0] + 1
    notes.append(f"Read each column as a curve, at the times in column {where}.")
    if remarks:
        notes.append(f"Ignored {listed([names[i] for i in remarks])}, for holding no numbers.")
    if summaries:
        notes.append(f"Ignored {listed(summaries)}, as a summary of the other columns.")
    notes = [*table.notes, *notes, *times.notes]
    checked = None if request.columns else "column"
    points = _on_grid(times.values, values.T, None, Traits(tuple(labels)), notes, checked)
    time = names[found[0]] or None
    points = replace(points, names=(time, "value") if time else None)
    return {"value": points}, replace(request, time=time, visit_unit=unit)


def _only_words(cells: Cells) -> bool:
    return cells.is_text and not matches(cells.array, NUMBER).any()


def _on_grid(
    times: NDArray[Any],
    values: Floats,
    errors: Floats | None,
    traits: Traits,
    notes: list[str],
    checked: str | None,
) -> Points:
    """The points in the rows of ``values``. ``checked`` says what a stray one was in the table."""
    kept = np.arange(len(values))
    if checked:
        stray, remarks = strays(list(traits.ids), values, checked)
        kept = kept[~stray]
        notes = notes + remarks
    return Points(
        np.arange(len(kept)).repeat(len(times)),
        np.tile(times, len(kept)),
        values[kept].ravel(),
        None if errors is None else errors[kept].ravel(),
        traits.select(kept),
        tuple(notes),
    )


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
    if table.cells([0]).is_text and not matches(table.take([0]), TIME).any():
        others.add(0)  # Names of curves, whatever stands above them.
    require_unbroken(chosen[0], table.names, others)
    return chosen[0]


def _require_header(times: Floats, values: Floats) -> None:
    """Refuse a first row of numbers that could as well be a curve."""
    if times.dtype.kind != "f":
        return
    steps = np.diff(times)
    even = len(steps) > 2 and np.ptp(steps) < 0.02 * np.abs(steps).min()
    rising = np.mean(~(np.diff(values, axis=1) <= 0).any(axis=1))
    if not even and not (len(steps) > 5 and (steps > 0).all() and rising < 0.02):
        raise InputError(
            "The first row of numbers is ambiguous: it may hold the times, or data. Give its "
            "number as `header_row`, or `header_row=0` and `layout` if the table has no header."
        )
