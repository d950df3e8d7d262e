"""A sheet of text cells, and where the table lies in it."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from funestim.core.arrays import Bools, Ints
from funestim.core.errors import InputError
from funestim.core.parsing.cells import Cells, Dialect, counted, matches, quoted, trimmed
from funestim.core.parsing.ids import unguarded
from funestim.core.parsing.times import TIME, parse_times
from funestim.io.formats.table import Table, calculated
from funestim.io.limits import require_cells
from funestim.io.names import SUMMARY, roles_among

_TOP = 100  # rows in which the header is looked for


@dataclass(frozen=True)
class Sheet:
    """The cells row by row, padded to a rectangle, and which of them hold something."""

    cells: pa.Array
    filled: Bools

    @classmethod
    def of(cls, rows: Iterable[Sequence[str]]) -> "Sheet":
        """Gather rows of any lengths, without keeping a Python object for each cell."""
        chunks = []
        lengths = list[int]()
        width = 0
        remaining = iter(rows)
        for batch in iter(lambda: list(itertools.islice(remaining, 200)), []):
            lengths += map(len, batch)
            width = max(width, *map(len, batch))
            require_cells(len(lengths) * width)
            chunks.append(pa.array(list(itertools.chain.from_iterable(batch)), pa.large_string()))
        cells = trimmed(pa.chunked_array(chunks, pa.large_string()).combine_chunks())
        cells = unguarded(cells)
        present = np.arange(width) < np.array(lengths)[:, None]
        if not present.all():
            cells = cells.take(pa.array(present.cumsum() - 1, mask=~present.ravel())).fill_null("")
        return cls(cells, np.asarray(pc.not_equal(cells, "")).reshape(present.shape))

    def block(self, rows: Sequence[int] | Ints, columns: Sequence[int] | Ints) -> pa.Array:
        """Some cells, row by row."""
        starts = np.asarray(rows, dtype=np.int64) * self.filled.shape[1]
        return self.cells.take(np.add.outer(starts, np.asarray(columns, dtype=np.int64)).ravel())


def find_table(sheet: Sheet, header_row: int | None, wanted: Sequence[str]) -> Table:
    """The table, without the titles above it, the totals below it, and blank rows and columns.

    ``wanted`` holds the column names that the user gave.
    """
    rows = np.flatnonzero(sheet.filled.any(axis=1))
    if not len(rows):
        raise InputError("The file is empty.")
    notes = []
    if header_row is None:
        top = _header(sheet, rows[:_TOP], wanted)
        above = int((rows < top).sum())
        if above:
            notes.append(f"Skipped {counted(above, 'row')} above the header in row {top + 1}.")
    else:
        top = header_row - 1
        if top >= 0 and top not in rows:
            raise InputError(f"`header_row` is {header_row}, but that row is empty.")
    body = rows[rows > top]
    columns = np.flatnonzero(sheet.filled[max(top, 0) :].any(axis=0))
    while len(body) > 1:
        label = _summary_label(sheet, body, columns)
        if not label:
            break
        notes.append(f"Skipped row {body[-1] + 1}, {quoted(label)}, as a summary of the others.")
        body = body[:-1]
    if not len(body):
        raise InputError(f"There are no rows of data under the header in row {top + 1}.")
    if top < 0:
        names = [str(position + 1) for position in range(len(columns))]
    else:
        names = _names(sheet, top, body, columns)
    return Table(
        names,
        body + 1,
        lambda chosen: sheet.block(body, columns[list(chosen)]),
        {None: "guessed", 0: "none"}.get(header_row, "sure"),
        tuple(notes),
    )


def _header(sheet: Sheet, rows: Ints, wanted: Sequence[str]) -> int:
    """The first row of full width, or a better one before the numbers start."""
    filled = sheet.filled[rows]
    width = int(filled.sum(axis=1).max())
    full = rows[filled.sum(axis=1) >= min(width, max(3, width // 4))]
    columns = np.flatnonzero(filled.any(axis=0))
    best = int(full[0])
    most = 0
    for row in rows[rows >= full[0] - 1]:
        cells = sheet.block([row], columns)
        numeric = matches(cells, TIME).sum() > sheet.filled[row].sum() / 2
        found = roles_among(cells.to_pylist(), wanted)
        if numeric and row > full[0] and not rising(cells):
            break
        if found > most and (row >= full[0] or found > 1):
            best = int(row)
            most = found
        if row >= full[0] and (numeric or most > 1):
            break
    return best


def rising(cells: pa.Array) -> bool:
    """Whether the times among some cells increase."""
    times = Cells(cells, str)
    if times.is_text:
        times = Cells(cells.filter(matches(cells, TIME)), str)
    try:
        return bool((np.diff(parse_times(times, Dialect()).values).astype(float) > 0).all())
    except InputError:
        return False


def _summary_label(sheet: Sheet, body: Ints, columns: Ints) -> str | None:
    """A word such as "Total" at the start of the last row, unless it is a curve's id."""
    for column in columns[sheet.filled[body[-1], columns]][:2]:
        label = sheet.block(body[-1:], [column])[0].as_py()
        if SUMMARY.fullmatch(label):
            alone = pc.sum(pc.equal(sheet.block(body, [column]), label)).as_py() == 1
            return label if alone else None
    return None


def _names(sheet: Sheet, top: int, body: Ints, columns: Ints) -> list[str]:
    """The header's cells, moved along if R left out the one above its row names."""
    header = Cells(sheet.block([top], columns), lambda i: f"The header, column {columns[i] + 1}")
    names = calculated(header).array.to_pylist()
    named = int(np.flatnonzero(sheet.filled[top, columns])[-1]) + 1
    if named == len(columns):
        return names
    beyond = sheet.filled[np.ix_(body, columns[named:])].any(axis=1)
    if named == len(columns) - 1 and names[0] and beyond.mean() > 0.5:
        first = sheet.block(body, columns[:1])
        if len(first.unique()) == len(body):
            return ["", *names[:-1]]
    if not matches(sheet.block(body[beyond], columns[named:]), TIME).any():
        return names  # Remarks in the margin.
    raise InputError(
        f"Row {body[beyond][0] + 1} has more cells than the header in row {top + 1} has names. "
        "Look for a stray separator or an unquoted decimal comma, or give `header_row`."
    )
