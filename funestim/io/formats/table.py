"""A table with named columns, whatever it was read from."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from funestim.core.arrays import Bools, Ints
from funestim.core.errors import InputError
from funestim.core.parsing.cells import Cells, quoted, to_arrow, to_text
from funestim.io.limits import require_cells

UNCALCULATED = "\uf8f0"  # A private-use letter in front of a formula that has no stored value.


@dataclass(frozen=True)
class Table:
    """``take(columns)`` gives those columns' cells, row by row. ``rows`` numbers the rows.

    ``header`` is "sure" if the names are known to be names, "guessed" if they might be the first
    row of data, and "none" if they are only the columns' numbers. ``kind(name)`` is a
    column's type as pandas infers it, if the source has types.
    """

    names: list[str]
    rows: Ints
    take: Callable[[Sequence[int]], pa.Array]
    header: str = "sure"
    notes: tuple[str, ...] = ()
    kind: Callable[[str], str | None] = lambda _: None

    def codes(self, *columns: int) -> Ints:
        """Numbers from 0, equal for the rows that agree in these columns."""
        encoded = (self.take([i]).dictionary_encode(null_encoding="encode") for i in columns)
        return crossed(*(np.asarray(each.indices, dtype=np.int64) for each in encoded))

    def is_key(self, *columns: int) -> bool:
        """Whether no two rows agree in these columns."""
        return levels(self.codes(*columns)) == len(self.rows)

    def cells(self, columns: Sequence[int]) -> Cells:
        """The cells of some columns, row by row."""

        def place(i: int) -> str:
            row, column = divmod(i, len(columns))
            name = self.names[columns[column]]
            return f"Row {self.rows[row]}, column {quoted(name) if name else columns[column] + 1}"

        return calculated(Cells(self.take(columns), place))

    def with_rows(self, kept: Bools, *notes: str) -> Self:
        """Some of the rows, under their old numbers."""
        return replace(
            self,
            rows=self.rows[kept],
            take=lambda columns: self.take(columns).filter(kept.repeat(len(columns))),
            notes=(*self.notes, *notes),
        )

    def with_columns(self, kept: Sequence[int]) -> Self:
        """Some of the columns."""
        names = [self.names[i] for i in kept]
        return replace(self, names=names, take=lambda some: self.take([kept[i] for i in some]))


def crossed(first: Ints, *others: Ints) -> Ints:
    """Codes that are equal where all of the given ones are."""
    for other in others:
        first = pd.factorize(first * levels(other) + other)[0]
    return first


def levels(codes: Ints) -> int:
    """How many distinct codes there are."""
    return int(codes.max(initial=-1)) + 1


def positions(codes: Ints) -> Ints:
    """For each row, how many before it have its code."""
    return pd.Series(codes).groupby(codes).cumcount().to_numpy()


def runs(codes: Ints) -> int:
    """How many stretches of equal codes there are."""
    return int(np.count_nonzero(np.diff(codes))) + 1


def calculated(cells: Cells) -> Cells:
    """Refuse a formula without a value, which would otherwise pass for an empty cell."""
    if cells.is_text and (found := np.asarray(pc.starts_with(cells.array, UNCALCULATED))).any():
        raise InputError(
            f"{cells.place(int(found.argmax()))}: the formula "
            f"{quoted(cells.array[found.argmax()].as_py()[1:])} has no stored value. Open the "
            "workbook in a spreadsheet program, recalculate it and save it."
        )
    return cells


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

    def kind(name: str) -> str:
        return pd.api.types.infer_dtype(frame.iloc[:, names.index(name)])

    names = to_text(frame.columns).to_pylist()
    return Table(names, np.arange(1, len(frame) + 1), take, kind=kind)
