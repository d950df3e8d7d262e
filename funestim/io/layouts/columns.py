"""From a table with a column of times, and a column for each curve, to points."""

from dataclasses import replace

import numpy as np

from funestim.core.errors import InputError
from funestim.core.parsing import ids
from funestim.core.parsing.cells import Cells, Dialect, listed, matches, quoted
from funestim.core.parsing.headings import find_headings
from funestim.core.parsing.numbers import BEYOND_LIMIT, NUMBER
from funestim.io.doubts import Doubt
from funestim.io.formats.table import Table
from funestim.io.layouts.below import for_each, shaped_as
from funestim.io.layouts.censoring import read_values
from funestim.io.layouts.contents import several
from funestim.io.layouts.grid import on_grid
from funestim.io.layouts.points import Points, SourceTable
from funestim.io.layouts.strays import strays
from funestim.io.layouts.time_column import read_times
from funestim.io.names import SUMMARY, candidates
from funestim.io.request import TableRequest


def from_columns(
    table: Table, request: TableRequest, dialect: Dialect
) -> tuple[dict[str, Points], TableRequest]:
    """The one variable's points, and the request with the column of the times."""
    for option in ("id", "value", "group", "subject", "covariates", "error", "variable"):
        if getattr(request, option) not in (None, ()):
            raise InputError(
                f"With a column for each curve, `{option}` has no meaning. It needs a table with "
                "a row for each point or each curve."
            )
    if request.limit_column is not None:
        raise InputError("With a column for each curve, `below` must be a number.")
    names = table.names
    found = candidates(names, request)["time"] or [0]
    if len(found) > 1:
        raise several(table, "time", found)
    time_name = names[found[0]] or None
    chosen, ignored = _curve_columns(table, found[0], bool(request.columns))
    times, unit = read_times(table.cells(found), dialect, request.visit_unit)
    cells = table.cells(chosen)
    limits = for_each(len(cells.array), request.below)
    try:
        numbers, censored = read_values(cells, dialect, request.as_is, limits)
    except InputError as error:
        raise InputError(f"{error} If the column is no curve, name it in `ignore`.") from None
    values = numbers.reshape(-1, len(chosen)).T

    labels, notes = ids.distinct(ids.clean(names[i] for i in chosen))
    where = quoted(time_name) if time_name else found[0] + 1
    notes.append(f"Read each column as a curve, at the times in column {where}.")
    notes = [*table.notes, *notes, *ignored, *times.notes, *censored]
    doubts: list[Doubt] = []
    kept = np.ones(len(chosen), dtype=bool)
    if not request.columns:
        stray, remarks, doubts = strays(labels, values, "column")
        kept = ~stray
        notes += remarks

    observed = np.count_nonzero(~np.isnan(values), axis=0) > 0
    no_curve = np.full(len(table.rows), -1)
    points = replace(
        on_grid(times, values, None, shaped_as(values, limits), labels, kept),
        source=SourceTable(table, dialect, {"time": found}, no_curve, observed),
        columns=[chosen[i] for i in np.flatnonzero(kept)],
        names=(time_name, "value") if time_name else None,
        notes=tuple(notes),
        doubts=tuple(doubts),
    )
    return {"value": points}, replace(request, time=time_name, visit_unit=unit)


def _curve_columns(table: Table, time: int, are_listed: bool) -> tuple[list[int], list[str]]:
    """The columns that are no summaries or remarks, and notes on those that are."""
    names = table.names
    # A nameless first column holds row names.
    chosen = [i for i, name in enumerate(names) if i != time and (name or i)]
    summaries = [i for i in chosen if SUMMARY.fullmatch(names[i]) and not are_listed]
    chosen = [i for i in chosen if i not in summaries]
    # Among numbered curves, a column without any number holds remarks.
    numbered = {i for headings in find_headings(names) for i in headings.columns}
    others = [i for i in chosen if i not in numbered and len(numbered) > len(chosen) / 2]
    remarks = [i for i in others if _only_words(table.cells([i]))]
    chosen = [i for i in chosen if i not in remarks]
    if not chosen:
        raise InputError("There is no column of values beside the times.")
    notes = []
    if remarks:
        notes.append(f"Ignored {listed([names[i] for i in remarks])}, for holding no numbers.")
    if summaries:
        shown = listed([names[i] for i in summaries])
        notes.append(f"Ignored {shown}, as a summary of the other columns.")
    return chosen, notes


def _only_words(cells: Cells) -> bool:
    return cells.is_text and not matches(cells.array, f"{NUMBER}|{BEYOND_LIMIT}").any()
