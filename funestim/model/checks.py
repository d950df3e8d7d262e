"""Estimates, checked against the data. docs/inference.md has the rules and how often they speak.

Each check takes curves in the user's units and returns its notes, which hold no subject's data.
"""

from collections.abc import Callable

import numpy as np

from funestim.core.arrays import Bools, Floats, Ints
from funestim.core.curves import Curves
from funestim.estimators.gls.basis import locate

ENOUGH_POINTS = 100_000  # More would only show misses that are too small to matter.
ENOUGH_CURVES = 50
BIN_POINTS = 20  # Fewer, from skewed curves, give no usable standard error.
FALSE_ALARM = 0.002  # Over all bins. Well below 5%, since curves need not be Gaussian.
VISIBLE = 0.005  # Of the mean's range. Without noise, any miss is significant.
NAMED_STRETCHES = 4
INFLATED = 2.0  # A variance that is this many times too large is wrong, not merely rough.
WILD = 5.0  # In standard deviations of the steps between neighbours.
FEW = 0.1  # Of the points. More are a feature of the curves.
USUAL, USUAL_NORMAL = 0.8, 1.2816  # A quantile that wild points leave alone, and that of |N(0, 1)|.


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


def missed_times(curves: Curves, mean_at: Callable[[Floats], Floats]) -> str:
    """Where and by how much a mean misses the data, in words. Empty if it does not."""
    curves = _thinned(curves)
    times = curves.to_unit(curves.times).clip(0, 1)
    nodes = _quantiles(times, 200)
    # A miss may be the fault of interpolation, so it is confirmed at its own times.
    for _ in range(2):
        mean = mean_at(nodes)
        if not (known := np.isfinite(mean)).any():
            return ""
        residuals = curves.values - np.interp(times, nodes, mean)
        visible = VISIBLE * np.ptp(mean[known]) + 1e-9 * np.abs(mean[known]).max()
        misses = _shared_residuals(curves, residuals, visible)
        if not misses.any():
            return ""
        nodes = np.union1d(nodes, _quantiles(times[misses != 0], 2000))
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
    curves = _thinned(curves)
    later = np.flatnonzero(np.diff(curves.curve_index) == 0) + 1
    nodes = _quantiles(curves.times, int(np.clip(len(later) // 3, 2, 50)))
    if len(nodes) < 2 or len(later) < 2 * len(nodes):
        return ()
    # The steps between neighbours are regressed on those of a broken line.
    steps = curves.values[later] - curves.values[later - 1]
    cells, across = locate(nodes, curves.times)
    ramps = (cells + across)[:, None] - np.arange(len(nodes) - 1)
    design = np.diff(ramps.clip(0, 1), axis=0)[later - 1]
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
    jumps, steps = _jumps(curves)
    wild = jumps > WILD * np.quantile(steps, USUAL) / USUAL_NORMAL

    def dominate(wild: Bools) -> bool:
        calm = ~(wild | np.roll(wild, 1) | np.roll(wild, -2))  # Steps that touch no wild point.
        return bool(np.sum(jumps[wild] ** 2) > np.sum(steps[calm] ** 2) / 2)

    if not dominate(wild):  # Most data are settled here, without sorting.
        return ()
    wild &= jumps > WILD * usual_size(curves, steps)
    if wild.mean() > FEW or not dominate(wild):
        return ()
    return (
        f"A few wild points ({wild.sum():,} of {len(wild):,}) vary more than all the others "
        "together, and may spoil the estimates. Check them: `robust=True` lists them and leaves "
        "them out.",
    )


def suspects(curves: Curves, limit: float) -> Bools:
    """The points that jump away from their neighbours by more than ``limit`` usual steps."""
    jumps, steps = _jumps(curves)
    return jumps > limit * usual_size(curves, steps)


def usual_size(curves: Curves, sizes: Floats) -> Floats:
    """A robust root mean square of ``sizes`` near each point: in time, or in its curve if more."""
    bins = _bins(curves.times, max(2 * BIN_POINTS, len(sizes) // 100))
    return np.maximum(usual_within(bins, sizes), usual_within(curves.curve_index, sizes))


def usual_within(bins: Ints, sizes: Floats) -> Floats:
    """The same within each point's bin, or 0 if that is too small to outvote two wild points."""
    enough = np.bincount(bins) >= round(2 / (1 - USUAL))
    return (enough * _bin_quantiles(sizes, bins, USUAL) / USUAL_NORMAL)[bins]


def _shared_residuals(curves: Curves, residuals: Floats, visible: float) -> Floats:
    """For each point, the mean residual of a bin of times that fails Student's test, or 0.

    A curve counts once in a bin. Bins of three widths find both narrow and wide misses. Once a
    miss is certain, each narrow bin is judged on its own, so that all the times are named.
    """
    from scipy.special import stdtrit  # Slow to import.

    misses, known = np.zeros(len(residuals)), np.flatnonzero(np.isfinite(residuals))
    if not len(known):
        return misses
    finest = _bins(curves.times[known], min(len(curves), BIN_POINTS))
    for bins in (finest // 16, finest // 4, finest):
        changes = (np.diff(bins) != 0) | (np.diff(curves.curve_index[known]) != 0)
        runs = np.append(0, changes.cumsum())
        averages = np.bincount(runs, residuals[known]) / np.bincount(runs)
        owners = bins[np.append(True, changes)]
        counts = np.bincount(owners)
        means = np.bincount(owners, averages) / counts
        freedom = np.maximum(counts - 1, 1)
        variances = np.bincount(owners, (averages - means[owners]) ** 2) / freedom
        # A bin of skewed values can lack its large ones, and then has a small variance too.
        padded = np.pad(variances, 1, mode="reflect")
        variances = np.maximum(variances, (padded[:-2] + padded[2:]) / 2)
        errors = np.sqrt(variances / counts)
        tested = (counts > 2) & (np.abs(means) > visible)
        # Two tails, and three widths.
        failed = tested & (np.abs(means) > -stdtrit(freedom, FALSE_ALARM / 6 / len(counts)) * errors)
        if bins is finest and (failed.any() or misses.any()):
            failed |= tested & (np.abs(means) > -stdtrit(freedom, FALSE_ALARM / 4) * errors)
        misses[known[failed[bins]]] = means[bins[failed[bins]]]
    return misses


def _stretches(curves: Curves, marked: Bools) -> str:
    """The runs of time that hold the marked points, in words."""
    from funestim.io.views import extent  # It loads pandas.

    times, first = np.unique(curves.times, return_index=True)
    edges = np.flatnonzero(np.diff(np.r_[False, marked[first], False])).reshape(-1, 2)
    spans = [curves.axis.decode(times[[start, stop - 1]]) for start, stop in edges]
    words = ", ".join(extent(span) for span in spans[:NAMED_STRETCHES])
    more = len(spans) - NAMED_STRETCHES
    return f"t = {words}" + (f" and {more:,} more" if more > 0 else "")


def _jumps(curves: Curves) -> tuple[Floats, Floats]:
    """How far each point lies outside the range of its two neighbours, and its step from one.

    The median curve is removed first. A curve's own rise or fall, however abrupt, is no jump.
    Where a curve has too few points, the median curve stands in for the neighbours.
    """
    sample = _thinned(curves)
    bins = _bins(sample.times, min(len(sample), BIN_POINTS))
    centres, medians = (_bin_quantiles(x, bins, 0.5) for x in (sample.times, sample.values))
    residuals = curves.values - np.interp(curves.times, centres, medians)
    left, right = np.roll(residuals, 1), np.roll(residuals, -1)
    long = curves.counts > 2
    first, last = curves.offsets[:-1][long], curves.offsets[1:][long] - 1
    left[first], right[last] = residuals[first + 2], residuals[last - 2]
    short = ~long[curves.curve_index]
    left[short] = right[short] = 0
    jumps = np.abs(residuals - residuals.clip(np.minimum(left, right), np.maximum(left, right)))
    jumps[jumps < 1e-9 * np.abs(medians).max()] = 0  # Rounding.
    return jumps, np.abs(residuals - left)


def _thinned(curves: Curves) -> Curves:
    """Enough of the curves. The draw is random, as a file may list its groups in turn."""
    count = max(ENOUGH_CURVES, int(ENOUGH_POINTS / curves.mean_count))
    if count >= len(curves):
        return curves
    return curves.select(np.random.default_rng(0).choice(len(curves), count, replace=False))


def _quantiles(times: Floats, count: int) -> Floats:
    """At most ``count`` of the distinct times, evenly spaced by rank."""
    distinct = np.unique(times)
    return distinct[np.unique(np.linspace(0, len(distinct) - 1, count).round().astype(int))]


def _bins(times: Floats, size: int) -> Ints:
    """Consecutive bins of about ``size`` points each. Equal times share a bin."""
    _, inverse, counts = np.unique(times, return_inverse=True, return_counts=True)
    bins = np.minimum((counts.cumsum() - counts / 2) // size, max(len(times) // size - 1, 0))
    return np.append(0, (np.diff(bins) > 0).cumsum())[inverse]


def _bin_quantiles(values: Floats, bins: Ints, share: float) -> Floats:
    counts = np.bincount(bins)
    ranks = counts.cumsum() - counts + (share * (counts - 1)).round().astype(int)
    return values[np.lexsort((values, bins))[ranks]]
