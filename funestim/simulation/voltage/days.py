"""From minute readings to complete days."""

import numpy as np
import pandas as pd

from funestim.core.arrays import Floats
from funestim.core.errors import InputError

MINUTES = 1440


def as_days(days: pd.DatetimeIndex, volts: Floats) -> pd.DataFrame:
    """The table that every source ends in: days by minutes."""
    index = pd.DatetimeIndex(days.as_unit("s").to_numpy(), name="day")
    return pd.DataFrame(volts, index=index, columns=pd.RangeIndex(MINUTES, name="minute"))


def as_readings(days: pd.DataFrame) -> pd.Series:
    """Volts by moment, from days by minutes."""
    minutes = np.arange(MINUTES).astype("timedelta64[m]")
    moments = np.add.outer(days.index.to_numpy(), minutes)
    return pd.Series(days.to_numpy().ravel(), pd.DatetimeIndex(moments.ravel()), name="volts")


def complete_days(readings: pd.Series) -> pd.DataFrame:
    """The cleaning rule: keep the days with a voltage for each minute, in date order."""
    readings = readings.dropna()
    repeated = readings.index.duplicated()
    if repeated.any():
        moment = readings.index[repeated][0]
        raise InputError(f"The voltage data have two readings for {moment:%Y-%m-%d %H:%M}.")
    rows, days = readings.index.normalize().factorize(sort=True)
    volts = np.full((len(days), MINUTES), np.nan)
    volts[rows, 60 * readings.index.hour + readings.index.minute] = readings
    return as_days(days, volts).dropna()
