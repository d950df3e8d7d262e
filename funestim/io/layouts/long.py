"""From a table with a row for each point to the points of its variables."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from funestim.core.arrays import Bools, Floats, Ints
from funestim.core.parsing import ids
from funestim.core.parsing.cells import Dialect, quoted
from funestim.io.doubts import Doubt
from funestim.io.formats.table import Table, crossed, levels
from funestim.io.layouts.below import limits_of_rows
from funestim.io.layouts.censoring import flag_doubts
from funestim.io.layouts.contents import choice_notes, long_columns
from funestim.io.layouts.deviations import error_notes, parse_errors
from funestim.io.layouts.dosing import observations
from funestim.io.layouts.labelling import labels_of
from funestim.io.layouts.points import Points, SourceTable
from funestim.io.layouts.restarts import find_restart
from funestim.io.layouts.time_column import read_times
from funestim.io.layouts.variables import variable_rows
from funestim.io.names import GROUPS, LASTING, candidates, words
from funestim.io.request import TableRequest


@dataclass
class _Identities:
    """Each row's ``curve``, the curves' ``labels``, and the ``columns`` that tell them apart."""

    curve: Ints
    labels: list[str]
    columns: list[int]
    notes: list[str]
    doubts: list[Doubt]


def from_long(
    table: Table, request: TableRequest, dialect: Dialect
) -> tuple[dict[str, Points], TableRequest]:
    """Each variable's points, and the request with the columns that were chosen."""
    names = table.names
    if table.header == "none" and not request.given and len(names) == 3:
        request = replace(request, id=(names[0],), time=names[1], value=names[2])
    found, rest = long_columns(table, request)
    all_named = request.id and request.time and request.value
    says_choice = not all_named and (rest or found != candidates(names, request))
    time_name = names[found["time"][0]]
    times, unit = read_times(table.cells(found["time"]), dialect, request.visit_unit)

    limits = limits_of_rows(table, found["below"], request.below, dialect)
    read = {
        i: observations(table, found, rest, i, dialect, request.as_is, limits)
        for i in found["value"]
    }
    seen = {i: ~x.events & ~np.isnan(x.values) & ~np.isnan(times.values) for i, x in read.items()}
    observed = np.any(list(seen.values()), axis=0)
    dosing = read[found["value"][-1]]
    notes: list[str] = []

    # For each variable, the column of its values and its rows.
    variables = {names[i]: (i, np.ones(len(observed), dtype=bool)) for i in found["value"]}
    if found["variable"]:
        rows_of, remarks = variable_rows(table, found["variable"][0], observed)
        variables = {name: (found["value"][0], rows) for name, rows in rows_of.items()}
        notes += remarks

    parts = {i: labels_of(table, i, "id", observed, dialect) for i in found["id"]}
    series = [(seen[i] & rows, read[i].values) for i, rows in variables.values()]
    whose = _identities(table, found, rest, parts, times.values.astype(float), series)
    found["id"] = whose.columns
    rest = [i for i in rest if i not in whose.columns]
    own_parts = [i for i in parts if i not in found["group"]] or list(parts)
    id_columns = {names[i]: _by_curve(*parts[i], whose.curve) for i in own_parts}

    notes += [*whose.notes, *times.notes, *ids.slip_notes(whose.curve, whose.labels)]
    notes += _shared_numbers(table, found, observed)
    choice = choice_notes(table, found, rest) if says_choice else []
    if "date" in words(time_name) and times.values.dtype.kind == "f" and not times.cycle:
        notes.append(
            "The dates are plain numbers, such as a spreadsheet's day counts, and stay numbers."
        )
    errors = {
        column: parse_errors(table.cells([i]), dialect, seen[column])
        for column, i in zip(found["value"], found["error"], strict=False)
    }
    spanning = None
    if request.own_clocks:
        padded = _padded(whose.curve, times.values, request.percent)
        spanning = dosing.doses | (observed if padded else ~dosing.events)

    source = SourceTable(table, dialect, found, whose.curve, observed)
    points = {}
    for name, (column, rows) in variables.items():
        values = read[column].values
        unused = [] if errors else error_notes(table, rest, names[column], seen[column], dialect)
        flags = flag_doubts(table, {i: marked & rows for i, marked in read[column].flags.items()})
        points[name] = Points(
            whose.curve,
            times.values,
            values,
            tuple(whose.labels),
            errors=errors.get(column),
            limits=limits,
            source=source,
            columns=[column],
            rows=rows & seen[column],
            id_columns=id_columns,
            names=(time_name, name),
            own=rows & ~dosing.events,
            spanning=spanning,
            cycle=times.cycle,
            notes=(*table.notes, *choice, *read[column].notes, *notes, *unused),
            doubts=(*flags, *whose.doubts),
        )
    value = request.value if request.several and not request.variable else names[found["value"][0]]
    id_names = [names[i] for i in found["id"]]
    return points, replace(request, id=id_names, time=time_name, value=value, visit_unit=unit)


