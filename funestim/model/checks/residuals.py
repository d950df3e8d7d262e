"""Tests of an estimate against curves in the user's units. Their notes hold no subject's data."""

from collections.abc import Callable

import numpy as np

from funestim.core.arrays import Bools, Floats, Ints
from funestim.core.curves import Curves
from funestim.model.bins import BIN_POINTS, binned, spaced_times, thinned
from funestim.model.outliers import (
    USUAL,
    USUAL_NORMAL,
    WILD,
    from_median_curve,
    jumps_and_steps,
    resolution,
    scattered,
    usual_size,
)

ENOUGH_PAIRS = 20_000
FEW = 0.1  # Of the points. More wild ones are a feature of the curves.
WIDTHS = (1, 4, 16)  # In such bins, to find both narrow and wide misses.
FALSE_ALARM = 0.002  # Over all bins. Well below 5%, since curves need not be Gaussian.
VISIBLE = (
    0.005  # Of the mean's range, or the values' spread. Without noise, any miss is significant.
)
NAMED_STRETCHES = 4
INFLATED = 2.0  # A variance that is this many times too large is wrong, not merely rough.


def missed_mean(
    curves: Curves, mean_at: Callable[[Floats], Floats], method: str
) -> tuple[str, ...]:
    """Name the times at which the residuals from a mean are far from zero on average.

    Parameters
    ----------
    curves
        The data.
    mean_at
        The estimate at increasing times of [0, 1].
    method
        Its name.

    Returns
    -------
    A note, or none.
    """
    if not (where := missed_times(curves, mean_at)):
        return ()
    advice = "Use method 'gls'."
    if method == "gls":
        advice = (
            "Either it has finer detail than gls follows, and method 'gkp' with a small "
            "`bandwidth` shows it, or the curves seen there differ from the rest."
        )
    return (f"The {method} mean misses the data {where}, far more than chance allows. {advice}",)


def missed_times(curves: Curves, mean_at: Callable[[Floats], Floats], spread: float = 0.0) -> str:
    """Where and by how much a mean misses the data, in words. Empty if it does not.

    ``spread`` is that of any other curves beside which a miss must show.
    """
    curves = thinned(curves)
    times = curves.to_unit(curves.times).clip(0, 1)
    nodes = spaced_times(times, 200)
    # A miss may be the fault of interpolation, so it is confirmed at its own times.
    for _ in range(2):
        mean = mean_at(nodes)
        if not (known := np.isfinite(mean)).any():
            return ""
        residuals = curves.values - np.interp(times, nodes, mean)
        size = max(np.ptp(mean[known]), curves.values.std(), spread)
        visible = VISIBLE * size + 1e-9 * np.abs(mean[known]).max()
        misses = _shared_residuals(curves, residuals, visible)
        if not misses.any():
            return ""
        cells = np.searchsorted(nodes, times)
        nodes = np.union1d(nodes, spaced_times(times[np.isin(cells, cells[misses != 0])], 2000))
    return f"at {_stretches(curves, misses != 0)}, by up to {np.abs(misses).max():.3g}"


