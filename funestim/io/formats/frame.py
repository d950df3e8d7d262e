"""DataFrames, through which every format with types of its own becomes a table."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pyarrow as pa

from funestim.core.parsing import ids
from funestim.core.parsing.cells import Cells, to_arrow, to_text
from funestim.io.formats.table import ColumnType, Table
from funestim.io.limits import require_cells


def frame_table(frame: pd.DataFrame, declared: Mapping[str, ColumnType] | None = None) -> Table:
    """A DataFrame's columns. ``declared`` holds what their format says, and pandas cannot hold."""
    require_cells(frame.size)
    frame = _with_index(frame)
    names = to_text(frame.columns).to_pylist()
    position = {name: i for i, name in enumerate(names)}

    def take(columns: Sequence[int]) -> pa.Array:
        if len(columns) == 1:
            return to_arrow(frame.iloc[:, columns[0]])
        return to_arrow(frame.iloc[:, list(columns)].to_numpy().ravel())

    @cache
    def type_of(name: str) -> ColumnType:
        column = frame.iloc[:, position[name]]
        given = (declared or {}).get(name, ColumnType())
        kind = given.kind or pd.api.types.infer_dtype(column)
        return replace(given, kind=kind, levels=_levels(column))

    return Table(names, np.arange(1, len(frame) + 1), take, type_of=type_of)


def _with_index(frame: pd.DataFrame) -> pd.DataFrame:
    """The index as a first column, if it holds more than the rows' numbers."""
    index = frame.index
    named = [name for name in index.names if name is not None and name not in frame.columns]
    if named:
        return frame.reset_index(named)
    if index.nlevels == 1 and index.name is None and index.dtype.kind != "i":
        return frame.reset_index(names="", allow_duplicates=True)
    return frame


def _levels(column: pd.Series) -> tuple[str, ...]:
    if not isinstance(column.dtype, pd.CategoricalDtype):
        return ()
    return tuple(ids.texts(Cells(to_arrow(column.cat.categories), str)))
