"""Curves whose times suggest that the wrong column, or the wrong origin, was taken."""

import numpy as np

from funestim.core.curves import Curves
from funestim.core.errors import InputError
from funestim.core.notes import WarningNote

# The share of the axis below which a typical curve is brief. On numbers, such as ages, snippets are
# a known design, so it is two steps of the default grid. On dates, they suggest staggered entry.
_BRIEF_ON_NUMBERS = 0.02
_BRIEF_ON_DATES = 1 / 3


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
    # A curve meets those that begin before its end, but for those that end before its start.
    begun = np.searchsorted(np.sort(first), last, "left")
    ended = np.searchsorted(np.sort(last), first, "right")
    others_met = begun - ended - 1
    alone = np.mean(others_met <= 0) > 1 / 2
    dated = curves.axis.kind == "date"
    brief = _BRIEF_ON_DATES if dated else _BRIEF_ON_NUMBERS
    if not alone and np.median(last - first) >= brief * np.ptp(curves.times):
        return []
    message = (
        f"The curves share {'no' if alone else 'only a short'} stretch of time: each covers its "
        "own part of the axis. Give `from_start=True` to count time from each curve's start, "
        "or a `domain` to keep them on one axis."
    )
    if alone and dated and len(curves) > 2:
        raise InputError(message)
    return [WarningNote(message)]
