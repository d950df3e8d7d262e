"""Dates and clock times as people write them."""

import re

import numpy as np
import pandas as pd

from funestim.core.errors import InputError
from funestim.core.parsing.cells import DATE_ORDERS

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?:{'|'.join(MONTHS)})[a-z]*"
_FIELD = rf"(\d{{4}}|\d\d?|{_MONTH})"

CLOCK = (
    r"(?:(-?\d+) days?,? \+?)?(-?)(\d+):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))? ?(?:([ap])\.?m\.?)?"
)
_ZONE = r" ?(z|utc|gmt|[-+]\d\d(?::?\d\d)?)"
_DAY = rf"{_FIELD}[-/., ]+{_FIELD}[-/., ]+{_FIELD}"
DATE = rf"{_DAY}(?:[t, ]+(\d\d?:[\d:.,]+(?: ?[ap]m)?)(?:{_ZONE})?)?"
MONTH_YEAR = rf"(?:{_MONTH}|\d\d?)[-/ ](?:19|20)\d\d"
YEAR_MONTH = r"(\d{4})-(\d\d)"


class AmbiguousDatesError(InputError):
    """More than one order of day, month and year fits. ``differing`` marks where it matters."""

    def __init__(self, orders: list[str], differing: pd.Series) -> None:
        super().__init__(" or ".join(f'`date_order="{order}"`' for order in orders))
        self.differing = differing


def parse_clock(text: pd.Series) -> pd.Series:
    """Hours, minutes and perhaps seconds as durations, with NaT for any other text."""
    parts = text.str.lower().str.extract(f"^{CLOCK}$")
    days, hours, minutes = (parts[i].astype(float) for i in (0, 2, 3))
    seconds = parts[4].str.replace(",", ".").astype(float).fillna(0)
    on_dial = (hours % 12 + 12 * (parts[5] == "p")).where(hours <= 12)
    seconds += 3600 * hours.where(parts[5].isna(), on_dial) + 60 * minutes
    seconds = 86_400 * days.fillna(0) + seconds.where(parts[1] != "-", -seconds)
    return pd.Series((seconds.to_numpy() * 1e6).round().astype("timedelta64[us]"), text.index)


def parse_dates(text: pd.Series, order: str | None) -> tuple[pd.Series, pd.Series]:
    """The moments on their own clocks, and how far each is ahead of UTC. Either may be NaT."""
    text = text.str.lower().str.replace(f"^{YEAR_MONTH}$", r"\1-\2-01", regex=True)
    parts = text.str.extract(f"^{DATE}$")
    spelling = parts[0] + " " + parts[1] + " " + parts[2]
    codes, spellings = pd.factorize(spelling.fillna("0 0 0"))
    fields = pd.Series(spellings, dtype=object).str.replace(r"([a-z]{3})[a-z]+", r"\1", regex=True)

    readings = {each: _days(fields, each) for each in ([order] if order else DATE_ORDERS)}
    best = max(readings.values(), key=lambda days: days.count())
    rivals = {each: days for each, days in readings.items() if days.count() == best.count()}
    differing = best.notna() & np.any([days != best for days in rivals.values()], axis=0)
    if differing.any() and best.notna().all():
        raise AmbiguousDatesError(list(rivals), differing.iloc[codes])

    clock = parse_clock(parts[3].fillna("0:00"))
    clock = clock.where(clock <= pd.Timedelta(days=1))
    zone = parts[4].fillna("").str.replace(r"^([-+]\d\d):?(\d\d)?$", _as_clock, regex=True)
    offsets = parse_clock(zone).fillna(pd.Timedelta(0)).where(parts[4].notna())
    return best.iloc[codes].set_axis(text.index) + clock, offsets


def _as_clock(offset: re.Match[str]) -> str:
    return f"{offset[1].lstrip('+')}:{offset[2] or '00'}"


def _days(fields: pd.Series, order: str) -> pd.Series:
    """The days in that order. A year of four digits in front always means year, month, day."""
    days = pd.Series(pd.NaT, fields.index, dtype="datetime64[us]")
    for month in ("%m", "%b"):
        forms = [f"%Y {month} %d"]
        for year in ("%Y", "%y"):
            directives = {"d": "%d", "m": month, "y": year}
            forms.append(" ".join(directives[letter] for letter in order))
        for form in forms:
            days = days.fillna(pd.to_datetime(fields, format=form, errors="coerce"))
            if days.notna().all():
                return days
    return days