def _identities(
    table: Table,
    found: dict[str, list[int]],
    rest: list[int],
    parts: dict[int, tuple[Ints, list[str]]],
    times: Floats,
    series: list[tuple[Bools, Floats]],
) -> _Identities:
    """Join the id columns, and any in which the ids start again.

    ``series`` holds, for each variable, the rows that have a point, and the column of its values.
    """
    observed = np.any([rows for rows, _ in series], axis=0)
    curve, labels = ids.join(list(parts.values()))
    whose = _Identities(curve, labels, found["id"], [], [])
    suspects = rest + [i for i in found["covariates"] if GROUPS & {*words(table.names[i])}]
    units = found["subject"] + found["crossed"]
    parting = found["group"]
    while True:  # Ids may restart in each arm, and again in each centre.
        for column in parting:
            _part(whose, table, column, observed)
        suspects = [i for i in suspects if i not in parting]
        if units and _parts(table.codes(*units)[observed], whose.curve[observed]):
            return whose  # A curve of several subjects has its own message.
        verdicts = []
        for rows, values in series:
            own_times = np.where(rows, times, np.nan)
            verdicts.append(
                find_restart(table, suspects, whose.columns, whose.curve, own_times, values)
            )
        parting, whose.doubts = max(verdicts, key=lambda each: (len(each[0]), len(each[1])))
        if not parting:
            return whose


def _part(whose: _Identities, table: Table, column: int, observed: Bools) -> None:
    """Add a column to the ids, if it tells more curves apart."""
    groups = labels_of(table, column, "group", observed)
    curve, labels = ids.join([groups, (whose.curve, whose.labels)])
    if len(np.unique(curve[observed])) == len(np.unique(whose.curve[observed])):
        return
    whose.curve = curve
    whose.labels = labels
    whose.columns = [column, *whose.columns]
    whose.notes.append(
        f"The same ids occur under several values of {quoted(table.names[column])}, and "
        f"are separate curves there, such as {quoted(labels[0])}."
    )


def _parts(level: Ints, whole: Ints) -> bool:
    """Whether the rows that agree in ``whole`` may differ in ``level``."""
    return levels(crossed(whole, level)) > len(np.unique(whole))


def _shared_numbers(table: Table, found: dict[str, list[int]], observed: Bools) -> list[str]:
    """A note if one subject is in several arms, as when each arm numbers its own from 1."""
    if not found["subject"]:
        return []
    subject = table.codes(*found["subject"])[observed]
    for i in found["id"] + found["group"]:
        if LASTING & {*words(table.names[i])} and _parts(table.codes(i)[observed], subject):
            both = ",".join(table.names[j] for j in [i, *found["subject"]])
            return [
                f"A subject that occurs under several values of {quoted(table.names[i])} counts as "
                f'one. If the numbers only start again there, give `subject="{both}"`.'
            ]
    return []


def _by_curve(codes: Ints, labels: list[str], curve: Ints) -> tuple[str, ...]:
    """What a column of the ids holds for each curve."""
    first = np.zeros(curve.max() + 1, dtype=np.int64)
    first[curve[curve >= 0]] = codes[curve >= 0]
    return tuple(labels[i] for i in first)


def _padded(curve: Ints, times: NDArray[Any], both_ends: bool) -> bool:
    """Whether rows without a value only pad a shared grid, and are no visits of their curve."""
    ends = pd.Series(times).groupby(curve).agg(["min", "max"])
    shared = ends["min"] == ends["min"].min()
    if both_ends:
        shared &= ends["max"] == ends["max"].max()
    return bool(shared.mean() > 1 / 2)
