"""A table with named columns, whatever it was read from."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from funestim.core.arrays import Bools, Ints
from funestim.core.errors import InputError
from funestim.core.parsing.cells import Cells, quoted

UNCALCULATED = "\uf8f0"  # A private-use letter in front of a formula that has no stored value.


@dataclass(frozen=True)
class ColumnType:
    """What a format says of a column, beyond its cells. Delimited text says nothing.

    Attributes
    ----------
    kind
        The type as pandas infers it, or "matrix" for a column of one of R's matrices.
    levels
        A factor's categories, in their own order.
    labels
        The text that Stata, SPSS or R's haven gives to each code.
    unit
        What the source counts a duration in, such as "week".
    zone_is_lost
        Whether the moments are in UTC only because the source did not keep their zone.
    problem
        Why the column cannot be read. It is refused only if it is used.
    """

    kind: str | None = None
    levels: tuple[str, ...] = ()
    labels: Mapping[Any, str] = field(default_factory=dict)
    unit: str | None = None
    zone_is_lost: bool = False
    problem: str | None = None


@dataclass(frozen=True)
class Table:
    """Named columns of cells.

    Attributes
    ----------
    rows
        Each row's number in the source, for messages.
    take
        Gives the cells of some columns, row by row.
    header
        "sure" if the names are known to be names, "guessed" if they might be the first row of
        data, and "none" if they are only the columns' numbers.
    type_of
        Gives the type of the column of a name.
    usual_decimal
        The decimal mark that a text file suggests.
    """

    names: list[str]
    rows: Ints
    take: Callable[[Sequence[int]], pa.Array]
    header: str = "sure"
    notes: tuple[str, ...] = ()
    type_of: Callable[[str], ColumnType] = lambda _: ColumnType()
    usual_decimal: str | None = None

    def codes(self, *columns: int) -> Ints:
        """Numbers from 0, equal for the rows that agree in these columns."""
        encoded = (self.take([i]).dictionary_encode(null_encoding="encode") for i in columns)
        return crossed(*(np.asarray(each.indices, dtype=np.int64) for each in encoded))

    def is_key(self, *columns: int) -> bool:
        """Whether no two rows agree in these columns."""
        return levels(self.codes(*columns)) == len(self.rows)

    def cells(self, columns: Sequence[int]) -> Cells:
        """The cells of some columns, row by row. A column that cannot be read is refused."""
        for column in columns:
            problem = self.type_of(self.names[column]).problem
            if problem:
                raise InputError(
                    f"The column {quoted(self.names[column])} {problem}, "
                    "or leave it out with `ignore`."
                )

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
    if not cells.is_text:
        return cells
    found = np.asarray(pc.starts_with(cells.array, UNCALCULATED))
    if found.any():
        first = int(found.argmax())
        formula = cells.array[first].as_py().removeprefix(UNCALCULATED)
        raise InputError(
            f"{cells.place(first)}: the formula {quoted(formula)} has no stored value. "
            "Open the workbook in a spreadsheet program, recalculate it and save it."
        )
    return cells
