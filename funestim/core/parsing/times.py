"""Times of any kind, as numbers on an axis."""

import contextlib
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from funestim.core.arrays import Floats
from funestim.core.errors import InputError
from funestim.core.parsing import dates
from funestim.core.parsing.cells import Cells, Dialect, matches, quoted, to_arrow
from funestim.core.parsing.numbers import NUMBER, parse_numbers

_DATE = f"{dates.DATE}|{dates.YEAR_MONTH}"
_COMPACT_DATE = r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])"
TIME = f"{NUMBER}|{dates.CLOCK}|{_DATE}"

KINDS: dict[str, Any] = {"f": "number", "M": "date", "m": "clock"}
_WORDS = {"number": "numbers", "date": "dates", "clock": "clock times or durations"}
_IN_UTC = "The times have a time zone, so the results are in UTC."


@dataclass(frozen=True)
class ParsedTimes:
    """Floats, ``datetime64`` or ``timedelta64``, with NaN or NaT where a time is missing."""

    values: NDArray[Any]
    notes: tuple[str, ...] = ()


def parse_times(cells: Cells, dialect: Dialect) -> ParsedTimes:
    """Times of the kind that most of the cells have."""
    notes: tuple[str, ...]
    if pa.types.is_temporal(cells.array.type):
        notes = (_IN_UTC,) if getattr(cells.array.type, "tz", None) else ()
        return ParsedTimes(cells.array.to_numpy(zero_copy_only=False), notes)
    if not cells.is_text:
        return ParsedTimes(parse_numbers(cells, dialect))
    text = cells.blanked(dialect)
    present = text.drop_null()
    sample = present[:: max(1, len(present) // 1000)]
    if len(sample) and all(matches(part, _COMPACT_DATE).all() for part in (sample, present)):
        return _compact_dates(cells, text)
    forms = [int(matches(sample, form).sum()) for form in (NUMBER, dates.CLOCK, _DATE)]
    if forms[0] == max(forms) and (forms[0] or not len(sample)):
        return ParsedTimes(parse_numbers(cells, dialect))
    if not any(forms):
        raise cells.error(
            np.asarray(text.is_valid()),
            "is not a time. Write a number, a date such as 2020-04-03, or a time such as 14:30.",
        )
    with contextlib.suppress(pa.ArrowInvalid):  # ISO 8601 without a zone, at Arrow's speed
        return ParsedTimes(text.cast(pa.timestamp("us")).to_numpy(zero_copy_only=False))
    codes, distinct = pd.factorize(text.to_numpy(zero_copy_only=False))
    spellings = pd.Series(distinct, dtype=object)
    if forms[1] > forms[2]:
        parsed = dates.parse_clock(spellings)
        notes = ()
        problem = "is not a clock time like the others."
    else:
        parsed, notes = _dates(cells, spellings, codes, dialect.date_order)
        problem = "is not a valid date in the same order as the others (see `date_order`)."
    values = np.where(codes < 0, parsed.dtype.type("NaT"), parsed.to_numpy()[codes])
    faulty = np.isnan(values) & (codes >= 0)
    if faulty.any():
        raise cells.error(faulty, problem)
    return ParsedTimes(values, notes)


def of_kind(times: Any, kind: str, name: str = "times") -> NDArray[Any]:
    """A grid or a domain, however it is written, as times of the same kind as the curves'."""
    shape = np.shape(times)
    cells = Cells(to_arrow(np.ravel(times)), lambda i: f"Entry {i + 1} of the {name}")
    parsed = parse_times(cells, Dialect()).values
    found = KINDS[parsed.dtype.kind]
    if found != kind:
        raise InputError(
            f"The curves' times are {_WORDS[kind]}, but got {_WORDS[found]} for the {name}."
        )
    return parsed.reshape(shape)


def midnight_notes(hours: Floats) -> list[str]:
    """A warning for clock times that lie on both sides of midnight and far from noon."""
    if hours.min() < 4 and 20 < hours.max() <= 24 and not ((hours > 11) & (hours < 17)).any():
        return [
            "The clock times are ordered from 00:00 to 24:00. If the curves run through midnight, "
            "count on from it: write 01:30 as 25:30."
        ]
    return []


def _dates(
    cells: Cells, spellings: pd.Series, codes: NDArray[Any], order: str | None
) -> tuple[pd.Series, tuple[str, ...]]:
    try:
        moments, zoned = dates.parse_dates(spellings, order)
    except dates.AmbiguousDatesError as error:
        raise cells.error(
            error.differing.to_numpy()[codes] & (codes >= 0),
            f"is ambiguous: no date shows the order of day, month and year. "
            f"Give {error}, or write dates as 2020-04-03.",
        ) from None
    if not zoned.any():
        return moments, ()
    bare = ~zoned & moments.notna()
    if bare.any():
        raise cells.error(
            bare.to_numpy()[codes] & (codes >= 0),
            f"has no time zone, though {quoted(spellings[zoned].iloc[0])} has one.",
        )
    return moments, (_IN_UTC,)


def _compact_dates(cells: Cells, text: pa.Array) -> ParsedTimes:
    """As numbers, 20200131 and 20200201 would lie 70 days apart."""
    days = pd.to_datetime(text.to_pandas(), format="%Y%m%d", errors="coerce").to_numpy()
    faulty = np.isnan(days) & np.asarray(text.is_valid())
    if faulty.any():
        raise cells.error(faulty, "is not a valid date, as the others are.")
    return ParsedTimes(days, (f"Times such as {text.drop_null()[0]} were read as dates.",))
