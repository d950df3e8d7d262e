"""Times that start again: a clock's at midnight, and the days of the year at New Year.

Only the order of a curve's rows shows that it runs on. Where that is clear, its times count on.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from funestim.core.arrays import Bools, Floats, Ints
from funestim.io.doubts import Doubt
from funestim.io.layouts.points import Points

_HOURS = 24
_DAY_AS_NUMBER = (24, 1_440, 2_400, 86_400)  # in hours, in minutes, as HHMM and in seconds
_HOUR = np.timedelta64(1, "h")


@dataclass(frozen=True)
class _Walk:
    """The times of each curve in the order of its rows, as shares of a cycle.

    ``places`` are their positions among all points. ``steps`` lead from each to the next, and are
    NaN from one curve to another.
    """

    places: Ints
    curve: Ints
    phases: Floats
    steps: Floats

    @classmethod
    def of(cls, curve: Ints, phases: Floats) -> "_Walk":
        known = np.flatnonzero(~np.isnan(phases))
        places = known[np.argsort(curve[known], kind="stable")]
        steps = np.where(np.diff(curve[places]) == 0, np.diff(phases[places]), np.nan)
        rise = np.nansum(np.sign(steps))
        is_shorter_backwards = np.nansum(-steps % 1) < np.nansum(steps % 1)
        if rise < 0 or (rise == 0 and is_shorter_backwards):  # The newest rows come first.
            places = places[::-1]
            steps = -steps[::-1]
        return cls(places, curve[places], phases[places], steps)

    @property
    def back(self) -> Bools:
        """Where the time goes back, and so perhaps on into the next cycle."""
        return self.steps < 0

    @property
    def crossings(self) -> Floats:
        """How long those steps are if they do."""
        return self.steps[self.back] + 1

    @property
    def cycles(self) -> Ints:
        """For each time, how often its curve has gone back before."""
        return pd.Series(np.append(0, self.back)).groupby(self.curve).cumsum().to_numpy()

    @property
    def longest(self) -> float:
        """The duration of the longest curve, if it goes on."""
        times = pd.Series(self.phases + self.cycles).groupby(self.curve)
        return float((times.max() - times.min()).max())

    @property
    def is_ordered(self) -> bool:
        """Rows in no order go back at every other step, and by any length."""
        back = self.back.sum()
        forward = (self.steps > 0).sum()
        seldom = forward - back > max(back, 2 * np.sqrt(forward + back))
        return bool(seldom or self.longest <= 1 or self.crosses_in_step)

    @property
    def crosses_in_step(self) -> bool:
        """Whether each step into the next cycle is about as short as the others."""
        usual = self.steps[self.steps > 0].max(initial=0)
        return bool((self.crossings <= min(2 * usual, 1 / 2) + 1e-9).all())

    @property
    def most_go_back(self) -> bool:
        """Whether going back is the curves' habit, and not a row that was added late."""
        going_back = len(np.unique(self.curve[1:][self.back]))
        return going_back >= max(3, len(np.unique(self.curve)) / 2)


