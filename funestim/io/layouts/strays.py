"""Columns and rows that lie among the curves but are none, such as a temperature among wells."""

import re
from collections import Counter

import numpy as np
import pandas as pd

from funestim.core.arrays import Bools, Floats
from funestim.core.curves import Curves
from funestim.core.errors import InputError
from funestim.core.parsing.cells import listed, quoted
from funestim.io.doubts import Doubt
from funestim.io.names import rank

# What instruments log beside their curves. Later in a name, as in "low temp", it may be a curve.
_LOGGED = re.compile(
    r"(?<![^\W\d_])(temp|temperat\w+|humidity|rh|pressure|co2|o2|cycles?|time|elapsed|zeit|index"
    r"|rownames|row|unnamed)(?![^\W\d_])|^\D*[°º℃]|^t\W*c?\W*$",
    re.I,
)
# Curves that are expected to stay flat beside the others.
_CONTROL = re.compile(r"bla?nk|control|ctrl|neg|medi(um|a)|buffer|water|empty|vehicle|ntc", re.I)


def strays(labels: list[str], values: Floats, kind: str) -> tuple[Bools, list[str], list[Doubt]]:
    """Which rows of ``values`` are surely no curves, a note on those, and a doubt on any others.

    ``kind`` is what each was in the table: a "column", a "row", or an "id", which is never sure.
    """
    sure, doubtful = _stand_out(labels, pd.DataFrame(values), kind)
    names = np.array(labels, dtype=object)
    clocks = [name for name in names[sure] if rank(name, "time") is not None]
    if kind == "row" and clocks:
        raise InputError(
            f"The row {listed(clocks)} seems to hold the times. Give its number as `header_row`, "
            'with `layout="wide"`, or leave it out with `where`.'
        )
    if kind == "id":
        doubtful = sure
        sure = np.zeros_like(sure)
    keep = "`columns`" if kind == "column" else "`id` and `as_is=True`"
    drop = "`ignore`" if kind == "column" else "`where`"
    cure = f"If it is no curve, leave it out with {drop}."
    notes = []
    doubts = []
    if sure.any():
        notes.append(
            f"Left out the {kind} {listed(list(names[sure]))}, which is no curve like the others. "
            f"To read it all the same, give {keep}."
        )
    if doubtful.any():
        doubts.append(
            Doubt(f"The {kind} {listed(list(names[doubtful]))} is unlike the others.", cure)
        )
    summary = _summary(values[~sure])
    if summary is not None:
        name = quoted(names[~sure][summary])
        doubts.append(Doubt(f"The {kind} {name} only sums up the others.", cure))
    return sure, notes, doubts


def _summary(values: Floats) -> int | None:
    """The first or the last row, if it is the others' mean, sum or SD but for rounding."""
    frame = pd.DataFrame(values)
    if min(frame.shape) < 4:
        return None
    for end in (len(frame) - 1, 0):
        others = frame.drop(index=end)
        scatter = others.std().mean()
        for summary in (others.mean(), others.sum(min_count=1), others.std()):
            misses = (frame.iloc[end] - summary).abs()
            # A curve that lies among n others by chance misses their mean by about their scatter.
            if misses.count() >= 4 and misses.max() < scatter / 100 < summary.std():
                return end
    return None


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
    is_control = np.array([bool(_CONTROL.search(label)) for label in labels])
    doubtful |= numbered & odd & flat & ~is_control & (frame.count(axis=1).to_numpy() > 4)
    return sure, ~sure & (doubtful | aloof | (counter & mixed))


def stray_ids(curves: Curves) -> list[Doubt]:
    """Doubts about curves of a long table that are named like something logged beside them."""
    if not 0 < sum(bool(_LOGGED.search(label)) for label in curves.labels) <= len(curves) / 2:
        return []
    # The same few points of each curve show its level and its spread.
    picks = np.linspace(curves.offsets[:-1], curves.offsets[1:] - 1, 50, axis=1).astype(int)
    return strays(list(curves.labels), curves.values[picks], "id")[2]
