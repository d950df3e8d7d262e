"""Stata, SAS and SPSS store a time as a number, which only its display format tells apart."""

import re
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from funestim.core.parsing.cells import quoted

_DAY = 86_400
_START_1960 = np.datetime64("1960-01-01", "us")
_GREGORIAN_START = np.datetime64("1582-10-14", "us")

# The programs' own formats. Any other is a user's, such as DTHFL., and labels plain numbers.
_SAS_MOMENTS = (
    r"DATETIME|DATEAMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC)|([BE]|IS)8601(D[NTXZ]|LX)|MDYAMPM"
    r"|NLDATM\w*|EURDFDT"
)
_SAS_DAYS = (
    r"DATE|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|MONYY|YYMON|(WEEK|WORD)DAT[EX]|JULIAN"
    r"|([BE]|IS)8601DA|NLDATE\w*|DAY|DOWNAME|MONNAME|MONTH|QTRR?|WEEKDAY|YEAR|WEEK[UVW]"
    r"|EURDF(DD|DE|MY|WDX|WKX)"
)
_SAS_DURATIONS = r"TIME|TIMEAMPM|TOD|HHMM|MMSS|HOUR|([BE]|IS)8601(TM|[LT]Z)"
_SPSS_MOMENTS = r"[AEJS]?DATE|DATETIME|YMDHMS|QYR|MOYR|WKYR"
_SPSS_DURATIONS = r"[DM]?TIME"

_STATA_MONTHS = {"m": 1, "q": 3, "h": 6}
_STATA_WEEKS = 52  # Each year has as many, and its last is longer.
# The months that began after a leap second, which %tC counts and %tc does not.
_AFTER_LEAP_SECONDS = """
    1972-07 1973-01 1974-01 1975-01 1976-01 1977-01 1978-01 1979-01 1980-01 1981-07 1982-07 1983-07
    1985-07 1988-01 1990-01 1991-01 1992-07 1993-07 1994-07 1996-01 1997-07 1999-01 2006-01 2009-01
    2012-07 2015-07 2017-01
"""


class UnknownCalendarError(Exception):
    """A column holds times that cannot be placed. The message continues its name."""


def from_sas(numbers: pd.Series, shown: str) -> Any:
    """A column's dates or durations if its format is SAS's for such, and otherwise its numbers."""
    if _is_among(shown, _SAS_MOMENTS):
        return _START_1960 + _seconds(numbers)
    if _is_among(shown, _SAS_DAYS):
        return _START_1960 + _seconds(numbers * _DAY)
    if _is_among(shown, _SAS_DURATIONS):
        return _seconds(numbers)
    return numbers


def from_spss(numbers: pd.Series, shown: str) -> Any:
    """Like :func:`from_sas`."""
    if _is_among(shown, _SPSS_MOMENTS):
        return _GREGORIAN_START + _seconds(numbers)
    if _is_among(shown, _SPSS_DURATIONS):
        return _seconds(numbers)
    return numbers


def from_stata(numbers: pd.Series, shown: str) -> Any:
    """Like :func:`from_sas`. A minus, as in %-td, only aligns, and %d is the old name of %td."""
    found = re.match(r"%-?(?:t(.)|(d))", shown)
    if not found or found[1] == "g":
        return numbers
    calendar = found[1] or found[2]
    if calendar == "c":
        return _START_1960 + _seconds(numbers / 1000)
    if calendar == "C":
        return _without_leap_seconds(_START_1960 + _seconds(numbers / 1000))
    if calendar == "d":
        return _START_1960 + _seconds(numbers * _DAY)
    if calendar == "w":
        years, weeks = divmod(numbers, _STATA_WEEKS)
        return _months_from_1960(12 * years) + _seconds(weeks * 7 * _DAY)
    if calendar in _STATA_MONTHS:
        return _months_from_1960(numbers * _STATA_MONTHS[calendar])
    if calendar == "y":
        return _months_from_1960(12 * (numbers - 1960))
    raise UnknownCalendarError(
        f"has Stata's format {quoted(shown)}, whose calendar funestim does not know. "
        "Convert it to %td"
    )


def _is_among(shown: str, formats: str) -> bool:
    return bool(re.fullmatch(rf"({formats})[\d.]*", shown.upper()))


def _seconds(numbers: pd.Series) -> NDArray[Any]:
    return (numbers.to_numpy() * 1e6).round().astype("timedelta64[us]")


def _months_from_1960(months: pd.Series) -> NDArray[Any]:
    starts = np.datetime64("1960-01") + months.to_numpy().astype("timedelta64[M]")
    return starts.astype("datetime64[us]")


def _without_leap_seconds(moments: NDArray[Any]) -> NDArray[Any]:
    second = np.timedelta64(1, "s")
    months = np.array(_AFTER_LEAP_SECONDS.split(), dtype="datetime64[us]")
    as_counted = months + second * np.arange(1, len(months) + 1)
    return moments - second * np.searchsorted(as_counted, moments, side="right")
