"""Points that look wild beside their neighbours, found without a model."""

from dataclasses import replace

import numpy as np

from funestim.core.arrays import Bools, Floats, Ints
from funestim.core.curves import Curves
from funestim.model.bins import BIN_POINTS, ENOUGH_POINTS, FEWEST_IN_BIN, binned, thinned
from funestim.model.robust import wild_runs

NORMAL_MEDIAN, NORMAL_QUARTILE = 0.6745, 0.3186  # Of |N(0, 1)|.
REMOTE, WHOLE = 4.0, 0.8  # So many deviations off is suspect, unless this share of its curve is.
ROUNDS = 3  # Each is misled by the wild points that the one before it missed.
MANY = 0.05  # Of the points. So many wild ones move a median, and may be a feature of the curves.
ABRUPT = 0.25  # Of a run's depth: the least that its steepest step covers.
GROWING = 0.2  # The rank correlation of the steps with the level, from which the noise grows.
CROWD = 4.0  # Runs at one time that are so many, and so many deviations, above chance are a crowd.


def resolution(curves: Curves) -> float:
    """The least step between values. A count that is mostly 0 is not wild when it is 1."""
    values, counts = np.unique(curves.values, return_counts=True)
    return float(np.diff(values).min()) if np.sum(counts > 1) > 1 else 0.0


def noise_grows(curves: Curves, wild: Bools) -> bool:
    """Whether no value is negative, and the tame points step further where they lie higher."""
    from scipy.stats import rankdata  # Slow to import.

    tame = thinned(without(curves, wild))
    neighbours = np.diff(tame.curve_index) == 0
    if curves.values.min() < 0 or neighbours.sum() < FEWEST_IN_BIN:
        return False
    steps = rankdata(np.abs(np.diff(from_median_curve(tame, tame)))[neighbours])
    levels = rankdata((tame.values[1:] + tame.values[:-1])[neighbours])
    if not (np.ptp(steps) and np.ptp(levels)):
        return False
    return bool(np.corrcoef(steps, levels)[0, 1] > GROWING)


def on_shifted_logs(curves: Curves) -> Curves:
    """The logarithms of values that are not negative. The least positive one is added for zeros."""
    positive = curves.values[curves.values > 0]
    values = curves.values + (positive.min() if len(positive) < len(curves.values) else 0)
    errors = None if curves.errors is None else curves.errors / values
    return replace(curves, values=np.log(values), errors=errors)


def known_variances(curves: Curves, step: float) -> Floats:
    """What each value is unsure by in any case: its error bar, and the ``step`` of rounding."""
    return np.full(len(curves.times), step**2) + (0 if curves.errors is None else curves.errors**2)


def suspects(curves: Curves, step: float, slack: float = 1.0) -> Bools:
    """The runs of points that leap away from their neighbours, or from all the other curves.

    Every standard deviation is taken ``slack`` times.
    """
    known = known_variances(curves, step)
    wild = np.zeros(len(curves.times), dtype=bool)
    chosen = np.arange(len(wild))
    owners = curves.curve_index
    if len(wild) > ENOUGH_POINTS:
        chosen = np.sort(np.random.default_rng(0).choice(len(wild), ENOUGH_POINTS, replace=False))
    for _ in range(ROUNDS):  # Where many points are wild, even medians are off at first.
        residuals = from_median_curve(curves, without(curves, wild))
        spread, steps = _variances(curves, residuals, chosen, wild)
        remote = residuals**2 > (slack * REMOTE) ** 2 * np.maximum(spread, known)
        remote &= (np.bincount(owners, remote) < WHOLE * curves.counts)[owners]
        wild = wild_runs.likeliest_path(
            residuals / slack, curves.offsets, spread, steps, known, remote
        )
        if not MANY < wild.mean() < 0.5:
            break
    return scattered(curves, _leaping(curves, residuals, wild, slack * np.sqrt(steps)))


def _variances(
    curves: Curves, residuals: Floats, chosen: Ints, wild: Bools
) -> tuple[Floats, Floats]:
    """That of each residual and of the step to it, from the ``chosen`` points that are tame."""
    chosen = chosen[~wild[chosen]]
    later = np.diff(curves.curve_index, prepend=-1) == 0
    least = 1e-9 * np.abs(curves.values[chosen]).min() + 1e-12 * np.abs(residuals).max() + 1e-100
    spread = usual = _usual(curves.times, np.abs(residuals), chosen).clip(least)
    if len(chosen := chosen[later[chosen] & ~wild[chosen - 1]]):
        steps = np.abs(np.diff(residuals, prepend=0))
        owners = curves.curve_index
        usual = _usual(curves.times, steps, chosen).clip(least)
        # A curve that is clearly noisier throughout is judged by its own calmer steps.
        own = _quantiles(np.where(later, steps / usual, np.inf), owners, 0.25) / NORMAL_QUARTILE / 2
        usual = usual * np.where(curves.counts > FEWEST_IN_BIN, own, 1).clip(1)[owners]
    return spread**2, usual**2


