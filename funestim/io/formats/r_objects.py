"""R's objects as rdata parses them. Its own conversion loses columns and their classes."""

from typing import Any

import numpy as np
import pandas as pd

from funestim.core.errors import InputError
from funestim.io.formats.text import decoded
from funestim.io.limits import require_cells


class RObjects:
    """The object at the ``top`` of a file, and the ways into it."""

    def __init__(self, content: bytes, encoding: str | None) -> None:
        try:
            import rdata
        except ImportError:
            raise InputError(
                "Reading R's data files needs the extra r-data: pip install rdata. "
                "Or export the table with write.csv."
            ) from None
        expanders = {
            **rdata.parser.DEFAULT_ALTREP_MAP,
            b"compact_intseq": _whole_sequence,
            b"deferred_string": _numbers_as_text,
        }
        extension = ".rda" if content.startswith(b"RD") else ".rds"
        parsed = rdata.parser.parse_data(
            content, extension=extension, altrep_constructor_dict=expanders
        )
        self.top = parsed.object
        converter = rdata.conversion.SimpleConverter(default_encoding=encoding or "utf-8")
        self._convert = converter.convert

    def vector(self, vector: Any) -> pd.Series:
        """The bare entries, whatever the class."""
        if type_of(vector) == "STR":
            return pd.Series([self._text(each) for each in vector.value], dtype=object)
        values = pd.Series(np.ma.filled(np.ma.asarray(vector.value, dtype=float), np.nan))
        return values.astype({"LGL": "boolean", "INT": "Int64"}.get(type_of(vector), "float64"))

    def attribute(self, owner: Any, name: str) -> list[Any]:
        """The entries of an attribute, or none."""
        found = self.pairs(owner.attributes).get(name)
        return [] if found is None else self.vector(found).tolist()

    def pairs(self, pair: Any) -> dict[str, Any]:
        """The entries of a pairlist, unconverted: some attributes are whole programs."""
        found = {}
        while type_of(pair) == "LIST":
            name = str(self._convert(pair.tag))
            found[name], pair = pair.value
        return found

    def entries(self, vector: Any) -> list[tuple[str, Any]]:
        """A list's entries with their names, which may repeat."""
        names = self.attribute(vector, "names") or range(1, len(vector.value) + 1)
        return list(zip(map(str, names), vector.value, strict=True))

    def _text(self, entry: Any) -> str | None:
        text = self._convert(entry)
        # rdata gives bytes where the file does not state their encoding.
        return decoded(text, None)[0] if isinstance(text, bytes) else text


def type_of(value: Any) -> str:
    """R's type of storage, such as "REAL", "STR" or, for a list, "VEC"."""
    return "" if value is None else value.info.type.name


def _whole_sequence(state: Any) -> tuple[Any, Any]:
    """Expand 10:1, of which rdata would drop the last two."""
    from rdata.parser import DEFAULT_ALTREP_MAP

    count, start, step = (int(number) for number in state.value)
    require_cells(count)
    info, _ = DEFAULT_ALTREP_MAP[b"compact_intseq"](state)
    return info, start + step * np.arange(count)


def _numbers_as_text(state: Any) -> tuple[Any, Any]:
    """Expand as.character(x), in which rdata would spell a missing number out."""
    from rdata.parser import DEFAULT_ALTREP_MAP

    stored = state.value[0]
    absent = np.isnan(np.ma.filled(np.ma.asarray(stored.value, dtype=float), np.nan))
    stored.value = np.where(absent, 0, np.ma.getdata(stored.value))
    info, texts = DEFAULT_ALTREP_MAP[b"deferred_string"](state)
    for position in np.flatnonzero(absent):
        texts[position].value = None
    return info, texts