def slope_in_noise(curves: Curves, variance: float) -> tuple[str, ...]:
    """Say if an estimate of the noise's variance is mostly the mean's change between neighbours.

    Parameters
    ----------
    curves
        The data.
    variance
        The estimate, σ̂².

    Returns
    -------
    A note, or none.
    """
    curves = thinned(curves)
    later = np.flatnonzero(np.diff(curves.curve_index) == 0) + 1
    if len(later) > ENOUGH_PAIRS:
        later = np.random.default_rng(0).choice(later, ENOUGH_PAIRS, replace=False)
    nodes = spaced_times(curves.times, int(np.clip(len(later) // 3, 2, 50)))
    if len(nodes) < 2 or len(later) < 2 * len(nodes):
        return ()
    # The steps between neighbours are regressed on those of a broken line.
    steps = curves.values[later] - curves.values[later - 1]
    places = np.interp(curves.times[np.array([later, later - 1])], nodes, np.arange(len(nodes)))
    design = np.subtract(*(places[..., None] - np.arange(len(nodes) - 1)).clip(0, 1))
    line, _, rank, _ = np.linalg.lstsq(design.T @ design, design.T @ steps)
    bound = np.sum((steps - design @ line) ** 2) / (len(steps) - rank) / 2
    if not (variance > INFLATED * bound and np.mean(steps**2) / 2 > INFLATED * bound):
        return ()
    if variance < 1e-6 * np.mean(steps**2):  # No noise, but for rounding.
        return ()
    return (
        f"The noise estimate σ = {variance**0.5:.3g} holds the mean's slope: without the change "
        f"that all curves share between neighbouring times, σ is at most {bound**0.5:.3g}. "
        "Use method 'gls', or 'variogram' for the regularity: they remove the mean first.",
    )


def dominant_points(curves: Curves) -> tuple[str, ...]:
    """Say if a few points jump away from their neighbours by more than all the others vary.

    Parameters
    ----------
    curves
        The data.

    Returns
    -------
    A note, or none.
    """
    jumps, steps = jumps_and_steps(curves, from_median_curve(curves))
    wild = jumps > WILD * np.quantile(steps, USUAL) / USUAL_NORMAL

    def dominate(wild: Bools) -> bool:
        calm = ~(wild | np.roll(wild, 1))  # Steps that touch no wild point.
        return bool(np.sum(jumps[wild] ** 2) > np.sum(steps[calm] ** 2) / 2)

    if not dominate(wild):  # Most data are settled here, without sorting.
        return ()
    usual = usual_size(curves, steps).clip(resolution(curves))
    wild = scattered(curves, wild & (jumps > WILD * usual))
    if wild.mean() > FEW or not dominate(wild):
        return ()
    return (
        f"A few wild points ({wild.sum():,} of {len(wild):,}) vary more than all the others "
        "together, and may spoil the estimates. Check them: `robust=True` lists them and leaves "
        "them out.",
    )


def _shared_residuals(curves: Curves, residuals: Floats, visible: float) -> Floats:
    """For each point, the mean residual of the narrowest bin that fails Student's test, or 0."""
    misses, known = np.zeros(len(residuals)), np.flatnonzero(np.isfinite(residuals))
    if not len(known):
        return misses
    finest = binned(curves.times[known], min(len(curves), BIN_POINTS))
    for width in WIDTHS:
        bins = finest // width
        means, p_values = _student_tests(bins, curves.curve_index[known], residuals[known])
        p_values[np.abs(means) <= visible] = 1
        failed = p_values < FALSE_ALARM / len(WIDTHS) / len(means)
        if failed.any():  # The miss is certain, so each bin is now judged on its own.
            failed = (p_values < FALSE_ALARM) & (np.bincount(bins, misses[known] != 0) == 0)
            misses[known[failed[bins]]] = means[bins[failed[bins]]]
    return misses


def _student_tests(bins: Ints, owners: Ints, residuals: Floats) -> tuple[Floats, Floats]:
    """Each bin's mean residual and its p-value. A curve counts once in a bin."""
    from scipy.special import stdtr  # Slow to import.

    starts = np.append(True, (np.diff(bins) != 0) | (np.diff(owners) != 0))
    runs, bins = starts.cumsum() - 1, bins[starts]
    averages = np.bincount(runs, residuals) / np.bincount(runs)
    counts = np.bincount(bins)
    means, freedom = np.bincount(bins, averages) / counts, np.maximum(counts - 1, 1)
    variances = np.bincount(bins, (averages - means[bins]) ** 2) / freedom
    # A bin of skewed values can lack its large ones, and then has a small variance too.
    padded = np.pad(variances, 1, mode="reflect")
    errors = np.sqrt(np.maximum(variances, (padded[:-2] + padded[2:]) / 2) / counts)
    statistics = np.abs(means) / (errors + 1e-12 * np.abs(means) + np.finfo(float).tiny)
    return means, np.where(counts > 2, 2 * stdtr(freedom, -statistics), 1)


def _stretches(curves: Curves, marked: Bools) -> str:
    """The runs of time that hold the marked points, in words."""
    from funestim.io.views import extent  # It loads pandas.

    times, first = np.unique(curves.times, return_index=True)
    edges = np.flatnonzero(np.diff(np.r_[False, marked[first], False])).reshape(-1, 2)
    spans = [curves.axis.decode(times[[start, stop - 1]]) for start, stop in edges]
    words = ", ".join(extent(span) for span in spans[:NAMED_STRETCHES])
    more = len(spans) - NAMED_STRETCHES
    return f"t = {words}" + (f" and {more:,} more" if more > 0 else "")