def counted_on(
    variables: Mapping[str, Points], own_clocks: bool
) -> tuple[dict[str, Points], list[Doubt]]:
    """The points with their times counted on where they clearly run on, and otherwise any doubt."""
    unchanged = dict(variables)
    first = next(iter(variables.values()))
    is_clock = first.times.dtype.kind == "m"
    are_plain_numbers = not (is_clock or first.cycle)
    if first.times.dtype.kind == "M":
        return unchanged, []
    times = np.concatenate([_own_times(points) for points in variables.values()])
    if np.isnan(times).all() or np.nanmin(times) < 0:
        return unchanged, []
    last = np.nanmax(times)
    cycle = first.cycle or _HOURS
    if are_plain_numbers:
        cycle = min(_DAY_AS_NUMBER, key=lambda day: abs(day - last))
    if last > cycle or (are_plain_numbers and last < 3 / 4 * cycle):
        return unchanged, []
    # Each variable has its own run of rows in each curve.
    curves = [points.curve * len(variables) + i for i, points in enumerate(variables.values())]
    walk = _Walk.of(np.concatenate(curves), times / cycle)

    if are_plain_numbers:
        # They need not be times of the day, so they are never changed.
        # Replicates start again too, but after a last time of 24, or in a step of another length.
        steps = walk.steps[walk.steps > 0]
        keeps_step = last < cycle and len(np.unique(np.append(steps, walk.crossings).round(9))) == 1
        goes_around = walk.crosses_in_step and (walk.longest <= 1 or keeps_step)
        has_leaps = (walk.steps > 1 / 2).any()  # 20 before 0 may be two rows in any order.
        is_doubtful = walk.most_go_back and goes_around and not has_leaps
        return unchanged, [_doubt(first)] if is_doubtful else []
    if not (walk.back.any() and walk.is_ordered):
        return unchanged, [_doubt(first)] if _lie_around_the_end(walk) else []
    # Several days on one clock may also be meant to fold, or be ids that start again.
    in_one_run = (np.abs(np.diff(walk.places))[walk.back] == 1).all()
    is_one_pass = walk.longest < 1.5
    if walk.crosses_in_step and (is_one_pass or (own_clocks and in_one_run)):
        return _shifted(variables, walk, cycle), []
    if walk.most_go_back or (walk.crossings <= 1 / 2).any():
        return unchanged, [_doubt(first)]
    return unchanged, []


def _own_times(points: Points) -> Floats:
    """As numbers, and NaN in the rows of other variables."""
    times = points.times / _HOUR if points.times.dtype.kind == "m" else points.times
    counts = points.curve >= 0
    if points.own is not None:
        counts &= points.own if points.spanning is None else points.own | points.spanning
    return np.where(counts, times, np.nan)


def _lie_around_the_end(walk: _Walk) -> bool:
    """Whether curves have times just before and after midnight, and none for long in between."""
    distinct = np.unique(walk.phases)
    gaps = np.diff(distinct)
    across = distinct[0] + 1 - distinct[-1]
    if not len(gaps) or distinct[-1] == 1:  # 24:00 ends a duration, and is on no clock.
        return False
    usual = max([1 / 24, *np.sort(gaps)[:-1]])
    if gaps.max() < max(1 / 3, 2 * across) or across > 2 * usual + 1e-9:
        return False
    is_early = pd.Series(walk.phases <= distinct[gaps.argmax()])
    return bool((is_early.groupby(walk.curve).nunique() > 1).any())


def _shifted(variables: Mapping[str, Points], walk: _Walk, cycle: int) -> dict[str, Points]:
    # A curve that starts just after midnight belongs to the night in which the others started.
    starts = pd.Series(walk.phases).groupby(walk.curve).transform("first").to_numpy()
    distinct = np.unique(starts)
    gaps = np.diff(distinct, prepend=distinct[-1] - 1)
    starts_late = starts < distinct[gaps.argmax()]

    sizes = np.cumsum([len(points.times) for points in variables.values()])
    cycles = np.zeros(sizes[-1], dtype=np.int64)
    cycles[walk.places] = walk.cycles + starts_late
    shifted = {}
    for (name, points), own in zip(variables.items(), np.split(cycles, sizes[:-1]), strict=True):
        shift: NDArray[Any] = own * cycle
        note = f"The curves run through New Year, so the times count on beyond {cycle}."
        if points.times.dtype.kind == "m":
            shift = shift * _HOUR
            note = "The curves run through midnight, so the times count on: 01:30 is 25:30."
        note += " To keep them as they are written, give `as_is=True`."
        shifted[name] = replace(points, times=points.times + shift, notes=(*points.notes, note))
    return shifted


def _doubt(points: Points) -> Doubt:
    if points.cycle:
        return Doubt(
            "The curves seem to run through New Year.", "Write the dates with their years."
        )
    cause = "The times seem to run through midnight, or to start again after 24 hours."
    if points.times.dtype.kind != "m":
        return Doubt(
            cause,
            "Count on from there, so that 1 o'clock is 25 o'clock. If they are no clock times, "
            "sort the rows by time.",
        )
    return Doubt(cause, "Write the dates with them, or count on, so that 01:30 is 25:30.")
