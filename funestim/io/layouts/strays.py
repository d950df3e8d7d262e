"""Signs that a table, though it can be read, does not hold the curves that it seems to."""

import re
from collections import Counter

import numpy as np
import pandas as pd

from funestim.core.arrays import Bools, Floats
from funestim.core.curves import Curves
from funestim.core.errors import InputError
from funestim.core.notes import WarningNote
from funestim.core.parsing.cells import listed
from funestim.io.names import rank

# What instruments log beside their curves. Later in a name, as in "low temp", it may be a curve.
_LOGGED = re.compile(
    r"(?<![^\W\d_])(temp|temperat\w+|humidity|rh|pressure|co2|o2|cycles?|time|elapsed|zeit|index"
    r"|rownames|row|unnamed)(?![^\W\d_])|^\D*[°º℃]|^t\W*c?\W*$",
    re.I,
)
# The share of the axis below which a typical curve is brief. On numbers, such as ages, snippets are
# a known design, so it is two steps of the default grid. On dates, they suggest staggered entry.
_BRIEF = {False: 0.02, True: 1 / 3}


def strays(labels: list[str], values: Floats, kind: str) -> tuple[Bools, list[str]]:
    """Which rows of ``values`` are surely no curves, and notes on those and on doubtful ones.

    ``kind`` is what each was in the table: a "column", a "row", or an "id", which is never sure.
    """
    sure, doubtful = _stand_out(labels, pd.DataFrame(values), kind)
    names = np.array(labels, dtype=object)
    keep, drop = ("`columns`", "`ignore`") if kind == "column" else ("`id`", "`where`")
    if kind == "row" and (clocks := [x for x in names[sure] if rank(x, "time") is not None]):
        raise InputError(
            f"The row {listed(clocks)} seems to hold the times. Give its number as `header_row`, "
            'with `layout="wide"`, or leave it out with `where`.'
        )
    if kind == "id":
        sure, doubtful = np.zeros_like(sure), sure
    left_out = (
        f"Left out the {kind} {listed(list(names[sure]))}, which is no curve like the others. "
        f"To read it all the same, give {keep}."
    )
    warning = WarningNote(
        f"The {kind} {listed(list(names[doubtful]))} is unlike the others, but was read "
        f"as a curve. If it is none, leave it out with {drop}."
    )
    return sure, [note for note, which in ((left_out, sure), (warning, doubtful)) if which.any()]


def _stand_out(labels: list[str], frame: pd.DataFrame, kind: str) -> tuple[Bools, Bools]:
    """The sure rows have a name such as "Temp" and two more signs. The doubtful ones have less."""
    logged = np.array([bool(_LOGGED.search(label)) for label in labels])
    if (~logged).sum() < max(2, logged.sum()):
        logged[:] = False  # Then such things are what the curves measure.
    named = logged & [bool(_LOGGED.match(label)) for label in labels]
    forms = np.array([re.sub(r"[^\W\d_]+", "a", re.sub(r"\d+", "0", label)) for label in labels])
    usual, count = Counter(forms[~logged]).most_common(1)[0]
    numbered = "0" in usual and count >= max(2, 0.7 * (~logged).sum())
    odd = numbered & (forms != usual)
    low, high, middle = (getattr(frame, each)(axis=1) for each in ("min", "max", "median"))
    # Among rat1, rat2, …, the largest is one more rat.
    mixed = kind == "column" and len({re.sub(r"\d+", "", label) for label in labels}) > 1
    if mixed and not (logged | odd).any() and len(labels) > 3:
        odd = np.arange(len(labels)) == (middle - middle.median()).abs().fillna(0).argmax()
    rest = ~logged & ~odd
    bottom = low[rest].min()
    top = high[rest].max()
    span = (high - low)[rest].median()
    far = (np.maximum(low - top, bottom - high) > top - bottom).to_numpy()
    flat = (high - low < span / 10).to_numpy()
    signs = np.sum([odd, far, flat, (middle < bottom) | (middle > top)], axis=0)

    # A blank well keeps its level too, but stays where the others start.
    level = flat | (high - low < middle.abs() / 20).to_numpy()
    starts = frame.iloc[:, 0][~logged & ~level].dropna()
    slack = max(starts.max() - starts.min(), span / 50)
    aloof = level & ~middle.between(starts.min() - slack, starts.max() + slack).to_numpy()
    aloof &= frame.count(axis=1).to_numpy() > 4  # A few points are level by chance.
    aloof &= (aloof.sum() <= 3 <= len(starts)) & (odd | mixed)

    # A counter or a second clock rises in equal steps.
    steps = frame.diff(axis=1)
    steady = ((steps.count(axis=1) > 4) & (steps.std(axis=1) < steps.mean(axis=1) / 10)).to_numpy()
    steady = steady & (steady.mean() <= 1 / 3)
    counter = steady & ((steps.min(axis=1) == 1) & (steps.max(axis=1) == 1) & (low <= 1)).to_numpy()

    sure = (named & ((signs > 1) | steady)) | (numbered & odd & counter)
    doubtful = (logged & ((signs > 0) | steady)) | (odd & (far | (numbered & steady)))
    return sure, ~sure & (doubtful | aloof | (counter & mixed))


def stray_ids(curves: Curves) -> list[str]:
    """Warnings about curves of a long table that are named like something logged beside them."""
    if not 0 < sum(bool(_LOGGED.search(label)) for label in curves.labels) <= len(curves) / 2:
        return []
    # The same few points of each curve show its level and its spread.
    picks = np.linspace(curves.offsets[:-1], curves.offsets[1:] - 1, 50, axis=1).astype(int)
    return strays(list(curves.labels), curves.values[picks], "id")[1]


def standing_still(curves: Curves) -> list[str]:
    """A warning if the time never changes within a curve, as an age at entry does not."""
    first = curves.times[curves.offsets[:-1]]
    last = curves.times[curves.offsets[1:] - 1]
    if (first < last).any() or curves.mean_count < 2:
        return []
    return [
        WarningNote(
            "Each curve has all of its points at one time. That is right for replicates, but an "
            "age at entry or a time of survival is no time of observation. Check `time` and `id`."
        )
    ]


def apart_in_time(curves: Curves) -> list[str]:
    """Refuse dated curves that share no stretch of time, and warn of others that share little."""
    first = curves.times[curves.offsets[:-1]]
    last = curves.times[curves.offsets[1:] - 1]
    # A few scattered points are apart by chance.
    if len(curves) < 2 or np.median(curves.counts) < 3:
        return []
    begun = np.searchsorted(np.sort(first), last, "left")
    met = begun - np.searchsorted(np.sort(last), first, "right") - 1
    alone = np.mean(met <= 0) > 1 / 2
    dated = curves.axis.kind == "date"
    if not alone and np.median(last - first) >= _BRIEF[dated] * np.ptp(curves.times):
        return []
    message = (
        f"The curves share {'no' if alone else 'only a short'} stretch of time: each covers its "
        "own part of the axis. Give `from_start=True` to count time from each curve's start, "
        "or a `domain` to keep them on one axis."
    )
    if alone and dated and len(curves) > 2:
        raise InputError(message)
    return [WarningNote(message)]
