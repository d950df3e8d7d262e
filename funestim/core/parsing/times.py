"""Times of any kind, as numbers on an axis."""

import contextlib
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from funestim.core.errors import InputError
from funestim.core.parsing import dates, seasons
from funestim.core.parsing.cells import Cells, Dialect, matches, quoted, to_arrow
from funestim.core.parsing.numbers import NUMBER, parse_numbers

_DATE = f"{dates.DATE}|{dates.YEAR_MONTH}"
_COMPACT_DATE = r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])"
TIME = f"{NUMBER}|{dates.CLOCK}|{_DATE}"
_SAMPLE_SIZE = 1000  # About so many cells, evenly spread, decide the kind of all.

KINDS: dict[str, Any] = {"f": "number", "M": "date", "m": "clock"}
_WORDS = {"number": "numbers", "date": "dates", "clock": "clock times or durations"}
_IN_UTC = (
    "The times have a time zone, so the results are in UTC. For daily rhythms, give "
    "`local_time=True`, which reads each time as its own clock shows it."
)
_LOCAL = "Each time was read as its own clock shows it, whatever its zone."


@dataclass(frozen=True)
class ParsedTimes:
    """Floats, ``datetime64`` or ``timedelta64``, with NaN or NaT where a time is missing.

    ``cycle`` is the length of a year, if the times are its days or months and so start again.
    """

    values: NDArray[Any]
    notes: tuple[str, ...] = ()
    cycle: int | None = None


def parse_times(cells: Cells, dialect: Dialect) -> ParsedTimes:
    """Times of the kind that most of the cells have."""
    notes: tuple[str, ...]
    if pa.types.is_temporal(cells.array.type):
        return _typed_times(cells.array, dialect)
    if not cells.is_text:
        return ParsedTimes(parse_numbers(cells, dialect))
    text = cells.blanked(dialect)
    present = text.drop_null()
    sample = present[:: max(1, len(present) // _SAMPLE_SIZE)]
    if len(sample) and all(matches(part, _COMPACT_DATE).all() for part in (sample, present)):
        return _compact_dates(cells, text)
    number_count = int(matches(sample, NUMBER).sum())
    clock_count = int(matches(sample, dates.CLOCK).sum())
    date_count = int(matches(sample, _DATE).sum())
    most = max(number_count, clock_count, date_count)
    if len(sample) and not most:
        return _times_of_year(cells, sample, dialect)
    if number_count == most:
        return ParsedTimes(parse_numbers(cells, dialect))
    with contextlib.suppress(pa.ArrowInvalid):  # ISO 8601 without a zone, at Arrow's speed
        return ParsedTimes(text.cast(pa.timestamp("us")).to_numpy(zero_copy_only=False))
    codes, distinct = pd.factorize(text.to_numpy(zero_copy_only=False))
    spellings = pd.Series(distinct, dtype=object)
    if clock_count > date_count:
        parsed = dates.parse_clock(spellings)
        notes = ()
        problem = "is not a clock time like the others."
    else:
        parsed, notes = _dates(cells, spellings, codes, dialect)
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


def _typed_times(array: pa.Array, dialect: Dialect) -> ParsedTimes:
    notes: tuple[str, ...] = ()
    if getattr(array.type, "tz", None):
        notes = (_LOCAL,) if dialect.local_time else (_IN_UTC,)
        if dialect.local_time:
            array = pc.local_timestamp(array)
    values = array.to_numpy(zero_copy_only=False)
    for mark in dialect.missing:
        if values.dtype.kind == "M" and re.fullmatch(r"\d{4}-\d\d-\d\d", mark):
            on_that_day = values.astype("datetime64[D]").astype(str) == mark
            values = np.where(on_that_day, np.datetime64("NaT"), values)
    return ParsedTimes(values, notes)


def _times_of_year(cells: Cells, sample: pa.Array, dialect: Dialect) -> ParsedTimes:
    if matches(sample, seasons.DAY_OF_YEAR).mean() > 1 / 2:
        note = "Read the times as days of the year, with 1 January as 1."
        days = seasons.parse_days_of_year(cells, dialect)
        return ParsedTimes(days, (note,), seasons.DAYS_IN_YEAR)
    if matches(sample, seasons.MONTH).mean() > 1 / 2:
        note = "Read the times as months of the year, with January as 1."
        return ParsedTimes(seasons.parse_months(cells, dialect), (note,), seasons.MONTHS_IN_YEAR)
    raise cells.error(
        np.asarray(cells.blanked(dialect).is_valid()),
        "is not a time. Write a number, a date such as 2020-04-03, or a time such as 14:30.",
    )


def _dates(
    cells: Cells, spellings: pd.Series, codes: NDArray[Any], dialect: Dialect
) -> tuple[pd.Series, tuple[str, ...]]:
    try:
        moments, offsets = dates.parse_dates(spellings, dialect.date_order)
    except dates.AmbiguousDatesError as error:
        raise cells.error(
            error.differing.to_numpy()[codes] & (codes >= 0),
            f"is ambiguous: no date shows the order of day, month and year. "
            f"Give {error}, or write dates as 2020-04-03.",
        ) from None
    zoned = offsets.notna()
    if not zoned.any():
        return moments, ()
    if dialect.local_time:
        return moments, (_LOCAL,)
    bare = ~zoned & moments.notna()
    if bare.any():
        raise cells.error(
            bare.to_numpy()[codes] & (codes >= 0),
            f"has no time zone, though {quoted(spellings[zoned].iloc[0])} has one. "
            "Add it, or give `local_time=True` to read each time as its own clock shows it.",
        )
    return moments - offsets, (_IN_UTC,)


def _compact_dates(cells: Cells, text: pa.Array) -> ParsedTimes:
    """As numbers, 20200131 and 20200201 would lie 70 days apart."""
    days = pd.to_datetime(text.to_pandas(), format="%Y%m%d", errors="coerce").to_numpy()
    faulty = np.isnan(days) & np.asarray(text.is_valid())
    if faulty.any():
        raise cells.error(faulty, "is not a valid date, as the others are.")
    return ParsedTimes(days, (f"Times such as {text.drop_null()[0]} were read as dates.",))
