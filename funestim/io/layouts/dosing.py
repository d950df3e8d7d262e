"""Pharmacometric tables, as for NONMEM and Monolix, in which not every row is an observation."""

import contextlib

import numpy as np
import pyarrow.compute as pc

from funestim.core.arrays import Bools, Floats
from funestim.core.errors import InputError
from funestim.core.notes import WarningNote
from funestim.core.parsing import ids
from funestim.core.parsing.cells import Cells, Dialect, counted, quoted
from funestim.core.parsing.numbers import parse_numbers
from funestim.io.formats.table import Table, levels

# NONMEM's codes, of which 0 marks an observation.
_EVENTS = {"evid": (0, 1, 2, 3, 4), "mdv": (0, 1, 100, 101)}
_AMOUNTS = ("amt", "amount", "dose")
_CENSORED = ("blq", "bql", "cens")


def observations(
    table: Table, found: dict[str, list[int]], value: int, dialect: Dialect
) -> tuple[Floats, Bools, Bools, list[str]]:
    """A long table's values, the rows that are no observation, the doses among them, and notes."""
    names = [name.lower() for name in table.names]
    columns: dict[str, Floats] = {}
    for i, name in enumerate(names):
        if name in (*_EVENTS, *_AMOUNTS, *_CENSORED) and i not in found["time"] + found["value"]:
            with contextlib.suppress(InputError):  # Text means that the column is something else.
                columns[name] = np.nan_to_num(parse_numbers(table.cells([i]), dialect))
    marks = {
        name: columns[name] != 0
        for name, codes in _EVENTS.items()
        if name in columns and np.isin(columns[name], codes).all()
    }
    if names[value] in (*_EVENTS, "amt"):
        marks = {}
    none = np.zeros(len(table.rows), dtype=bool)
    pharmacometric = bool({"dv", "amt", *_EVENTS} & {*names})
    commented = none
    if pharmacometric and "c" in names:
        flags = ids.texts(table.cells([names.index("c")]))
        commented = np.array(flags) == "C" if {*flags} <= {"C", ".", "0", ""} else none
    cells = table.cells([value])
    skipped = np.any([commented, *marks.values()], axis=0)
    if skipped.any():  # Such rows may hold anything, such as BLQ.
        cells = Cells(pc.if_else(skipped, None, cells.array), cells.place)
    values = parse_numbers(cells, dialect)

    amount = next((name for name in _AMOUNTS if name in columns), "amt")
    doses = np.isin(columns["evid"], (1, 4)) if "evid" in marks else columns.get(amount, none) > 0
    unmeasured = not (marks or doses.all() or np.nan_to_num(values[doses]).any())
    # A single "dose" in each curve may stand beside a first value that is truly 0.
    if unmeasured and (amount == "amt" or doses.sum() > levels(table.codes(*found["id"]))):
        marks = {amount: doses}
    events = np.any([none, *marks.values()], axis=0)
    notes = []
    if events.any():
        notes.append(
            f"Left out {counted(int(events.sum()), 'row')} of doses or other events, "
            f"where {' or '.join(map(str.upper, marks))} is not 0."
        )
    if commented.any():
        notes.append(f"Left out {counted(int(commented.sum()), 'row')} marked C, as comments.")
    for name in _CENSORED if pharmacometric else _CENSORED[:2]:  # CENS may also mean dropout.
        count = int(np.count_nonzero(columns.get(name, none)[~np.isnan(values)]))
        if count:
            column = table.names[names.index(name)]
            warning = (
                f"The column {quoted(column)} marks {counted(count, 'value')} as censored, which "
                f'count here as measured. Give `where="{column}=0"` to leave them out, or '
                f'`ignore="{column}"` to keep them. Either may bias the estimates.'
            )
            notes.append(WarningNote(warning))
    return values, events | commented, doses & events & ~commented, notes
