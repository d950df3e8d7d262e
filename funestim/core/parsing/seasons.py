"""Times of the year that name no year: jan01, 14 July, March."""

import calendar

import numpy as np
import pandas as pd

from funestim.core.arrays import Floats
from funestim.core.parsing.cells import Cells, Dialect
from funestim.core.parsing.dates import MONTHS

DAYS_IN_YEAR = 365
MONTHS_IN_YEAR = 12

_NAMES = "|".join(name.lower() for name in calendar.month_name[1:])
_MONTH_NAME = f"{'|'.join(MONTHS)}|sept|{_NAMES}"
_ORDINAL = "(?:st|nd|rd|th)?"
MONTH = rf"(?P<month>{_MONTH_NAME})\.?"
_MONTH_THEN_DAY = rf"(?P<month_first>{_MONTH_NAME})\.?[-/_ ]?(?P<day_last>\d\d?){_ORDINAL}"
_DAY_THEN_MONTH = rf"(?P<day_first>\d\d?){_ORDINAL}[-/_. ]{{0,2}}(?P<month_last>{_MONTH_NAME})\.?"
DAY_OF_YEAR = f"{_MONTH_THEN_DAY}|{_DAY_THEN_MONTH}"

_LEAP_DAY = 60  # 29 February
# Months that fill no more than this share of their span are too scattered to suggest years.
_MIN_MONTHLY_DENSITY = 0.25


def parse_months(cells: Cells, dialect: Dialect) -> Floats:
    """January is 1."""
    text = cells.blanked(dialect).to_pandas().str.lower()
    months = _month_numbers(text.str.extract(f"^{MONTH}$")["month"])
    faulty = (months.isna() & text.notna()).to_numpy()
    if faulty.any():
        raise cells.error(faulty, "is not a month, as the others are.")
    return months.to_numpy()


def parse_days_of_year(cells: Cells, dialect: Dialect) -> Floats:
    """1 January is 1. 29 February is 59.5, so that a day has the same number in every file."""
    encoded = cells.blanked(dialect).dictionary_encode(null_encoding="encode")
    codes = np.asarray(encoded.indices)
    text = encoded.dictionary.to_pandas().str.lower()
    parts = text.str.extract(f"^(?:{DAY_OF_YEAR})$")
    months = _month_numbers(parts["month_first"].fillna(parts["month_last"]))
    numbers = parts["day_last"].fillna(parts["day_first"]).astype(float)
    in_leap_year = pd.DataFrame({"year": 2000, "month": months, "day": numbers})
    days = pd.to_datetime(in_leap_year, errors="coerce").dt.day_of_year.to_numpy(float)

    given = text.notna().to_numpy()
    faulty = np.isnan(days) & given
    if faulty.any():
        raise cells.error(faulty[codes], "is not a day of the year, such as jan01 or 14 July.")
    as_months = (MONTHS_IN_YEAR * numbers + months).to_numpy()  # if the numbers were years
    if dialect.date_order is None and _may_be_months(as_months[given], days[given]):
        raise cells.error(
            given[codes],
            "is ambiguous: its number may be a day or a year. Write months as 2020-01, "
            'or give `date_order="mdy"` if these are days.',
        )
    shift = np.select([days == _LEAP_DAY, days > _LEAP_DAY], [0.5, 1])
    return (days - shift)[codes]


def _may_be_months(as_months: Floats, as_days: Floats) -> bool:
    """Whether the cells leave fewer gaps when read as months of several years than as days.

    Spreadsheets show January 2020 as Jan-20. Then Jan-20, Feb-20 and Mar-20 are three months in a
    row, but only three days out of sixty.
    """
    return _density(as_months) > max(_density(as_days), _MIN_MONTHLY_DENSITY)


def _month_numbers(names: pd.Series) -> pd.Series:
    numbers = {name: number for number, name in enumerate(MONTHS, 1)}
    return names.str[:3].map(numbers).astype(float)


def _density(steps: Floats) -> float:
    """The share of the whole numbers from the least to the greatest that occur."""
    return float(len(np.unique(steps)) / (np.ptp(steps) + 1))
