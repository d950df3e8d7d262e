"""A table with named columns, whatever it was read from."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from funestim.core.arrays import Ints
from funestim.core.parsing.cells import Cells, quoted, to_arrow, to_text
from funestim.io.limits import require_cells


@dataclass(frozen=True)
class Table:
    """``take(columns)`` gives those columns' cells, row by row. ``rows`` numbers the rows.

    ``header`` is "sure" if the names are known to be names, "guessed" if they might be the first
    row of data, and "none" if they are only the columns' numbers.
    """

    names: list[str]
    rows: Ints
    take: Callable[[Sequence[int]], pa.Array]
    header: str = "sure"
    notes: tuple[str, ...] = ()

    def is_key(self, column: int) -> bool:
        """Whether no two rows agree in a column."""
        return len(self.take([column]).unique()) == len(self.rows)

    def cells(self, columns: Sequence[int]) -> Cells:
        """The cells of some columns, row by row."""

        def place(i: int) -> str:
            row, column = divmod(i, len(columns))
            name = self.names[columns[column]]
            return f"Row {self.rows[row]}, column {quoted(name) if name else columns[column] + 1}"

        return Cells(self.take(columns), place)


def frame_table(frame: pd.DataFrame) -> Table:
    """A DataFrame's columns, after its index if that holds more than the rows' numbers."""
    require_cells(frame.size)
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    if named:
        frame = frame.reset_index(named)
    elif frame.index.nlevels == 1 and frame.index.name is None and frame.index.dtype.kind != "i":
        frame = frame.reset_index(names="", allow_duplicates=True)

    def take(columns: Sequence[int]) -> pa.Array:
        if len(columns) == 1:
            return to_arrow(frame.iloc[:, columns[0]])
        return to_arrow(frame.iloc[:, list(columns)].to_numpy().ravel())

    return Table(to_text(frame.columns).to_pylist(), np.arange(1, len(frame) + 1), take)
