"""Whether a mean misses curves in the user's units. The note holds no subject's data.

The residuals are averaged by unit within bins of time, and Student's test asks of each bin whether
those averages centre on zero. Bonferroni's rule holds the level over all bins and widths.
"""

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
MOST_CONFIRMED = 2000  # Times at which the mean is estimated anew.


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
    where = missed_times(curves, mean_at, bool(settings.serial), recorded, compared)
    if not where:
        return ()
    if settings.log:
        where += " on logs"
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
    """Where and by how much a mean misses the data, in words. Empty if it does not.

    Parameters
    ----------
    mean_at, recorded
        As for :func:`missed_mean`.
    serial
        Whether the units form a sequence.
    compared
        Whether the curves are one of several groups in a model.
    """
    if recorded is None:
        recorded = curves.values
    curves = thinned(curves)
    event = _event_size(recorded)
    # Groups that are compared are smoothed alike, so a quiet one is judged on the range of all.
    spread = np.ptp(recorded) if compared else recorded.std()
    if curves.subjects:
        curves = curves.select(np.argsort(units_of(curves), kind="stable"))
    times = curves.to_unit(curves.times).clip(0, 1)
    units = units_of(curves)
    if serial:  # Long blocks of a sequence are nearly independent.
        units = units * FEWEST_IN_SEQUENCE // (units.max() + 1)
    order = curves.time_order
    bins = binned(times, min(len(curves), BIN_POINTS), order)
    nodes = DEFAULT_GRID  # The estimate there is usually at hand.
    # A miss may be the fault of interpolation, so it is confirmed at its own times.
    for _ in range(2):
        mean = mean_at(nodes)
        residuals = curves.values.copy()
        residuals[order] -= np.interp(times[order], nodes, mean)  # In order, none needs a search.
        known = np.isfinite(residuals)
        if not known.any():
            return ""
        mean = mean[np.isfinite(mean)]
        visible = VISIBLE * max(np.ptp(mean), spread) + 1e-9 * np.abs(mean).max()
        misses = _shared_residuals(bins, units[curves.curve_index], residuals, visible, event)
        if not misses.any():
            return ""
        missed = known & np.isin(bins, np.flatnonzero(misses))
        cells = np.searchsorted(nodes, times)
        doubtful_times = times[np.isin(cells, cells[missed])]
        nodes = np.union1d(nodes, spaced_times(doubtful_times, MOST_CONFIRMED))
    return f"at {_stretches(curves, missed)}, by up to {np.abs(misses).max():.3g}"


def _event_size(values: Floats) -> float:
    """Where values pile up at a bound, how far the others lie from it. Otherwise 0."""
    bounds = [bound for bound in bounds_of(values) if np.isfinite(bound)]
    if not bounds:
        return 0.0
    distances = np.abs(values - bounds[0])
    if not distances.any():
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
            holds_no_miss = np.bincount(around, misses != 0) == 0
            failed = (p_values < FALSE_ALARM) & holds_no_miss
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
    """Fill ``sums``, which are zeros of shape (6, bins). Its last three rows are room to work."""
    counts = sums[0]
    means = sums[1]
    statistics = sums[2]
    variances = sums[3]
    unit_totals = sums[4]
    unit_sizes = sums[5]
    start = 0
    for end in range(1, len(bins) + 1):
        if not np.isnan(residuals[end - 1]):
            unit_totals[bins[end - 1]] += residuals[end - 1]
            unit_sizes[bins[end - 1]] += 1
        if end == len(bins) or owners[end] != owners[start]:  # A unit ends.
            for j in range(start, end):
                k = bins[j]
                if unit_sizes[k]:  # Welford's update, by the unit's average in this bin.
                    change = unit_totals[k] / unit_sizes[k] - means[k]
                    counts[k] += 1
                    means[k] += change / counts[k]
                    variances[k] += change * change * (1 - 1 / counts[k])
                    unit_totals[k] = 0
                    unit_sizes[k] = 0
            start = end

    bin_count = len(counts)
    for k in range(bin_count):
        variances[k] /= max(counts[k] - 1, 1.0)
    for k in range(bin_count):
        if counts[k] <= 2:
            continue
        # A bin at either end has one neighbour, which counts twice.
        before = k - 1 if k > 0 else min(1, bin_count - 1)
        after = k + 1 if k + 1 < bin_count else max(k - 1, 0)
        # A bin of skewed values can lack its large ones, and then has a small variance too. One
        # without any event has none, where Poisson's law expects that of the events that it lacks.
        beside = (variances[before] + variances[after]) / 2
        variance = max(variances[k], beside, event * abs(means[k]))
        statistics[k] = abs(means[k]) / np.sqrt(variance / counts[k])


def _stretches(curves: Curves, marked: Bools) -> str:
    """The runs of time that hold the marked points, in words."""
    from funestim.io.views import extent  # It loads pandas.

    times, first = np.unique(curves.times, return_index=True)
    edges = np.flatnonzero(np.diff(np.r_[False, marked[first], False])).reshape(-1, 2)
    spans = [curves.axis.decode(times[[start, stop - 1]]) for start, stop in edges]
    words = ", ".join(extent(span) for span in spans[:NAMED_STRETCHES])
    more = len(spans) - NAMED_STRETCHES
    if more > 0:
        words += f" and {more:,} more"
    return f"t = {words}"
