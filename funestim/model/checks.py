"""Estimates, checked against the data. docs/inference.md has the rules and how often they speak.

Each check takes curves in the user's units and returns its notes, which hold no subject's data.
"""

from collections.abc import Callable

import numpy as np

from funestim.core.arrays import Bools, Floats, Ints
from funestim.core.curves import Curves

ENOUGH_POINTS = 100_000  # More would only show misses that are too small to matter.
ENOUGH_CURVES, ENOUGH_PAIRS = 50, 20_000
BIN_POINTS = 20  # Fewer, from skewed curves, give no usable standard error.
WIDTHS = (1, 4, 16)  # In such bins, to find both narrow and wide misses.
FALSE_ALARM = 0.002  # Over all bins. Well below 5%, since curves need not be Gaussian.
VISIBLE = (
    0.005  # Of the mean's range, or the values' spread. Without noise, any miss is significant.
)
NAMED_STRETCHES = 4
MOST = 0.5  # Of the values.
PULLED = 0.1  # Of the values' mean distance from their commonest one.
INFLATED = 2.0  # A variance that is this many times too large is wrong, not merely rough.
WILD = 5.0  # In standard deviations of the steps between neighbours.
SUSPECT = 2.5  # Likewise. It is low, as a point that is wrongly set aside at first comes back.
FEW = 0.1  # Of the points. More are a feature of the curves.
RARE, CROWD = 0.02, 4.0  # A crowd is so many deviations above this share, or that of all times.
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


def missed_times(curves: Curves, mean_at: Callable[[Floats], Floats], spread: float = 0.0) -> str:
    """Where and by how much a mean misses the data, in words. Empty if it does not.

    ``spread`` is that of any other curves beside which a miss must show.
    """
    curves = _thinned(curves)
    times = curves.to_unit(curves.times).clip(0, 1)
    nodes = _quantiles(times, 200)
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
        nodes = np.union1d(nodes, _quantiles(times[np.isin(cells, cells[misses != 0])], 2000))
    return f"at {_stretches(curves, misses != 0)}, by up to {np.abs(misses).max():.3g}"


def pulled_to_ties(curves: Curves, mean_at: Callable[[Floats], Floats]) -> tuple[str, ...]:
    """Say if a weighted mean falls short of rare events, such as counts that are mostly zero.

    A stretch without events seems free of noise, and outweighs the rest. The events are too few
    for Student's test to notice.

    Parameters
    ----------
    curves
        The data.
    mean_at
        The estimate at increasing times of [0, 1].

    Returns
    -------
    A note, or none.
    """
    curves = _thinned(curves)
    if not MOST < (share := tied_share(curves)) < 1:
        return ()
    times, inverse = np.unique(curves.to_unit(curves.times).clip(0, 1), return_inverse=True)
    departures = curves.values - np.median(curves.values)
    shortfall = np.mean(curves.values - mean_at(times)[inverse]) * np.sign(departures.mean())
    if not shortfall > PULLED * np.abs(departures).mean():
        return ()
    return (
        f"{share:.0%} of the values are equal, and gls gives them too much weight: its mean is "
        f"pulled towards them by {shortfall:.3g} on average, and its intervals do not hold. "
        "Method 'gkp' does not weight points by their noise.",
    )


