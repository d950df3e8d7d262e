"""R's data frames. rdata parses the file, but its conversion loses columns and their classes."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from funestim.core.errors import InputError
from funestim.core.parsing.headings import find_headings
from funestim.io.formats.labels import Labelled
from funestim.io.limits import require_cells

_SECONDS = {"secs": 1, "mins": 60, "hours": 3_600, "days": 86_400, "weeks": 604_800}


class RFile:
    """The data frames at the top of a file, or in a list there, by name."""

    def __init__(self, content: bytes, encoding: str | None) -> None:
        try:
            import rdata
        except ImportError:
            raise InputError(
                "Reading R's data files needs the extra r-data: pip install rdata. "
                "Or export the table with write.csv."
            ) from None
        extension = ".rda" if content.startswith(b"RD") else ".rds"
        top = rdata.parser.parse_data(content, extension=extension).object
        self._convert = rdata.conversion.SimpleConverter(
            default_encoding=encoding or "utf-8"
        ).convert
        objects = self._pairs(top) if _type(top) == "LIST" else {"": top}
        if _type(top) == "VEC" and not self._is_frame(top):
            objects = dict(self._entries(top))
        self.frames = {name: each for name, each in objects.items() if self._is_frame(each)}
        if not self.frames:
            raise InputError("The R file holds no data frame. Save one, with as.data.frame.")

    def table(self, name: str) -> Labelled:
        """One data frame, in which a matrix becomes a series of columns."""
        found = Labelled(pd.DataFrame())
        columns = [
            each
            for entry in self._entries(self.frames[name])
            for each in self._columns(*entry, found)
        ]
        require_cells(sum(len(column) for _, column in columns))
        found.frame = pd.DataFrame(dict(enumerate(column for _, column in columns)))
        found.frame.columns = pd.Index([name for name, _ in columns], dtype=object)
        rows = self._pairs(self.frames[name].attributes).get("row.names")
        if _typerows == "STR":
            found.frame.index = pd.Index(self._vector(rows), dtype=object)
        return found

    def _columns(self, name: str, column: Any, found: Labelled) -> Iterator[tuple[str, Any]]:
        if self._is_frame(column):
            for inner, each in self._entries(column):
                yield from self._columns(f"{name}_{inner}", each, found)
            return
        if _type(column) not in ("LGL", "INT", "REAL", "STR"):
            return  # A list holds no cells.
        values = self._typed(column)
        about = self._pairs(column.attributes)
        if "labels" in about and "names" in self._pairs(about["labels"].attributes):
            texts = self._attribute(about["labels"], "names")
            found.labels[name] = dict(zip(self._vector(about["labels"]), texts, strict=True))
        rows, *more = self._attribute(column, "dim") or [len(values)]
        if not rows or len(values) == rows:  # What scale() returns is a matrix of one column.
            yield name, values
            return
        headers = about["dimnames"].value[1] if "dimnames" in about and len(more) == 1 else None
        given = list(self._vector(headers)) if _type(headers) == "STR" else None
        for i, header in enumerate(_headers(name, given, len(values) // rows)):
            found.matrices.add(header)
            yield header, values[i * rows : (i + 1) * rows].reset_index(drop=True)

    def _typed(self, column: Any) -> pd.Series:
        """A vector as its class means it."""
        classes = self._attribute(column, "class")
        if "integer64" in classes:
            whole = np.ma.getdata(column.value).astype("=f8").view(np.int64)
            return pd.Series(pd.arrays.IntegerArray(whole, whole == np.iinfo(np.int64).min))
        values = self._vector(column)
        if "factor" in classes:
            return values.map(dict(enumerate(self._attribute(column, "levels"), 1))).astype(
                "category"
            )
        if "Date" in classes:
            return pd.to_datetime(values.astype(float), unit="D")
        if "POSIXct" in classes:
            return pd.to_datetime(values.astype(float), unit="s", utc=True).dt.round("us")
        if "difftime" in classes or "ITime" in classes:
            (unit,) = self._attribute(column, "units") or ["secs"]
            return pd.to_timedelta(values.astype(float) * _SECONDS[unit], unit="s")
        # What haven keeps of SPSS's declared missing values.
        codes = self._attribute(column, "na_values")
        if codes:
            values = values.mask(values.isin(codes))
        ends = self._attribute(column, "na_range")
        if ends:
            values = values.mask(values.between(*ends).fillna(False))
        return values

    def _vector(self, vector: Any) -> pd.Series:
        if _type(vector) == "STR":
            texts = [self._convert(each) for each in vector.value]
            # Some files do not state their code page. Numbers do not need it.
            texts = [x.decode("cp1252", "replace") if isinstance(x, bytes) else x for x in texts]
            return pd.Series(texts, dtype=object)
        values = pd.Series(np.ma.filled(np.ma.asarray(vector.value, dtype=float), np.nan))
        return values.astype({"LGL": "boolean", "INT": "Int64"}.get(_type(vector), "float64"))

    def _attribute(self, owner: Any, name: str) -> list[Any]:
        found = self._pairs(owner.attributes).get(name)
        return [] if found is None else self._vector(found).tolist()

    def _pairs(self, pair: Any) -> dict[str, Any]:
        """The entries of a pairlist, unconverted: some attributes are whole programs."""
        found = {}
        while _type(pair) == "LIST":
            found[str(self._convert(pair.tag))], pair = pair.value
        return found

    def _entries(self, vector: Any) -> list[tuple[str, Any]]:
        names = self._attribute(vector, "names") or range(1, len(vector.value) + 1)
        return list(zip(map(str, names), vector.value, strict=True))

    def _is_frame(self, value: Any) -> bool:
        return _type(value) == "VEC" and "data.frame" in self._attribute(value, "class")


def _type(value: Any) -> str:
    return "" if value is None else value.info.type.name


def _headers(name: str, given: Sequence[str] | None, count: int) -> list[str]:
    """Names for a matrix's columns: its own name, and the times in theirs or else their numbers."""
    headers = [str(each) for each in given or range(1, count + 1)]
    series = find_headings(headers)
    if series and len(series[0].columns) == count:
        headers = series[0].times
    names = [f"{name}_{header}" for header in headers]
    # Dates and clock times are only recognised on their own.
    return headers if series and series[0].plain and not find_headings(names) else names
