"""Whether a mean misses curves in the user's units. The note holds no subject's data."""

from collections.abc import Callable

import numpy as np

from funestim.core.arrays import Bools, Floats, Ints
from funestim.core.curves import Curves
from funestim.core.notes import Notes
from funestim.estimators.gls.events import bounds_of
from funestim.estimators.gls.model import units_of
from funestim.model.bins import BIN_POINTS, binned, spaced_times, thinned
from funestim.model.fit import DEFAULT_GRID
from funestim.model.preparing import FEWEST_IN_SEQUENCE, Choices

WIDTHS = (1, 4, 16)  # In bins, to find both narrow and wide misses.
FALSE_ALARM = 0.002  # Over all bins. Well below 5%, since curves need not be Gaussian.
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

    Parameters
    ----------
    curves
        The data.
    mean_at
        The estimate at increasing times of [0, 1].
    method, settings
        How it was fitted.
    recorded
        The values, if ``curves`` holds them less the effects of covariates.

    Returns
    -------
    A note, or none.
    """
    settings, values = settings or Choices(), curves.values if recorded is None else recorded
    if not (where := missed_times(curves, mean_at, settings.serial, _event(values), values.std())):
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
    event: float = 0.0,
    spread: float = 0.0,
) -> str:
    """Where and by how much a mean misses the data, in words. Empty if it does not."""
    curves = thinned(curves)
    times, units = curves.to_unit(curves.times).clip(0, 1), units_of(curves)
    if serial:  # Long blocks of a sequence are nearly independent.
        units = units * FEWEST_IN_SEQUENCE // (units.max() + 1)
    bins = binned(times, min(len(curves), BIN_POINTS))
    # The estimate on the default grid is usually at hand.
    few = bins.max() < len(DEFAULT_GRID) and len(distinct := np.unique(times)) < len(DEFAULT_GRID)
    nodes = distinct if few else DEFAULT_GRID
    # A miss may be the fault of interpolation, so it is confirmed at its own times.
    for _ in range(2):
        mean = mean_at(nodes)
        residuals = curves.values - np.interp(times, nodes, mean)
        if not (known := np.isfinite(residuals)).any():
            return ""
        mean = mean[np.isfinite(mean)]
        visible = (
            VISIBLE * max(np.ptp(mean), curves.values.std(), spread) + 1e-9 * np.abs(mean).max()
        )
        owners = units[curves.curve_index[known]]
        misses = _shared_residuals(bins[known], owners, residuals[known], visible, event)
        if not misses.any():
            return ""
        missed, cells = known & np.isin(bins, np.flatnonzero(misses)), np.searchsorted(nodes, times)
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
    misses = np.zeros(finest.max() + 1)
    keys = owners * (max(WIDTHS) * len(misses)) + finest  # No wide bin holds two owners' keys.
    if (keys[1:] < keys[:-1]).any():
        order = np.argsort(keys)
        keys, finest, residuals = keys[order], finest[order], residuals[order]
    for width in WIDTHS:
        cells, around = keys // width, np.arange(len(misses)) // width
        edges = np.flatnonzero(np.concatenate([[True], cells[1:] != cells[:-1], [True]]))
        averages = np.add.reduceat(residuals, starts := edges[:-1]) / (edges[1:] - starts)
        means, p_values = _student_tests(finest[starts] // width, averages, event)
        p_values[np.abs(means) <= visible] = 1
        if p_values.min() < FALSE_ALARM / len(WIDTHS) / len(means):
            # The miss is certain, so each bin is now judged on its own.
            failed = (p_values < FALSE_ALARM) & (np.bincount(around, misses != 0) == 0)
            misses = np.where(failed[around], means[around], misses)
    return misses


def _student_tests(bins: Ints, averages: Floats, event: float) -> tuple[Floats, Floats]:
    """Each bin's mean, of an average for each independent unit, and its p-value."""
    from scipy.special import stdtr  # Slow to import.

    counts = np.maximum(np.bincount(bins), 1)
    means, freedom = np.bincount(bins, averages) / counts, np.maximum(counts - 1, 1)
    variances = np.bincount(bins, (averages - means[bins]) ** 2) / freedom
    # A bin of skewed values can lack its large ones, and then has a small variance too. One without
    # any event has none, where Poisson's law expects that of the events that it lacks.
    beside = np.convolve(variances, [0.5, 0, 0.5])[1:-1]
    beside[[0, -1]] *= 2
    errors = np.sqrt(np.maximum(np.maximum(variances, beside), event * np.abs(means)) / counts)
    statistics = np.abs(means) / (errors + 1e-12 * np.abs(means) + np.finfo(float).tiny)
    p_values, tested = np.ones(len(means)), (counts > 2) & (statistics > 3)  # Less cannot fail.
    p_values[tested] = 2 * stdtr(freedom[tested], -statistics[tested])
    return means, p_values


def _stretches(curves: Curves, marked: Bools) -> str:
    """The runs of time that hold the marked points, in words."""
    from funestim.io.views import extent  # It loads pandas.

    times, first = np.unique(curves.times, return_index=True)
    edges = np.flatnonzero(np.diff(np.r_[False, marked[first], False])).reshape(-1, 2)
    spans = [curves.axis.decode(times[[start, stop - 1]]) for start, stop in edges]
    words = ", ".join(extent(span) for span in spans[:NAMED_STRETCHES])
    more = len(spans) - NAMED_STRETCHES
    return f"t = {words}" + (f" and {more:,} more" if more > 0 else "")