def tied_share(curves: Curves) -> float:
    """The share of the values that equal their median."""
    return float(np.mean(curves.values == np.median(curves.values)))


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
    if len(later) > ENOUGH_PAIRS:
        later = np.random.default_rng(0).choice(later, ENOUGH_PAIRS, replace=False)
    nodes = _quantiles(curves.times, int(np.clip(len(later) // 3, 2, 50)))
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
    jumps, steps = _jumps(curves, _from_median_curve(curves))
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


def resolution(curves: Curves) -> float:
    """The least step between values. A count that is mostly 0 is not wild when it is 1."""
    values, counts = np.unique(curves.values, return_counts=True)
    return float(np.diff(values).min()) if np.sum(counts > 1) > 1 else 0.0


def suspects(curves: Curves) -> Bools:
    """The points that jump away from their neighbours, or lie far from all the other curves."""
    residuals, bins = _from_median_curve(curves), _time_bins(curves)
    jumps, steps = _jumps(curves, residuals)
    # Two wild points side by side make no jump. Three far points in a row are the curve's own way.
    far = np.abs(residuals) > WILD * usual_within(bins, np.abs(residuals))
    inner = far & np.roll(far, 1) & np.roll(far, -1)
    far &= ~(inner | np.roll(inner, 1) | np.roll(inner, -1))
    return scattered(curves, far | (jumps > SUSPECT * usual_within(bins, steps)))


def scattered(curves: Curves, wild: Bools) -> Bools:
    """The wild points, less those that crowd at one time, where they are a feature."""
    bins = _time_bins(curves)
    expected = np.bincount(bins) * max(wild.mean(), RARE)
    return wild & (np.bincount(bins, wild) <= 1 + expected + CROWD * np.sqrt(expected))[bins]


def usual_size(curves: Curves, sizes: Floats) -> Floats:
    """A robust root mean square of ``sizes`` near each point: in time, or in its curve if more."""
    in_time = usual_within(_time_bins(curves), sizes)
    return np.maximum(in_time, usual_within(curves.curve_index, sizes))


def usual_within(bins: Ints, sizes: Floats) -> Floats:
    """The same within each point's bin, or 0 if that is too small to outvote two wild points."""
    enough = np.bincount(bins) >= round(2 / (1 - USUAL))
    return (enough * _bin_quantiles(sizes, bins, USUAL) / USUAL_NORMAL)[bins]


def _shared_residuals(curves: Curves, residuals: Floats, visible: float) -> Floats:
    """For each point, the mean residual of the narrowest bin that fails Student's test, or 0."""
    misses, known = np.zeros(len(residuals)), np.flatnonzero(np.isfinite(residuals))
    if not len(known):
        return misses
    finest = _bins(curves.times[known], min(len(curves), BIN_POINTS))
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


def _from_median_curve(curves: Curves) -> Floats:
    """The residuals from a broken line through the medians of bins of times."""
    sample = _thinned(curves)
    bins = _bins(sample.times, min(len(sample), BIN_POINTS))
    centres, medians = (_bin_quantiles(x, bins, 0.5) for x in (sample.times, sample.values))
    residuals = curves.values - np.interp(curves.times, centres, medians)
    return residuals * (np.abs(residuals) > 1e-9 * np.abs(medians).max())  # Less is rounding.


def _jumps(curves: Curves, residuals: Floats) -> tuple[Floats, Floats]:
    """How far each residual lies outside the range of its two neighbours, and its step from one.

    A curve's own rise or fall, however abrupt, is no jump. Where a curve has too few points, zero
    stands in for the neighbours.
    """
    left, right = np.roll(residuals, 1), np.roll(residuals, -1)
    long = curves.counts > 2
    first, last = curves.offsets[:-1][long], curves.offsets[1:][long] - 1
    left[first], right[last] = residuals[first + 2], residuals[last - 2]
    short = ~long[curves.curve_index]
    left[short] = right[short] = 0
    jumps = np.abs(residuals - residuals.clip(np.minimum(left, right), np.maximum(left, right)))
    steps = np.abs(residuals - left)
    steps[first] = np.minimum(steps[first], steps[first + 1])  # Or one point would spoil three.
    return jumps, steps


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


def _time_bins(curves: Curves) -> Ints:
    return _bins(curves.times, max(2 * BIN_POINTS, len(curves.times) // 100))


def _bin_quantiles(values: Floats, bins: Ints, share: float) -> Floats:
    counts = np.bincount(bins)
    ranks = counts.cumsum() - counts + (share * (counts - 1)).round().astype(int)
    return values[np.lexsort((values, bins))[ranks]]
