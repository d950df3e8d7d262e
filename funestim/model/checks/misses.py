"""Whether a mean misses curves in the user's units. The note holds no subject's data."""

from collections.abc import Callable

import numpy as np

from funestim.core.arrays import Bools, Floats, Ints
from funestim.core.compiled import compiled
from funestim.core.curves import Curves
from funestim.core.notes import Notes
from funestim.mixed.design import units_of
from funestim.mixed.events import bounds_of
from funestim.model.bins import BIN_POINTS, binned, spaced_times, thinned
from funestim.model.checks.peers import FALSE_ALARM
from funestim.model.fit import DEFAULT_GRID
from funestim.model.preparing import FEWEST_IN_SEQUENCE, Choices

WIDTHS = (1, 4, 16)  # In bins, to find both narrow and wide misses.
VISIBLE = 0.005  # Of the mean's range or the values' spread. Without noise, any miss would count.
NAMED_STRETCHES = 4


def missed_mean(
    curves: Curves,
    mean_at: Callable[[Floats], Floats],
    method: str,
    settings: Choices | None = None,
    recorded: Floats | None = None,
) -> Notes:
    """Name the times at which the residuals from a mean are far from zero on average.

    ``mean_at`` gives the estimate at increasing times of [0, 1]. ``recorded`` are the values, if
    ``curves`` holds them less the effects of covariates.
    """
    settings = settings or Choices()
    compared = settings.reference is not None
    if not (where := missed_times(curves, mean_at, bool(settings.serial), recorded, compared)):
        return ()
    where += " on logs" * settings.log
    advice = "Use method 'gls'."
    if method == "gls":
        advice = (
            "Either it has finer detail than gls follows, and method 'gkp' with a small "
            "`bandwidth` shows it, or the curves seen there differ from the rest."
        )
    return (f"The {method} mean misses the data {where}, far more than chance allows. {advice}",)


def missed_times(
    curves: Curves,
    mean_at: Callable[[Floats], Floats],
    serial: bool = False,
    recorded: Floats | None = None,
    compared: bool = False,
) -> str:
    """Where and by how much a mean misses the data, in words. Empty if it does not."""
    recorded = curves.values if recorded is None else recorded
    curves = thinned(curves)
    # Groups that are compared are smoothed alike, so a quiet one is judged on the range of all.
    event = _event(recorded)
    spread = np.ptp(recorded) if compared else recorded.std()
    if curves.subjects:
        curves = curves.select(np.argsort(units_of(curves), kind="stable"))
    times = curves.to_unit(curves.times).clip(0, 1)
    units = units_of(curves)
    if serial:  # Long blocks of a sequence are nearly independent.
        units = units * FEWEST_IN_SEQUENCE // (units.max() + 1)
    bins = binned(times, min(len(curves), BIN_POINTS), order := curves.time_order)
    nodes = DEFAULT_GRID  # The estimate there is usually at hand.
    # A miss may be the fault of interpolation, so it is confirmed at its own times.
    for _ in range(2):
        mean = mean_at(nodes)
        residuals = curves.values.copy()
        residuals[order] -= np.interp(times[order], nodes, mean)  # In order, none needs a search.
        if not (known := np.isfinite(residuals)).any():
            return ""
        mean = mean[np.isfinite(mean)]
        visible = VISIBLE * max(np.ptp(mean), spread) + 1e-9 * np.abs(mean).max()
        misses = _shared_residuals(bins, units[curves.curve_index], residuals, visible, event)
        if not misses.any():
            return ""
        missed = known & np.isin(bins, np.flatnonzero(misses))
        cells = np.searchsorted(nodes, times)
        nodes = np.union1d(nodes, spaced_times(times[np.isin(cells, cells[missed])], 2000))
    return f"at {_stretches(curves, missed)}, by up to {np.abs(misses).max():.3g}"


def _event(values: Floats) -> float:
    """Where values pile up at a bound, how far the others lie from it. Otherwise 0."""
    piles = [bound for bound in bounds_of(values) if np.isfinite(bound)]
    if not piles or not (distances := np.abs(values - piles[0])).any():
        return 0.0
    return float(distances @ distances / distances.sum())


def _shared_residuals(
    finest: Ints, owners: Ints, residuals: Floats, visible: float, event: float
) -> Floats:
    """For each bin, the mean residual of the narrowest around it that fails its test, or 0."""
    from scipy.special import stdtr  # Slow to import.

    misses = np.zeros(finest.max() + 1)
    for width in WIDTHS:
        around = np.arange(len(misses)) // width
        counts, means, statistics = _student(around[finest], owners, residuals, event)
        p_values = np.ones(len(means))
        tested = (statistics > 3) & (np.abs(means) > visible)
        p_values[tested] = 2 * stdtr(counts[tested] - 1, -statistics[tested])  # Less cannot fail.
        if p_values.min() < FALSE_ALARM / len(WIDTHS) / len(means):
            # The miss is certain, so each bin is now judged on its own.
            failed = (p_values < FALSE_ALARM) & (np.bincount(around, misses != 0) == 0)
            misses = np.where(failed[around], means[around], misses)
    return misses


def _student(bins: Ints, owners: Ints, residuals: Floats, event: float) -> Floats:
    """For each bin: its count of units, the mean of their averages, and Student's |t|.

    The points are sorted by their ``owners``. A residual that is NaN is unknown.
    """
    sums = np.zeros((6, bins.max() + 1))  # Making arrays is slow to compile.
    _accumulate(bins, owners, residuals, event, sums)
    return sums[:3]


@compiled
def _accumulate(bins: Ints, owners: Ints, residuals: Floats, event: float, sums: Floats) -> None:
    counts, means, statistics = sums[0], sums[1], sums[2]
    totals, sizes, variances = sums[3], sums[4], sums[5]
    start, size = 0, len(counts)
    for end in range(1, len(bins) + 1):
        if not np.isnan(residuals[end - 1]):
            totals[bins[end - 1]] += residuals[end - 1]
            sizes[bins[end - 1]] += 1
        if end == len(bins) or owners[end] != owners[start]:
            for j in range(start, end):
                k = bins[j]
                if sizes[k]:  # Welford's update.
                    counts[k], change = counts[k] + 1, totals[k] / sizes[k] - means[k]
                    means[k] += change / counts[k]
                    variances[k] += change * change * (1 - 1 / counts[k])
                    totals[k] = sizes[k] = 0
            start = end
    for k in range(size):
        variances[k] /= max(counts[k] - 1, 1.0)
    for k in range(size):
        # A bin of skewed values can lack its large ones, and then has a small variance too. One
        # without any event has none, where Poisson's law expects that of the events that it lacks.
        before, after = k - 1 if k else min(1, size - 1), k + 1 if k + 1 < size else max(k - 1, 0)
        beside = (variances[before] + variances[after]) / 2
        variance = max(variances[k], beside, event * abs(means[k]))
        statistics[k] = abs(means[k]) / np.sqrt(variance / counts[k]) if counts[k] > 2 else 0.0


def _stretches(curves: Curves, marked: Bools) -> str:
    """The runs of time that hold the marked points, in words."""
    from funestim.io.views import extent  # It loads pandas.

    times, first = np.unique(curves.times, return_index=True)
    edges = np.flatnonzero(np.diff(np.r_[False, marked[first], False])).reshape(-1, 2)
    spans = [curves.axis.decode(times[[start, stop - 1]]) for start, stop in edges]
    words = ", ".join(extent(span) for span in spans[:NAMED_STRETCHES])
    more = len(spans) - NAMED_STRETCHES
    return f"t = {words}" + (f" and {more:,} more" if more > 0 else "")
