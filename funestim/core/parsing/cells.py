"""Cells that know where they came from, and the conventions in which they are written."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from funestim.core.arrays import Bools
from funestim.core.errors import InputError

_MISSING_WORDS = ("na", "n/a", "n.a.", "#n/a", "<na>", "nan", "nat", "null", "none", "missing")
MISSING = ("", *_MISSING_WORDS, "?", ".", "-", "--", "–", "—")
DATE_ORDERS = ("dmy", "mdy", "ymd")
MAX_WHOLE_FLOAT = 2**53  # From here on, a float cannot tell neighbouring whole numbers apart.


@dataclass(frozen=True)
class Dialect:
    """How numbers and dates are written.

    ``decimal`` is the user's word. ``usual_decimal`` is only what the rest of the file suggests,
    and is None in a file whose commas separate its fields. With ``local_time``, a time with a zone
    is read as its own clock shows it, and otherwise in UTC.
    """

    decimal: str | None = None
    date_order: str | None = None
    missing: tuple[str, ...] = ()
    usual_decimal: str | None = None
    local_time: bool = False

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"`decimal` must be '.' or ',', not {self.decimal!r}.")
        if self.date_order not in (None, *DATE_ORDERS):
            raise InputError(f"`date_order` must be dmy, mdy or ymd, not {self.date_order!r}.")


@dataclass(frozen=True)
class Cells:
    """A run of cells.

    ``place(i)`` names the i-th in a message, such as by its row and column. Where no message will
    reach the user, ``place=str`` gives the bare number.
    """

    array: pa.Array
    place: Callable[[int], str]

    @property
    def is_text(self) -> bool:
        """Whether the cells still have to be parsed."""
        return pa.types.is_large_string(self.array.type)

    def error(self, faulty: Bools, problem: str) -> InputError:
        """An error that names the first faulty cell, and counts the others."""
        first = int(faulty.argmax())
        others = int(faulty.sum()) - 1
        more = f" (and {counted(others, 'more cell')})" if others else ""
        return InputError(f"{self.place(first)}{more}: {quoted(self.array[first])} {problem}")

    def blanked(self, dialect: Dialect) -> pa.Array:
        """The text, with null for each mark of a missing value."""
        marks = pa.array([mark.lower() for mark in MISSING + dialect.missing], pa.large_string())
        return pc.if_else(pc.is_in(pc.utf8_lower(self.array), marks), None, self.array)


def to_arrow(values: Any) -> pa.Array:
    """Numbers, dates or durations if the values are all of that kind, and otherwise text."""
    if isinstance(values, np.ndarray) and values.dtype.kind in "Mm":
        values = pd.Series(values)  # pandas knows days and minutes as units, and Arrow does not.
    if _in_several_zones(values):
        return to_text(values)  # Arrow would move them all to the first one's zone.
    try:
        array = pa.array(values, from_pandas=True)
    except (pa.ArrowException, OverflowError):
        return to_text(values)
    if isinstance(array, pa.ChunkedArray):
        array = array.combine_chunks()
    if pa.types.is_dictionary(array.type):
        array = array.dictionary_decode()
    kind = array.type
    types = pa.types
    if types.is_string(kind) or types.is_large_string(kind):
        return trimmed(array.cast(pa.large_string()).fill_null(""))
    if types.is_boolean(kind) or types.is_null(kind):
        return array.cast(pa.int8())
    if types.is_float16(kind) or types.is_float32(kind):
        return _widened(array)
    typed = types.is_integer, types.is_floating, types.is_timestamp, types.is_duration
    return array if any(test(kind) for test in typed) else to_text(values)


def _in_several_zones(values: Any) -> bool:
    is_untyped = getattr(values, "dtype", None) == np.dtype(object)
    if not is_untyped or pd.api.types.infer_dtype(values) != "datetime":
        return False
    return len({str(moment.tzinfo) for moment in values if pd.notna(moment)}) > 1


def _widened(array: pa.Array) -> pa.Array:
    """Short floats as the numbers that were typed: 0.3, and not 0.30000001."""
    short = array.to_numpy(zero_copy_only=False)
    if pa.types.is_float16(array.type):  # Arrow prints these with all their binary digits.
        printed = short.astype(str).astype(float)
    else:
        printed = array.cast(pa.string()).cast(pa.float64()).to_numpy(zero_copy_only=False)
    # An id such as 123456792 would print as 1.2345679e8.
    exact = short.astype(float)
    is_whole = (exact == exact.round()) & (np.abs(exact) < MAX_WHOLE_FLOAT)
    return pa.array(np.where(is_whole, exact, printed), from_pandas=True)


def to_text(values: Any) -> pa.Array:
    """Each value as it prints, and nothing for a missing one."""
    texts = ["" if pd.isna(value) is True else str(value) for value in values]
    return trimmed(pa.array(texts, pa.large_string()))


def trimmed(text: pa.Array) -> pa.Array:
    """Without the spaces, visible or not, around each cell."""
    return pc.utf8_trim(text, " \t\r\n\0\u00a0\u202f\u200b\u3000\ufeff")


def matches(text: pa.Array, pattern: str) -> Bools:
    """Whether each cell is, as a whole, of that form."""
    found = pc.match_substring_regex(text, f"^(?:{pattern})$", ignore_case=True)
    return np.asarray(found.fill_null(False))


def quoted(value: object) -> str:
    """A user's text, cut to fit in a message."""
    text = str(value)
    return repr(text if len(text) <= 40 else f"{text[:39]}…")


def listed(names: Sequence[object], most: int = 6) -> str:
    """The first few of a user's names."""
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(quoted, names[:most])) + more


def counted(count: int, noun: str) -> str:
    """A count with its noun: 1 row, 2 rows."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
