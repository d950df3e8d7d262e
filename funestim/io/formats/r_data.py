"""R's data frames."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from funestim.core.errors import InputError
from funestim.core.parsing.headings import find_headings
from funestim.io.formats.labels import TypedFrame
from funestim.io.formats.r_classes import ATOMIC, typed, unknown_class
from funestim.io.formats.r_objects import RObjects, type_of
from funestim.io.formats.table import ColumnType
from funestim.io.limits import require_cells


class RFile:
    """The data frames at the top of a file, or in a list there, by name."""

    def __init__(self, content: bytes, encoding: str | None) -> None:
        self._objects = RObjects(content, encoding)
        top = self._objects.top
        named = {"": top}
        if type_of(top) == "LIST":
            named = self._objects.pairs(top)
        elif type_of(top) == "VEC" and not self._is_frame(top):
            named = dict(self._objects.entries(top))
        self.frames = {name: each for name, each in named.items() if self._is_frame(each)}
        if not self.frames:
            raise InputError("The R file holds no data frame. Save one, with as.data.frame.")

    def table(self, name: str) -> TypedFrame:
        """One data frame, in which a matrix becomes a series of columns."""
        columns: list[tuple[str, pd.Series, ColumnType]] = []
        for entry in self._objects.entries(self.frames[name]):
            columns += self._columns(*entry)
        require_cells(sum(len(values) for _, values, _ in columns))
        frame = pd.DataFrame(dict(enumerate(values for _, values, _ in columns)))
        frame.columns = pd.Index([header for header, _, _ in columns], dtype=object)
        row_names = self._objects.pairs(self.frames[name].attributes).get("row.names")
        if type_of(row_names) == "STR":
            frame.index = pd.Index(self._objects.vector(row_names), dtype=object)
        return TypedFrame(frame, {header: kind for header, _, kind in columns})

    def _columns(self, name: str, column: Any) -> Iterator[tuple[str, pd.Series, ColumnType]]:
        if self._is_frame(column):
            for inner, each in self._objects.entries(column):
                yield from self._columns(f"{name}_{inner}", each)
            return
        classes = self._objects.attribute(column, "class")
        if type_of(column) not in ATOMIC and "POSIXlt" not in classes:
            bare = "complex" if type_of(column) == "CPLX" else "list"
            yield name, pd.Series([], dtype=float), unknown_class(classes[0] if classes else bare)
            return
        values, kind = typed(self._objects, column)
        rows = (self._objects.attribute(column, "dim") or [len(values)])[0]
        if not rows or len(values) == rows:  # What scale() returns is a matrix of one column.
            yield name, values, kind
            return
        for i, header in enumerate(_headers(name, self._column_names(column), len(values) // rows)):
            part = values[i * rows : (i + 1) * rows].reset_index(drop=True)
            yield header, part, replace(kind, kind="matrix")

    def _column_names(self, matrix: Any) -> list[str] | None:
        names = self._objects.pairs(matrix.attributes).get("dimnames")
        if names is None or len(names.value) != 2 or type_of(names.value[1]) != "STR":
            return None
        return list(self._objects.vector(names.value[1]))

    def _is_frame(self, value: Any) -> bool:
        return type_of(value) == "VEC" and "data.frame" in self._objects.attribute(value, "class")


def _headers(name: str, given: Sequence[str] | None, count: int) -> list[str]:
    """Names for a matrix's columns: its own name, and the times in theirs or else their numbers."""
    headers = [str(each) for each in given or range(1, count + 1)]
    series = find_headings(headers)
    if series and len(series[0].columns) == count:
        headers = series[0].times
    names = [f"{name}_{header}" for header in headers]
    # Dates and clock times are only recognised on their own.
    return headers if series and series[0].plain and not find_headings(names) else names
