"""From a table in one of the three layouts to curves."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from funestim.core.arrays import Bools, Floats, Ints
from funestim.core.curves import Curves
from funestim.core.errors import InputError
from funestim.core.parsing.cells import Cells, Dialect, listed, matches, quoted
from funestim.core.parsing.numbers import NUMBER, parse_numbers
from funestim.core.parsing.times import TIME, midnight_notes, parse_times
from funestim.io import ids
from funestim.io.assembly import assemble
from funestim.io.contents import choice_notes, long_columns, several
from funestim.io.dosing import observations
from funestim.io.doubts import stray_ids, strays
from funestim.io.headings import Headings, find_headings, require_unbroken, require_unmangled
from funestim.io.request import TableRequest
from funestim.io.restarts import find_restart, unmarked_restart
from funestim.io.roles import SUMMARY, candidates, words
from funestim.io.table import Table


def from_long(table: Table, request: TableRequest, dialect: Dialect) -> Curves:
    """A row for each point."""
    names = table.names
    if table.header == "none" and not request.given and len(names) == 3:
        request = replace(request, id=(names[0],), time=names[1], value=names[2])
    found, rest = long_columns(table, request)
    usual = candidates(names, request)
    unsaid = (rest or found != usual) and not (request.id and request.time and request.value)
    times = parse_times(table.cells(found["time"]), dialect)
    values, events, doses, notes = observations(table, found, dialect)
    observed = ~events & ~np.isnan(values) & ~np.isnan(times.values)

    curve, labels = ids.join([_labels(table, i, "id", observed) for i in found["id"]])
    points = np.where(observed, times.values.astype(float), np.nan), values
    parting = found["group"]
    while True:  # Ids may restart in each arm, and again in each centre.
        for column in parting:
            parted = ids.join([_labels(table, column, "group", observed), (curve, labels)])
            if len(np.unique(parted[0][observed])) > len(np.unique(curve[observed])):
                (curve, labels), found["id"] = parted, [column, *found["id"]]
                notes.append(
                    f"The same ids occur under several values of {quoted(names[column])}, and "
                    f"are separate curves there, such as {quoted(labels[0])}."
                )
        rest = [i for i in rest if i not in parting]
        parting, doubts = find_restart(table, rest, curve, *points)
        if not parting:
            break
    if not (doubts or request.ignore):
        doubts = unmarked_restart(curve, *points)

    notes += [*times.notes, *ids.slip_notes(curve, labels)]
    groups = _groups(table, found["group"], curve, observed)
    if unsaid:
        notes = choice_notes(table, found, rest) + notes
    if "date" in words(names[found["time"][0]]) and times.values.dtype.kind == "f":
        notes.append(
            "The dates are plain numbers, such as a spreadsheet's day counts, and stay numbers."
        )
    moments, notes = times.values, [*table.notes, *notes, *doubts]
    if request.from_start:
        # A first visit without a value is still the start, unless it only pads a shared grid.
        first = pd.Series(moments).groupby(curve).min()
        padded = (first == first.min()).mean() > 1 / 2
        moments, remarks = _from_start(curve, moments, doses | (observed if padded else ~events))
        notes += remarks
    if events.any():
        curve, moments, values = curve[~events], moments[~events], values[~events]
    curves = assemble(
        curve, moments, values, labels, request.domain, notes, groups, request.duplicates
    )
    return replace(curves, notes=(*curves.notes, *stray_ids(curves)))


def from_wide(table: Table, request: TableRequest, dialect: Dialect) -> Curves:
    """A row for each curve, and a column for each time."""
    names = table.names
    roles = candidates(names, TableRequest(request.id, group=request.group))
    found, grouping = roles["id"], roles["group"]
    headings = _time_headings(table, request, found + grouping)
    rest = sorted(set(range(len(names))) - {*headings.columns, *grouping})
    # Failing a usual name, the first named column in front serves, and then R's row names.
    leading = sorted((i for i in rest if i < headings.columns[0]), key=lambda i: not names[i])
    unique = (i for i in leading if table.is_key(i))
    id_columns = found if request.id else (found or list(unique))[:1]
    parts = [ids.texts(table.cells([i])) for i in id_columns]
    if parts and not table.is_key(*id_columns):
        parts = [ids.texts(table.cells([i])) for i in grouping if i not in id_columns] + parts
    labels = ["/".join(row) for row in zip(*parts, strict=True)]
    labels, notes = ids.distinct(labels or [str(row + 1) for row in range(len(table.rows))])
    if ignored := [names[i] for i in rest if i not in id_columns and names[i]]:
        notes.append(f"Ignored the columns that are not times: {listed(ignored)}.")
    if not headings.plain:
        first, last = (quoted(names[headings.columns[i]]) for i in (0, -1))
        notes.append(
            f"Read each row as a curve, and the columns {first} to {last} as the times "
            f"{headings.times[0]} to {headings.times[-1]}."
        )

    header = Cells(
        pa.array(headings.times, pa.large_string()),
        lambda i: f"The header, column {headings.columns[i] + 1}",
    )
    times = parse_times(header, replace(dialect, missing=()))
    values = parse_numbers(table.cells(headings.columns), dialect).reshape(len(labels), -1)
    # A word above numbered curves is a header's: in a row of data, it would be numbered too.
    titled = bool(id_columns) and not re.search(r"\d", names[id_columns[0]])
    titled = titled and all(re.search(r"\d", label) for label in labels)
    if table.header == "guessed" and headings.plain and names[0] and not (found or titled):
        _require_header(times.values, values)
    groups = _groups(table, grouping, np.arange(len(labels)), np.isfinite(values).sum(axis=1) > 0)
    notes = [*table.notes, *notes, *times.notes]
    checked = "id" if request.id else "row"
    return _on_grid(times.values, values, labels, groups, request, notes, checked)


def from_columns(table: Table, request: TableRequest, dialect: Dialect) -> Curves:
    """A column of times, and a column for each curve."""
    if request.id or request.value is not None or request.group is not None:
        raise InputError("With a column for each curve, `id`, `value` and `group` have no meaning.")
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
    times = parse_times(table.cells(found), dialect)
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
    return _on_grid(times.values, values.T, labels, None, request, notes, checked)


def _only_words(cells: Cells) -> bool:
    return cells.is_text and not matches(cells.array, NUMBER).any()


def _labels(table: Table, column: int, role: str, needed: Bools) -> tuple[Ints, list[str]]:
    """A column of ids or groups, which the ``needed`` rows must not lack."""
    cells = table.cells([column])
    codes, labels = ids.group(cells)
    lacking = codes < 0
    if role == "group":  # NA may be somebody's initials, but is no group.
        lacking |= np.isin(codes, [i for i, x in enumerate(labels) if x in ("NA", "NaN", ".")])
    if (lacking & needed).any():
        raise InputError(
            f"{cells.place(int((lacking & needed).argmax()))}: the {role} is missing. "
            f"Every row with a value needs its curve's {role}. Fill it in, or see `where`."
        )
    return codes, labels


def _groups(table: Table, column: list[int], curve: Ints, needed: Bools) -> list[str] | None:
    """Each curve's group, if there is a column of them."""
    if not column:
        return None
    level, names = _labels(table, column[0], "group", needed)
    of_curve = dict(zip(curve[needed].tolist(), level[needed].tolist(), strict=True))
    return [names[of_curve[i]] if i in of_curve else "" for i in range(curve.max() + 1)]


