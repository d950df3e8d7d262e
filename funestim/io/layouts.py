"""From a table in one of the three layouts to curves."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa

from funestim.core.arrays import Floats
from funestim.core.curves import Curves
from funestim.core.errors import InputError
from funestim.core.parsing.cells import Cells, Dialect, listed, matches, quoted
from funestim.core.parsing.numbers import parse_numbers
from funestim.core.parsing.times import TIME, parse_times
from funestim.io import ids
from funestim.io.assembly import Domain, assemble
from funestim.io.headings import Headings, find_headings, require_unbroken, require_unmangled
from funestim.io.roles import ROLES, SUMMARY, Columns, _named, candidates, rank, words
from funestim.io.table import Table

_HOLDS = {"id": "the curves' ids", "time": "the times", "value": "the values"}


def from_long(table: Table, columns: Columns, dialect: Dialect, domain: Domain) -> Curves:
    """A row for each point."""
    if table.header == "none" and not columns.given and len(table.names) == 3:
        columns = Columns(*table.names)
    chosen, notes = _long_columns(table, columns)
    id_cells, time_cells, value_cells = (table.cells([chosen[role]]) for role in ROLES)
    times, values = parse_times(time_cells, dialect), parse_numbers(value_cells, dialect)
    curve, names = ids.group(id_cells)
    if (nameless := (curve < 0) & ~np.isnan(values) & ~np.isnan(times.values)).any():
        raise InputError(
            f"{id_cells.place(int(nameless.argmax()))}: the id is missing. "
            "Every row with a value needs its curve's id."
        )
    notes = [*table.notes, *notes, *times.notes, *ids.slip_notes(curve, names)]
    if "date" in words(table.names[chosen["time"]]) and times.values.dtype.kind == "f":
        notes.append(
            "The dates are plain numbers, such as a spreadsheet's day counts, and stay numbers."
        )
    groups = None
    if columns.group is not None:
        level, levels = ids.group(table.cells([_named(table.names, columns.group, "group")]))
        if (level < 0).any():
            raise InputError(f"Row {table.rows[level.argmin()]}: the group is missing.")
        pairs, curve = np.unique(level * len(names) + curve, return_inverse=True)
        groups = [levels[pair // len(names)] for pair in pairs]
        prefixes = [f"{group}/" * (len(pairs) > len(names)) for group in groups]
        names = [x + names[pair % len(names)] for x, pair in zip(prefixes, pairs, strict=True)]
    return assemble(curve, times.values, values, names, domain, notes, groups)


def from_wide(table: Table, columns: Columns, dialect: Dialect, domain: Domain) -> Curves:
    """A row for each curve, and a column for each time."""
    names = table.names
    found = candidates(names, Columns(columns.id))["id"]
    headings = _time_headings(table, columns, found)
    rest = sorted(set(range(len(names))) - set(headings.columns))
    # Failing a usual name, the first named column in front serves, and then R's row names.
    leading = sorted((i for i in rest if i < headings.columns[0]), key=lambda i: not names[i])
    unique = (i for i in leading if table.is_key(i))
    id_column = found[0] if found else next(unique, None)
    if id_column is None:
        labels = [str(row + 1) for row in range(len(table.rows))]
    else:
        labels = ids.texts(table.cells([id_column]))
    labels, notes = ids.distinct(labels)
    if ignored := [names[i] for i in rest if i != id_column and names[i]]:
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
    titled = id_column is not None and not re.search(r"\d", names[id_column])
    titled = titled and all(re.search(r"\d", label) for label in labels)
    if table.header == "guessed" and headings.plain and names[0] and not (found or titled):
        _require_header(times.values, values)
    curve = np.repeat(np.arange(len(labels)), values.shape[1])
    notes = [*table.notes, *notes, *times.notes]
    return assemble(
        curve, np.tile(times.values, len(labels)), values.ravel(), labels, domain, notes
    )


def from_columns(table: Table, columns: Columns, dialect: Dialect, domain: Domain) -> Curves:
    """A column of times, and a column for each curve."""
    if columns.id is not None or columns.value is not None:
        raise InputError("With a column for each curve, `id` and `value` have no meaning.")
    found = candidates(table.names, columns)["time"] or [0]
    if len(found) > 1:
        raise _several(table, "time", found)
    # A nameless first column holds row names.
    chosen = [i for i, name in enumerate(table.names) if i != found[0] and (name or i)]
    summaries = [table.names[i] for i in chosen if SUMMARY.fullmatch(table.names[i])]
    chosen = [i for i in chosen if table.names[i] not in summaries]
    if not chosen:
        raise InputError("There is no column of values beside the times.")
    times = parse_times(table.cells(found), dialect)
    values = parse_numbers(table.cells(chosen), dialect).reshape(-1, len(chosen))
    labels, notes = ids.distinct(ids.clean(table.names[i] for i in chosen))
    notes.append(f"Read each column as a curve, at the times in column {found[0] + 1}.")
    if summaries:
        notes.append(f"Ignored {listed(summaries)}, as a summary of the other columns.")
    curve = np.repeat(np.arange(len(chosen)), len(values))
    notes = [*table.notes, *notes, *times.notes]
    return assemble(
        curve, np.tile(times.values, len(chosen)), values.T.ravel(), labels, domain, notes
    )


def _long_columns(table: Table, columns: Columns) -> tuple[dict[str, int], list[str]]:
    names, found = table.names, candidates(table.names, columns)
    for role in ROLES:
        if len(found[role]) > 1:
            raise _several(table, role, found[role])
    chosen = {role: found[role][0] for role in ROLES if found[role]}
    rest = [i for i, name in enumerate(names) if name and i not in chosen.values()]
    # A column "id" may only number the rows, beside one that names the curves.
    others = [i for i in rest if rank(names[i], "id") is not None]
    if others and columns.id is None and table.is_key(chosen["id"]):
        raise _several(table, "id", [chosen["id"], *others])
    lacking = [role for role in ROLES if role not in chosen]
    if len(lacking) == 1:
        able = [i for i in rest if _could_hold(table.cells([i]), lacking[0])]
        if len(able) == 1:
            chosen[lacking[0]] = able[0]
    if len(chosen) < len(ROLES):
        raise InputError(
            f"Cannot tell which column holds {' or '.join(_HOLDS[role] for role in lacking)}. "
            f"The columns are {listed(names, 12)}. "
            f"Give {' and '.join(f'`{role}`' for role in lacking)}."
        )
    if not rest or len(columns.given) == len(ROLES):
        return chosen, []
    taken = ", ".join(f"{_HOLDS[role]} from {quoted(names[chosen[role]])}" for role in ROLES)
    ignored = [names[i] for i in rest if i not in chosen.values()]
    return chosen, [f"Took {taken}{f', and ignored {listed(ignored)}' if ignored else ''}."]


def _could_hold(cells: Cells, role: str) -> bool:
    if role == "id":
        return 1 < len(cells.array.unique()) < len(cells.array)
    return not cells.is_text or bool(matches(cells.array, TIME).any())


def _several(table: Table, role: str, found: list[int]) -> InputError:
    names = listed([table.names[i] for i in found])
    return InputError(f"Several columns could hold {_HOLDS[role]}: {names}. Give `{role}`.")


def _time_headings(table: Table, columns: Columns, id_columns: list[int]) -> Headings:
    if columns.time is not None:
        raise InputError("A wide table has its times in the header, so `time` has no meaning.")
    names = ["" if i in id_columns else name for i, name in enumerate(table.names)]
    require_unmangled(names)
    groups = chosen = find_headings(names)
    if columns.value is not None:
        stem = columns.value.casefold().rstrip("_.- ")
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
