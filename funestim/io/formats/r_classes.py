"""What the class of an R vector makes of its bare entries."""

import zoneinfo
from typing import Any

import numpy as np
import pandas as pd

from funestim.core.parsing.cells import quoted
from funestim.core.parsing.visits import UNITS
from funestim.io.formats.r_objects import RObjects, type_of
from funestim.io.formats.table import ColumnType

ATOMIC = ("LGL", "INT", "REAL", "STR")

# Classes that leave the entries' meaning as it is.
_PLAIN = {
    *("logical", "integer", "double", "numeric", "character", "matrix", "array", "AsIs", "table"),
    *("ts", "mts", "units", "glue", "noquote", "labelled", "vctrs_vctr", "pillar_num"),
    *("pillar_vctr", "haven_labelled", "haven_labelled_spss"),
}
_DIFFTIME_UNITS = {
    "secs": "second",
    "mins": "minute",
    "hours": "hour",
    "days": "day",
    "weeks": "week",
}


def typed(objects: RObjects, column: Any) -> tuple[pd.Series, ColumnType]:
    """An atomic vector or a POSIXlt, as its class means it."""
    classes = objects.attribute(column, "class")
    if "POSIXlt" in classes:
        return _broken_down_times(objects, column), ColumnType()
    if "integer64" in classes and "nanotime" not in classes:
        whole = np.ma.getdata(column.value).astype("=f8").view(np.int64)
        absent = whole == np.iinfo(np.int64).min
        return pd.Series(pd.arrays.IntegerArray(whole, absent)), ColumnType()

    values = objects.vector(column)
    if "factor" in classes:
        return _factor(values, objects.attribute(column, "levels")), ColumnType()
    if "Date" in classes:
        return pd.to_datetime(values.astype(float), unit="D"), ColumnType()
    if "POSIXct" in classes:
        moments = pd.to_datetime(values.astype(float), unit="s", utc=True).dt.round("us")
        zone = _zone(objects, column)
        if zone is None:
            return moments, ColumnType(zone_is_lost=True)
        return moments.dt.tz_convert(zone), ColumnType()
    if "difftime" in classes:
        (spelling,) = objects.attribute(column, "units")
        unit = _DIFFTIME_UNITS[spelling]
        return _durations(values, unit), ColumnType(unit=unit)
    if "ITime" in classes or "Duration" in classes:
        return _durations(values, "second"), ColumnType()
    if "Period" in classes:  # lubridate keeps the seconds here, and each larger unit apart.
        spans = _durations(values, "second")
        for unit in ("minute", "hour", "day", "month", "year"):
            spans += _durations(pd.Series(objects.attribute(column, unit)), unit)
        return spans, ColumnType()

    unknown = [name for name in classes if name not in _PLAIN]
    if unknown:
        return values, unknown_class(unknown[0])
    return _without_declared(objects, column, values), ColumnType(labels=_labels(objects, column))


def unknown_class(name: str) -> ColumnType:
    """The type of a column whose bare entries might mean anything."""
    return ColumnType(
        problem=f"has R's class {quoted(name)}, which funestim does not know. Convert it to "
        "numbers, text, a factor, Date, POSIXct or difftime"
    )


def _factor(codes: pd.Series, levels: list[str | None]) -> pd.Series:
    known = dict.fromkeys(level for level in levels if level is not None)
    return codes.map(dict(enumerate(levels, 1))).astype(pd.CategoricalDtype(list(known)))


def _durations(numbers: pd.Series, unit: str) -> pd.Series:
    seconds = numbers.astype(float) * UNITS[unit][0]
    return pd.to_timedelta(seconds, unit="s").dt.round("us")


def _zone(objects: RObjects, column: Any) -> str | None:
    """None for "", which stands for the zone of whichever computer shows the times."""
    zones = objects.attribute(column, "tzone")
    return zones[0] if zones and zones[0] in zoneinfo.available_timezones() else None


def _broken_down_times(objects: RObjects, column: Any) -> pd.Series:
    """What strptime returns: a list of the clock's and the calendar's fields."""
    fields = {
        name: objects.vector(entry).astype(float)
        for name, entry in objects.entries(column)
        if type_of(entry) != "STR"
    }
    calendar = {"year": fields["year"] + 1900, "month": fields["mon"] + 1, "day": 1}
    moments = pd.to_datetime(pd.DataFrame(calendar), errors="coerce")
    moments += _durations(fields["mday"] - 1, "day")
    for name, unit in (("hour", "hour"), ("min", "minute"), ("sec", "second")):
        moments += _durations(fields[name], unit)
    zone = _zone(objects, column)
    if zone is None:
        return moments
    in_summer = np.resize(fields["isdst"].to_numpy() > 0, len(moments))
    return moments.dt.tz_localize(zone, ambiguous=in_summer, nonexistent="shift_forward")


def _without_declared(objects: RObjects, column: Any, values: pd.Series) -> pd.Series:
    """Apply what haven keeps of SPSS's declared missing values."""
    codes = objects.attribute(column, "na_values")
    if codes:
        values = values.mask(values.isin(codes))
    ends = objects.attribute(column, "na_range")
    if ends:
        values = values.mask(values.between(*ends).fillna(False))
    return values


def _labels(objects: RObjects, column: Any) -> dict[Any, str]:
    labels = objects.pairs(column.attributes).get("labels")
    if labels is None or type_of(labels) not in ATOMIC:
        return {}
    return dict(zip(objects.vector(labels), objects.attribute(labels, "names"), strict=False))
