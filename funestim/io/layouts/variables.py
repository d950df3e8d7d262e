"""Tables that hold several variables."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from funestim.core.arrays import Bools
from funestim.core.errors import InputError
from funestim.core.parsing.cells import counted, listed, quoted
from funestim.io.formats.table import Table
from funestim.io.layouts.labelling import alike_notes, labels_of
from funestim.io.limits import MAX_VARIABLES
from funestim.io.names import alike
from funestim.io.request import TableRequest, as_texts


def with_lists(request: TableRequest, names: Sequence[str]) -> TableRequest:
    """The request with a,b as two names of values or errors, unless a column is so named."""

    def split(given: Sequence[str]) -> tuple[str, ...]:
        lists = ([entry] if alike(names, entry) else entry.split(",") for entry in given)
        return tuple(name for each in lists for name in each)

    values = split(as_texts(request.value))
    errors = split(request.error)
    if errors and len(errors) != max(1, len(values)):
        raise InputError(
            f"`error` names {counted(len(errors), 'column')} for {max(1, len(values))} of values. "
            "Name one for each, in the same order."
        )
    listing = len(values) > 1 or isinstance(request.value, tuple)
    return replace(request, value=values if listing else request.value, error=errors)


def variable_rows(table: Table, column: int, needed: Bools) -> tuple[dict[str, Bools], list[str]]:
    """The rows of each variable that a column names, and notes."""
    codes, names = labels_of(table, column, "variable", needed)
    present = np.unique(codes[needed])
    if len(present) > MAX_VARIABLES:
        raise InputError(
            f"`variable`: the column {quoted(table.names[column])} names {len(present):,} "
            f"variables, past the limit of {MAX_VARIABLES}. Choose some with `where`."
        )
    if not len(present):
        raise InputError("There are no observations: no point has both a time and a value.")
    rows = {names[i]: codes == i for i in present}
    notes = alike_notes(rows, "variables")
    empty = [name for name in names if name not in rows]
    if empty:
        notes.append(f"Dropped {counted(len(empty), 'variable')} with no points: {listed(empty)}.")
    return rows, notes