def _on_grid(
    times: NDArray[Any],
    values: Floats,
    labels: list[str],
    groups: list[str] | None,
    request: TableRequest,
    notes: list[str],
    checked: str | None,
) -> Curves:
    """Curves from the rows of ``values``. ``checked`` says what a stray one was in the table."""
    if checked:
        stray, remarks = strays(labels, values, checked)
        kept, notes = np.flatnonzero(~stray), notes + remarks
        values, labels = values[kept], [labels[i] for i in kept]
        groups = groups and [groups[i] for i in kept]
    curve, times = np.arange(len(labels)).repeat(len(times)), np.tile(times, len(labels))
    if request.from_start:
        times, remarks = _from_start(curve, times, ~np.isnan(values.ravel()))
        notes = notes + remarks
    return assemble(
        curve, times, values.ravel(), labels, request.domain, notes, groups, request.duplicates
    )


def _from_start(curve: Ints, times: NDArray[Any], counts: Bools) -> tuple[NDArray[Any], list[str]]:
    """Times since each curve's first row that ``counts``. Dates become days or durations."""
    known = times[~np.isnan(times)]
    start = pd.Series(times).where(counts).groupby(curve).transform("min").to_numpy()
    since, notes = times - start, ["Times count from each curve's start."]
    if times.dtype.kind == "M" and (known == known.astype("datetime64[D]")).all():
        return since / np.timedelta64(1, "D"), ["Times count in days from each curve's start."]
    if times.dtype.kind == "m" and len(known):
        notes += midnight_notes(known / np.timedelta64(1, "h"))
    if times.dtype.kind == "f" and len(known):
        # Subtraction leaves rounding errors, which would make one shared time into several.
        digits = 13 - int(np.log10(np.abs(known).max() or 1))
        since = since.round(digits) if abs(digits) < 20 else since
    return since, notes


def _time_headings(table: Table, request: TableRequest, id_columns: list[int]) -> Headings:
    if request.time is not None:
        raise InputError("A wide table has its times in the header, so `time` has no meaning.")
    names = ["" if i in id_columns else name for i, name in enumerate(table.names)]
    require_unmangled(names)
    groups = chosen = find_headings(names)
    if request.value is not None:
        stem = request.value.casefold().rstrip("_.- ")
        chosen = [group for group in groups if group.prefix.rstrip("_.- ") == stem]
    if not chosen:
        raise InputError(
            f"Found no times in the header: {listed(table.names, 12)}. "
            "Check `layout`, `header_row` and `value`."
        )
    if len(chosen) > 1 and not (chosen[0].plain and len(chosen[0].columns) > len(names) / 2):
        starts = listed([names[group.columns[0]] for group in chosen])
        raise InputError(
            f"The header holds several series of columns, which start at {starts}. "
            'Give `layout="wide"`, and as `value` the text in front of the times.'
        )
    others = {i for group in groups for i in group.columns} | set(id_columns)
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
