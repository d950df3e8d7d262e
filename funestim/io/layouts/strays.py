"""Columns and rows that lie among the curves but are none, such as a temperature among wells.

Each candidate is a series: one row of ``values`` or ``frame``, of shape (series, times), with a
label. A *sure* stray is left out, with a note. A *doubtful* one is only pointed out.
"""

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

_NUMBERED_SHARE = 0.7  # So many labels must share a form, such as A1, for the others to look odd.
_FEW_POINTS = 4  # So few are level, or evenly spaced, by chance.
_MAX_LEVEL_STRAYS = 3  # More level series than this are a kind of curve.
_MAX_STEADY_SHARE = 1 / 3  # If more series rise evenly, that is what the curves do.
_SAMPLED_POINTS = 50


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
    """The sure strays, and the doubtful ones.

    A sure one has a name such as "Temp", and either two more signs or the even steps of a clock.
    Or it counts 1, 2, 3 under an odd label. A doubtful one has less against it.
    """
    low = frame.min(axis=1)
    high = frame.max(axis=1)
    middle = frame.median(axis=1)
    has_many_points = frame.count(axis=1).to_numpy() > _FEW_POINTS

    # What the labels show.
    mentions_logged = _mention_logged(labels)
    starts_as_logged = mentions_logged & [bool(_LOGGED.match(label)) for label in labels]
    is_control = np.array([bool(_CONTROL.search(label)) for label in labels])
    numbered, odd = _odd_labels(labels, mentions_logged)
    stems = {re.sub(r"\d+", "", label) for label in labels}
    mixed_names = kind == "column" and len(stems) > 1
    # If no label is odd, suspect the most distant series. But among rat1, rat2, … it is a rat too.
    if mixed_names and not (mentions_logged | odd).any() and len(labels) > 3:
        most_distant = (middle - middle.median()).abs().fillna(0).argmax()
        odd = np.arange(len(labels)) == most_distant

    # What the values show, beside those of the ordinary series.
    ordinary = ~mentions_logged & ~odd
    bottom = low[ordinary].min()
    top = high[ordinary].max()
    usual_range = (high - low)[ordinary].median()
    gap = np.maximum(low - top, bottom - high)
    far = (gap > top - bottom).to_numpy()
    flat = (high - low < usual_range / 10).to_numpy()
    outside = (middle < bottom) | (middle > top)
    sign_count = np.sum([odd, far, flat, outside], axis=0)

    # A blank well keeps its level too, but stays where the others start.
    level = flat | (high - low < middle.abs() / 20).to_numpy()
    starts = frame.iloc[:, 0][~mentions_logged & ~level].dropna()
    slack = max(starts.max() - starts.min(), usual_range / 50)
    near_starts = middle.between(starts.min() - slack, starts.max() + slack).to_numpy()
    level_elsewhere = level & ~near_starts & has_many_points
    few_among_curves = level_elsewhere.sum() <= _MAX_LEVEL_STRAYS <= len(starts)
    level_elsewhere &= few_among_curves & (odd | mixed_names)

    steady, counter = _clocks_and_counters(frame)
    breaks_numbering = numbered & odd
    sure = starts_as_logged & ((sign_count > 1) | steady)
    sure |= breaks_numbering & counter

    doubtful = mentions_logged & ((sign_count > 0) | steady)
    doubtful |= odd & far
    doubtful |= breaks_numbering & steady
    doubtful |= breaks_numbering & flat & has_many_points & ~is_control
    doubtful |= level_elsewhere
    doubtful |= counter & mixed_names
    return sure, doubtful & ~sure


def _mention_logged(labels: list[str]) -> Bools:
    """Which labels mention something that instruments log, if only a minority do."""
    logged = np.array([bool(_LOGGED.search(label)) for label in labels])
    if (~logged).sum() < max(2, logged.sum()):
        logged[:] = False  # Then such things are what the curves measure.
    return logged


def _odd_labels(labels: list[str], logged: Bools) -> tuple[bool, Bools]:
    """Whether the curves are numbered in one form, and which labels then break that form."""
    forms = np.array([_form(label) for label in labels])
    usual, count = Counter(forms[~logged]).most_common(1)[0]
    numbered = "0" in usual and count >= max(2, _NUMBERED_SHARE * (~logged).sum())
    return numbered, numbered & (forms != usual)


def _form(label: str) -> str:
    """A label with 0 for each number and "a" for each word, so that B12 and rat3 are both a0."""
    without_numbers = re.sub(r"\d+", "0", label)
    return re.sub(r"[^\W\d_]+", "a", without_numbers)


def _clocks_and_counters(frame: pd.DataFrame) -> tuple[Bools, Bools]:
    """Which series rise in nearly equal steps, as a clock does, and which of them count by ones."""
    steps = frame.diff(axis=1)
    even = steps.std(axis=1) < steps.mean(axis=1) / 10
    steady = (even & (steps.count(axis=1) > _FEW_POINTS)).to_numpy()
    steady = steady & (steady.mean() <= _MAX_STEADY_SHARE)
    by_ones = (steps.min(axis=1) == 1) & (steps.max(axis=1) == 1)
    from_the_start = frame.min(axis=1) <= 1
    return steady, steady & (by_ones & from_the_start).to_numpy()


def stray_ids(curves: Curves) -> list[Doubt]:
    """Doubts about curves of a long table that are named like something logged beside them."""
    if not 0 < sum(bool(_LOGGED.search(label)) for label in curves.labels) <= len(curves) / 2:
        return []
    # The same few points of each curve show its level and its spread.
    first = curves.offsets[:-1]
    last = curves.offsets[1:] - 1
    picks = np.linspace(first, last, _SAMPLED_POINTS, axis=1).astype(int)
    _, _, doubts = strays(list(curves.labels), curves.values[picks], "id")
    return doubts
