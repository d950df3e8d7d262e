"""Dates and clock times as people write them."""

import re

import numpy as np
import pandas as pd

from funestim.core.errors import InputError
from funestim.core.parsing.cells import DATE_ORDERS

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?:{'|'.join(MONTHS)})[a-z]*"
_FIELD = rf"\d{{4}}|\d\d?|{_MONTH}"  # a year, a month or a day: their order is settled later

CLOCK = (
    r"(?:(?P<days>-?\d+) days?,? \+?)?"
    r"(?P<sign>-?)(?P<hours>\d+):(?P<minutes>[0-5]\d)"
    r"(?::(?P<seconds>[0-5]\d(?:[.,]\d+)?))?"
    r" ?(?:(?P<am_pm>[ap])\.?m\.?)?"
)
_ZONE = r" ?(?P<zone>z|utc|gmt|[-+]\d\d(?::?\d\d)?)"
_DAY = rf"(?P<first>{_FIELD})[-/., ]+(?P<second>{_FIELD})[-/., ]+(?P<third>{_FIELD})"
DATE = rf"{_DAY}(?:[t, ]+(?P<clock>\d\d?:[\d:.,]+(?: ?[ap]m)?)(?:{_ZONE})?)?"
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
    days = parts["days"].astype(float).fillna(0)
    hours = parts["hours"].astype(float)
    minutes = parts["minutes"].astype(float)
    seconds = parts["seconds"].str.replace(",", ".").astype(float).fillna(0)
    # 12 am is 0:00, 12 pm is noon, and 13 pm is no time.
    from_am_pm = (hours % 12 + 12 * (parts["am_pm"] == "p")).where(hours <= 12)
    hours = hours.where(parts["am_pm"].isna(), from_am_pm)
    seconds += 3600 * hours + 60 * minutes
    seconds = 86_400 * days + seconds.where(parts["sign"] != "-", -seconds)
    return pd.Series((seconds.to_numpy() * 1e6).round().astype("timedelta64[us]"), text.index)


def parse_dates(text: pd.Series, order: str | None) -> tuple[pd.Series, pd.Series]:
    """The moments on their own clocks, and how far each is ahead of UTC. Either may be NaT."""
    text = text.str.lower().str.replace(f"^{YEAR_MONTH}$", r"\1-\2-01", regex=True)
    parts = text.str.extract(f"^{DATE}$")
    spelling = parts["first"] + " " + parts["second"] + " " + parts["third"]
    codes, spellings = pd.factorize(spelling.fillna("0 0 0"))
    fields = pd.Series(spellings, dtype=object).str.replace(r"([a-z]{3})[a-z]+", r"\1", regex=True)

    # The order that makes the most cells valid dates wins. Orders that tie must agree.
    readings = {each: _days(fields, each) for each in ([order] if order else DATE_ORDERS)}
    best = max(readings.values(), key=lambda days: days.count())
    rivals = {each: days for each, days in readings.items() if days.count() == best.count()}
    differing = best.notna() & np.any([days != best for days in rivals.values()], axis=0)
    if differing.any() and best.notna().all():
        raise AmbiguousDatesError(list(rivals), differing.iloc[codes])

    clock = parse_clock(parts["clock"].fillna("0:00"))
    clock = clock.where(clock <= pd.Timedelta(days=1))
    zone = parts["zone"].fillna("").str.replace(r"^([-+]\d\d):?(\d\d)?$", _as_clock, regex=True)
    offsets = parse_clock(zone).fillna(pd.Timedelta(0)).where(parts["zone"].notna())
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
