"""Pharmacometric tables, as for NONMEM and Monolix, in which not every row is an observation."""

import contextlib
from dataclasses import dataclass, replace

import numpy as np

from funestim.core.arrays import Bools, Floats
from funestim.core.errors import InputError
from funestim.core.parsing import ids
from funestim.core.parsing.cells import Dialect, counted
from funestim.core.parsing.numbers import parse_numbers
from funestim.io.formats.table import Table, levels
from funestim.io.layouts.below import just_under, require_limits
from funestim.io.layouts.censoring import flagged_under, flags_in, marked_under, read_values

# NONMEM's codes, of which 0 marks an observation.
_EVENTS = {"evid": (0, 1, 2, 3, 4), "mdv": (0, 1, 100, 101)}
_AMOUNTS = ("amt", "amount", "dose")


@dataclass(frozen=True)
class Observations:
    """A long table's column of values, the rows that are ``events``, and the doses among them.

    ``flags`` has the other columns that mark rows as beyond a limit, unless `below` settles that.
    """

    values: Floats
    events: Bools
    doses: Bools
    notes: list[str]
    flags: dict[int, Bools]


def is_pharmacometric(table: Table) -> bool:
    """Whether the table has one of NONMEM's names."""
    return any(name.lower() in ("dv", "amt", *_EVENTS) for name in table.names)


def observations(
    table: Table,
    found: dict[str, list[int]],
    rest: list[int],
    value: int,
    dialect: Dialect,
    as_is: bool,
    limits: Floats | None,
) -> Observations:
    """The values in a column, and which of its rows are no observation.

    ``rest`` are the columns without a role, and ``limits`` the rows' lower limits, if any.
    """
    read = _values_and_events(table, found, value, dialect, as_is, limits)
    flags = flags_in(table, rest, read.values, ~read.doses, is_pharmacometric(table))
    if limits is None:
        return replace(read, flags=flags)

    # NONMEM's tables often mark such a row as missing too. It is an observation all the same.
    cells = table.cells([value])
    under = flagged_under(table, flags) | marked_under(cells, dialect)
    under &= ~read.doses & ~_commented(table)
    read = _values_and_events(table, found, value, dialect, as_is, limits, kept=under)
    require_limits(cells, dialect, limits, under, under)
    over_limit = under & (read.values > limits)
    if over_limit.any():
        raise cells.error(over_limit, "is flagged as under its limit, but lies above `below`.")
    return replace(
        read,
        values=np.where(under, just_under(limits), read.values),
        flags={column: marked & ~under for column, marked in flags.items()},
    )


def _values_and_events(
    table: Table,
    found: dict[str, list[int]],
    value: int,
    dialect: Dialect,
    as_is: bool,
    limits: Floats | None,
    kept: Bools | None = None,
) -> Observations:
    """The rows that are ``kept`` are observations, whatever NONMEM's columns say."""
    columns = _dosing_columns(table, found, dialect)
    marks = {
        name: columns[name] != 0
        for name, codes in _EVENTS.items()
        if name in columns and np.isin(columns[name], codes).all()
    }
    if table.names[value].lower() in (*_EVENTS, "amt"):
        marks = {}
    if kept is not None:
        marks = {name: marked & ~kept for name, marked in marks.items()}
    commented = _commented(table)
    skipped = np.any([commented, *marks.values()], axis=0)  # Such rows may hold anything.
    values, notes = read_values(table.cells([value]), dialect, as_is, limits, skipped)

    none = np.zeros(len(table.rows), dtype=bool)
    amount = next((name for name in _AMOUNTS if name in columns), "amt")
    doses = np.isin(columns["evid"], (1, 4)) if "evid" in marks else columns.get(amount, none) > 0
    unmeasured = not (marks or doses.all() or np.nan_to_num(values[doses]).any())
    # A single "dose" in each curve may stand beside a first value that is truly 0.
    if unmeasured and (amount == "amt" or doses.sum() > levels(table.codes(*found["id"]))):
        marks = {amount: doses}
    events = np.any([none, *marks.values()], axis=0)
    if events.any():
        notes.append(
            f"Left out {counted(int(events.sum()), 'row')} of doses or other events, "
            f"where {' or '.join(map(str.upper, marks))} is not 0."
        )
    if commented.any():
        notes.append(f"Left out {counted(int(commented.sum()), 'row')} marked C, as comments.")
    return Observations(values, events | commented, doses & events & ~commented, notes, {})


def _dosing_columns(
    table: Table, found: dict[str, list[int]], dialect: Dialect
) -> dict[str, Floats]:
    columns = {}
    for i, name in enumerate(table.names):
        if name.lower() in (*_EVENTS, *_AMOUNTS) and i not in found["time"] + found["value"]:
            with contextlib.suppress(InputError):  # Text means that the column is something else.
                columns[name.lower()] = np.nan_to_num(parse_numbers(table.cells([i]), dialect))
    return columns


def _commented(table: Table) -> Bools:
    names = [name.lower() for name in table.names]
    if is_pharmacometric(table) and "c" in names:
        flags = ids.texts(table.cells([names.index("c")]))
        if {*flags} <= {"C", ".", "0", ""}:
            return np.array(flags) == "C"
    return np.zeros(len(table.rows), dtype=bool)