def without(curves: Curves, wild: Bools) -> Curves:
    """The curves less these points, and less the curves that have no others."""
    counts = np.bincount(curves.curve_index[~wild], minlength=len(curves))
    left = curves if counts.all() else curves.select(counts > 0)
    offsets = np.append(0, counts[counts > 0].cumsum())
    errors = None if curves.errors is None else curves.errors[~wild]
    times = curves.times[~wild]
    values = curves.values[~wild]
    return replace(left, times=times, values=values, offsets=offsets, errors=errors)


def run_ends(curves: Curves, wild: Bools) -> tuple[Ints, Ints]:
    """The first and the last point of each run."""
    inside = wild[1:] & wild[:-1] & (np.diff(curves.curve_index) == 0)
    first = wild & ~np.r_[False, inside]
    last = wild & ~np.r_[inside, False]
    return np.flatnonzero(first), np.flatnonzero(last)


def scattered(curves: Curves, wild: Bools) -> Bools:
    """The wild points, less the runs that begin and end in a crowd, which are a feature."""
    if not wild.any():
        return wild
    bins = _time_bins(curves.times)
    ends = run_ends(curves, wild)
    expected = np.bincount(bins) * len(ends[0]) / len(wild)
    most = np.minimum(expected + CROWD * (1 + np.sqrt(expected)), max(len(curves) / 3, 1))
    first, last = ((np.bincount(bins[x], None, len(most)) > most)[bins[x]] for x in ends)
    return _less(wild, ends, first & last)


def jumps(curves: Curves, values: Floats, wild: Bools) -> Floats:
    """How far each wild point lies outside the range of the tame ones on its two sides, or of 0."""
    first, last = run_ends(curves, wild)
    owners = curves.curve_index
    sides = np.array([first - 1, last + 1]).clip(0, len(wild) - 1)
    near = np.where((owners[sides] == owners[first]) & ~wild[sides], values[sides], np.nan)
    low, high = (np.nan_to_num(f(*near)).repeat(last - first + 1) for f in (np.fmin, np.fmax))
    return np.abs(values[wild] - values[wild].clip(low, high))


def _leaping(curves: Curves, residuals: Floats, wild: Bools, usual: Floats) -> Bools:
    """The wild points, less the runs in which a curve only rises or peaks at a time of its own.

    A rise stays between its neighbours, joins one of them, and never turns back, all within a few
    ``usual`` steps. A peak is reached by small steps, and is not the mean's.
    """
    if not wild.any():
        return wild
    first, last = ends = run_ends(curves, wild)
    steps = np.diff(curves.values, prepend=0, append=0)
    steps[curves.offsets] = np.nan
    sizes = last - first + 1
    outside = jumps(curves, curves.values, wild)
    starts = sizes.cumsum() - sizes
    up, down = (np.fmax.reduceat(np.fmax(x[:-1], x[1:])[wild], starts) for x in (steps, -steps))
    small = 2 * np.maximum.reduceat(usual[wild], starts)
    rises = np.add.reduceat(outside / usual[wild], starts) < sizes
    rises &= np.fmin(*np.abs([steps[first], steps[last + 1]])) < small
    rises &= np.fmin(up, down) < 2 * small
    depths = np.maximum.reduceat(np.minimum(outside, jumps(curves, residuals, wild)), starts)
    peaks = np.fmax(up, down) < ABRUPT * depths
    return _less(wild, ends, rises | peaks)


def _less(wild: Bools, ends: tuple[Ints, Ints], tame: Bools) -> Bools:
    """Without the ``tame`` runs."""
    kept = wild.copy()
    kept[wild] = np.repeat(~tame, ends[1] - ends[0] + 1)
    return kept


def from_median_curve(curves: Curves, tame: Curves) -> Floats:
    """The residuals from a broken line through the ``tame`` points' medians, by Tukey's polish."""
    sample = thinned(tame)
    bins = binned(sample.times, min(len(sample), BIN_POINTS))
    centres, medians = (_quantiles(x, bins, 0.5) for x in (sample.times, sample.values))
    if sample.counts.min() > 2:  # The curves' own levels would make the medians jitter.
        rest = sample.values - np.interp(sample.times, centres, medians)
        rest -= _quantiles(rest, sample.curve_index, 0.5)[sample.curve_index]
        medians += _quantiles(rest, bins, 0.5)
    residuals = curves.values - np.interp(curves.times, centres, medians)
    return residuals * (np.abs(residuals) > 1e-9 * np.abs(medians).max())  # Less is rounding.


def _usual(times: Floats, sizes: Floats, chosen: Ints) -> Floats:
    """At each time, a robust root mean square of the ``chosen`` sizes near it."""
    bins = _time_bins(times[chosen])
    medians = _quantiles(sizes[chosen], bins, 0.5) / NORMAL_MEDIAN
    return medians[np.searchsorted(_quantiles(times[chosen], bins, 0)[1:], times, "right")]


def _time_bins(times: Floats) -> Ints:
    return binned(times, max(2 * BIN_POINTS, len(times) // 100))


def _quantiles(values: Floats, bins: Ints, share: float) -> Floats:
    counts = np.bincount(bins)
    order = np.argsort(values)
    ranks = counts.cumsum() - counts + (share * (counts - 1)).round().astype(int)
    return values[order[np.argsort(bins[order], kind="stable")[ranks]]]
