"""From a table with a row for each point to the points of its variables."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from funestim.core.arrays import Bools, Floats, Ints
from funestim.core.parsing import ids
from funestim.core.parsing.cells import Dialect, quoted
from funestim.io.formats.table import Table, crossed, levels
from funestim.io.layouts.contents import choice_notes, long_columns
from funestim.io.layouts.deviations import error_notes, parse_errors
from funestim.io.layouts.dosing import observations
from funestim.io.layouts.restarts import find_restart, unmarked_restart
from funestim.io.layouts.time_column import read_times
from funestim.io.layouts.variables import variable_rows
from funestim.io.names import GROUPS, LASTING, candidates, words
from funestim.io.request import TableRequest
from funestim.io.roles.assembly import Points
from funestim.io.roles.traits import labels_of, read_traits


def from_long(
    table: Table, request: TableRequest, dialect: Dialect
) -> tuple[dict[str, Points], TableRequest]:
    """Each variable's points, and the request with the columns that were chosen."""
    names = table.names
    if table.header == "none" and not request.given and len(names) == 3:
        request = replace(request, id=(names[0],), time=names[1], value=names[2])
    found, rest = long_columns(table, request)
    usual = candidates(names, request)
    unsaid = (rest or found != usual) and not (request.id and request.time and request.value)
    times, unit = read_times(table.cells(found["time"]), dialect, request.visit_unit)

    values = {}
    seen = {}
    for column in found["value"]:
        values[column], events, doses, notes = observations(table, found, column, dialect)
        seen[column] = ~events & ~np.isnan(values[column]) & ~np.isnan(times.values)
    observed = np.any(list(seen.values()), axis=0)
    variables = {names[i]: (i, ~events) for i in found["value"]}
    if found["variable"]:
        rows_of, remarks = variable_rows(table, found["variable"][0], observed)
        variables = {name: (found["value"][0], rows & ~events) for name, rows in rows_of.items()}
        notes += remarks

    def each_variable() -> Iterator[tuple[Floats, Floats]]:
        for column, rows in variables.values():
            yield np.where(seen[column] & rows, times.values.astype(float), np.nan), values[column]

    parts = {i: labels_of(table, i, "id", observed, dialect) for i in found["id"]}
    curve, labels = ids.join(list(parts.values()))
    parting = found["group"]
    doubts = list[str]()
    suspects = rest + [i for i in found["covariates"] if GROUPS & {*words(names[i])}]
    while True:  # Ids may restart in each arm, and again in each centre.
        for column in parting:
            parted = ids.join([labels_of(table, column, "group", observed), (curve, labels)])
            if len(np.unique(parted[0][observed])) > len(np.unique(curve[observed])):
                (curve, labels) = parted
                found["id"] = [column, *found["id"]]
                notes.append(
                    f"The same ids occur under several values of {quoted(names[column])}, and "
                    f"are separate curves there, such as {quoted(labels[0])}."
                )
        suspects = [i for i in suspects if i not in parting]
        units = found["subject"] + found["crossed"]
        if units and _parts(table.codes(*units)[observed], curve[observed]):
            break  # A curve of several subjects has its own message.
        verdicts = [find_restart(table, suspects, found["id"], curve, *x) for x in each_variable()]
        parting, doubts = max(verdicts, key=lambda verdict: (len(verdict[0]), len(verdict[1])))
        if not parting:
            break
    if not (doubts or request.ignore):
        doubts = max((unmarked_restart(curve, *x) for x in each_variable()), key=len)
    rest = [i for i in rest if i in suspects]

    traits, remarks = read_traits(table, found, curve, labels, observed, dialect)
    own = [i for i in parts if i not in found["group"]] or list(parts)
    traits = replace(traits, id_columns={names[i]: _by_curve(*parts[i], curve) for i in own})
    notes += [*times.notes, *ids.slip_notes(curve, labels), *remarks]
    notes += _shared_numbers(table, found, observed)
    if unsaid:
        notes = choice_notes(table, found, rest) + notes
    time = names[found["time"][0]]
    if "date" in words(time) and times.values.dtype.kind == "f":
        notes.append(
            "The dates are plain numbers, such as a spreadsheet's day counts, and stay numbers."
        )
    errors = {
        column: parse_errors(table.cells([i]), dialect, seen[column])
        for column, i in zip(found["value"], found["error"], strict=False)
    }
    spanning = None
    if request.from_start or request.percent:
        padded = _padded(curve, times.values, request.percent)
        spanning = doses | (observed if padded else ~events)

    def points(name: str, column: int, rows: Bools) -> Points:
        unused = [] if errors else error_notes(table, rest, names[column], seen[column], dialect)
        said = (*table.notes, *notes, *unused, *doubts)
        columns = curve, times.values, values[column], errors.get(column)
        return Points(*columns, traits, said, (time, name), rows, spanning)

    value = request.value if request.several and not request.variable else names[found["value"][0]]
    return (
        {name: points(name, *place) for name, place in variables.items()},
        replace(
            request, id=[names[i] for i in found["id"]], time=time, value=value, visit_unit=unit
        ),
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
