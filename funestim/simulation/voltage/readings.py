"""From UCI's Date, Time and Voltage columns to a series of minute readings."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from funestim.core.errors import InputError

COLUMNS = ["Date", "Time", "Voltage"]
MISSING = ("", "?", "na", "n/a", "#n/a", "nan", "null")
DATE_FORMATS = ("%d/%m/%Y", "%d/%m/%y", "%d.%m.%Y", "%d-%m-%Y", "%Y-%m-%d", "%Y/%m/%d")
TIME_FORMATS = ("%H:%M:%S", "%H:%M", "%I:%M:%S %p", "%I:%M %p")
HIGHEST_VOLTAGE = 327  # The fingerprint's int16 holds no more.


def to_readings(table: pd.DataFrame, source: str) -> pd.Series:
    """Volts by moment, NaN where missing. The cells may be text, numbers or a mix."""
    table = table[COLUMNS].dropna(how="all")
    convert = partial(_convert, source=source)
    days = convert(table["Date"], _dates, "a date with the day first, such as 16/12/2006")
    times = convert(table["Time"], _times, "a whole minute, such as 17:24:00")
    wanted = f"a number of volts up to {HIGHEST_VOLTAGE}, or ?"
    volts = convert(table["Voltage"], _volts, wanted, allowed=MISSING)
    return pd.Series(volts, index=pd.DatetimeIndex(days + times), name="volts")


def _convert(
    column: pd.Series,
    parse: Callable[[pd.Series], pd.Series],
    wanted: str,
    source: str,
    allowed: tuple[str, ...] = (),
) -> np.ndarray:
    """Parse each distinct cell once, since two million rows hold only a few thousand."""
    codes, distinct = column.factorize(use_na_sentinel=False)
    text = pd.Series(["" if pd.isna(cell) else str(cell).strip() for cell in distinct], dtype=str)
    parsed = parse(text)
    bad = (parsed.isna() & ~text.str.lower().isin(allowed)).to_numpy()[codes]
    if bad.any():
        row = bad.argmax()
        raise InputError(
            f"In {source}, data row {column.index[row] + 1:,}: {column.name} is "
            f"{text[codes[row]]!r}, but must be {wanted}."
        )
    return parsed.to_numpy()[codes]


def _moments(text: pd.Series, formats: tuple[str, ...]) -> pd.Series:
    """Parse with the one format that fits most cells: mixing formats could swap day and month."""
    attempts = [pd.to_datetime(text, format=form, errors="coerce") for form in formats]
    return max(attempts, key=pd.Series.count)


def _dates(text: pd.Series) -> pd.Series:
    return _moments(text, DATE_FORMATS)


def _times(text: pd.Series) -> pd.Series:
    moments = _moments(text, TIME_FORMATS)
    return (moments - moments.dt.normalize()).where(moments.dt.second == 0)


def _volts(text: pd.Series) -> pd.Series:
    volts = pd.to_numeric(text.str.replace(",", "."), errors="coerce").astype(float)
    return volts.where(volts.between(0, HIGHEST_VOLTAGE))
