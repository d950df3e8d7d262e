"""The bundled copy of the paper's 708 days, and their fingerprint."""

import hashlib
from importlib.resources import files

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from funestim.core.errors import InputError
from funestim.simulation.voltage.days import as_days

FIRST_DAY = "2006-12-17"
LAST_DAY = "2008-12-31"
FINGERPRINT = "6fa7d8f478ca9395ce1bd1e2eba6235bd0b0edffeb5745a8e72e39adfe33a180"
SNAPSHOT = files("funestim.simulation.voltage") / "voltage.npz"


def hundredths(days: pd.DataFrame) -> NDArray[np.int16]:
    """The voltages in hundredths of a volt, UCI's precision."""
    return np.rint(100 * days.to_numpy()).astype("<i2")


def fingerprint(days: pd.DataFrame) -> str:
    """The SHA-256 of the hundredths of a volt, as little-endian int16, day after day."""
    return hashlib.sha256(hundredths(days).tobytes()).hexdigest()


def read_snapshot() -> pd.DataFrame:
    """The bundled days, which are stored as differences from one minute to the next."""
    with SNAPSHOT.open("rb") as file, np.load(file) as stored:
        days = as_days(pd.DatetimeIndex(stored["days"]), stored["steps"].cumsum(axis=1) / 100)
    if fingerprint(days) != FINGERPRINT:
        raise InputError(f"The bundled data in {SNAPSHOT} were changed. Reinstall funestim.")
    return days


def require_papers_days(days: pd.DataFrame, source: str) -> None:
    """Stop, and say what differs, unless ``days`` are the paper's."""
    paper = read_snapshot()
    faults = []
    for kind, which in (
        ("missing or incomplete", paper.index.difference(days.index)),
        ("complete here but not at UCI", days.index.difference(paper.index)),
    ):
        if len(which):
            listed = ", ".join(which[:3].strftime("%Y-%m-%d"))
            if len(which) > 3:
                listed += ", …"
            faults.append(f"days {kind}: {len(which)} ({listed})")
    ours, theirs = days.align(paper, join="inner")
    rows, minutes = np.nonzero(np.abs(ours.to_numpy() - theirs.to_numpy()) > 1e-4)
    if len(rows):
        row = rows[0]
        minute = minutes[0]
        faults.append(
            f"values that differ: {len(rows):,} (first on {ours.index[row]:%Y-%m-%d} at "
            f"{minute // 60:02}:{minute % 60:02}, {ours.iat[row, minute]:g} V "
            f"for {theirs.iat[row, minute]:g} V)"
        )
    if faults:
        raise InputError(
            f"The data from {source} do not give the fingerprint of the paper's {len(paper)} "
            f"days; {'; '.join(faults)}. Use the source 'bundled', or set first_day and last_day "
            "to another window."
        )
