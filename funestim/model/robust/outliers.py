"""Points that look wild beside their neighbours, found without a model.

A mask called ``wild`` has an entry for each point of the curves. The other points are tame, and a
run is a stretch of wild points in one curve.
"""

from dataclasses import replace

import numpy as np

from funestim.core.arrays import Bools, Floats, Ints
from funestim.core.curves import Curves
from funestim.model.bins import BIN_POINTS, ENOUGH_POINTS, FEWEST_IN_BIN, binned, thinned
from funestim.model.robust import wild_runs

NORMAL_MEDIAN = 0.6745  # Of |N(0, 1)|.
NORMAL_QUARTILE = 0.3186  # The lower one, of the same.
REMOTE = 4.0  # In standard deviations. A point so far from the other curves is suspect,
WHOLE = 0.8  # unless this share of its curve is.
ROUNDS = 3  # Each is misled by the wild points that the one before it missed.
MANY = 0.05  # Of the points. So many wild ones move a median, and may be a feature of the curves.
ABRUPT = 0.25  # Of a run's depth: the least that its steepest step covers.
GROWING = 0.2  # The rank correlation of the steps with the level, from which the noise grows.
CROWD = 4.0  # Runs at one time that are so many, and so many deviations, above chance are a crowd.


def resolution(curves: Curves) -> float:
    """The least step between values. A count that is mostly 0 is not wild when it is 1."""
    values, counts = np.unique(curves.values, return_counts=True)
    if np.sum(counts > 1) < 2:  # Values that hardly repeat are not rounded.
        return 0.0
    return float(np.diff(values).min())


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
    values = curves.values
    if len(positive) < len(values):
        values = values + positive.min()
    errors = None if curves.errors is None else curves.errors / values
    return replace(curves, values=np.log(values), errors=errors)


def known_variances(curves: Curves, step: float) -> Floats:
    """What each value is unsure by in any case: its error bar, and the ``step`` of rounding."""
    rounding = np.full(len(curves.times), step**2)
    if curves.errors is None:
        return rounding
    return rounding + curves.errors**2


def suspects(curves: Curves, step: float, slack: float = 1.0) -> Bools:
    """The runs of points that leap away from their neighbours, or from all the other curves.

    ``step`` is the values' :func:`resolution`. Every standard deviation is taken ``slack`` times.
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
        partly_remote = np.bincount(owners, remote) < WHOLE * curves.counts
        remote &= partly_remote[owners]
        wild = wild_runs.likeliest_path(
            residuals / slack, curves.offsets, spread, steps, known, remote
        )
        if not MANY < wild.mean() < 0.5:
            break
    wild = _leaping(curves, residuals, wild, slack * np.sqrt(steps))
    return scattered(curves, wild)


def _variances(
    curves: Curves, residuals: Floats, chosen: Ints, wild: Bools
) -> tuple[Floats, Floats]:
    """That of each residual and of the step to it, from the ``chosen`` points that are tame."""
    chosen = chosen[~wild[chosen]]
    rounding = 1e-9 * np.abs(curves.values[chosen]).min() + 1e-12 * np.abs(residuals).max() + 1e-100
    spread = _local_scale(curves.times, np.abs(residuals), chosen).clip(rounding)

    owners = curves.curve_index
    has_previous = np.diff(owners, prepend=-1) == 0
    chosen = chosen[has_previous[chosen] & ~wild[chosen - 1]]
    if not len(chosen):
        return spread**2, spread**2
    steps = np.abs(np.diff(residuals, prepend=0))
    usual_step = _local_scale(curves.times, steps, chosen).clip(rounding)

    # A curve that is clearly noisier throughout is judged by its own calmer steps.
    relative_steps = np.where(has_previous, steps / usual_step, np.inf)
    own_scale = _quantiles(relative_steps, owners, 0.25) / NORMAL_QUARTILE / 2
    factors = np.where(curves.counts > FEWEST_IN_BIN, own_scale, 1).clip(1)
    return spread**2, (usual_step * factors[owners]) ** 2


def without(curves: Curves, wild: Bools) -> Curves:
    """The curves less these points, and less the curves that have no others."""
    counts = np.bincount(curves.curve_index[~wild], minlength=len(curves))
    left = curves if counts.all() else curves.select(counts > 0)
    offsets = np.append(0, counts[counts > 0].cumsum())
    errors = None if curves.errors is None else curves.errors[~wild]
    times = curves.times[~wild]
    values = curves.values[~wild]
    limits = None if curves.limits is None else curves.limits[~wild]
    return replace(left, times=times, values=values, offsets=offsets, errors=errors, limits=limits)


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
    first, last = run_ends(curves, wild)
    expected = np.bincount(bins) * len(first) / len(wild)
    beyond_chance = expected + CROWD * (1 + np.sqrt(expected))
    most = np.minimum(beyond_chance, max(len(curves) / 3, 1))

    def in_crowd(points: Ints) -> Bools:
        crowded = np.bincount(bins[points], minlength=len(most)) > most
        return crowded[bins[points]]

    return _without_runs(wild, last - first + 1, in_crowd(first) & in_crowd(last))


def jumps(curves: Curves, values: Floats, wild: Bools) -> Floats:
    """How far each wild point lies outside the range of the tame ones on its two sides, or of 0."""
    first, last = run_ends(curves, wild)
    owners = curves.curve_index
    sides = np.array([first - 1, last + 1]).clip(0, len(wild) - 1)
    is_neighbour = (owners[sides] == owners[first]) & ~wild[sides]
    before, after = np.where(is_neighbour, values[sides], np.nan)
    lengths = last - first + 1
    low = np.nan_to_num(np.fmin(before, after)).repeat(lengths)
    high = np.nan_to_num(np.fmax(before, after)).repeat(lengths)
    return np.abs(values[wild] - values[wild].clip(low, high))


def _leaping(curves: Curves, residuals: Floats, wild: Bools, usual: Floats) -> Bools:
    """The wild points, less the runs in which a curve only rises or peaks at a time of its own.

    A rise stays between its neighbours, joins one of them, and never turns back, all within a few
    ``usual`` steps. A peak is reached by small steps, and is not the mean's.
    """
    if not wild.any():
        return wild
    first, last = run_ends(curves, wild)
    lengths = last - first + 1
    starts = lengths.cumsum() - lengths  # Of the runs, among the wild points.

    def largest_in_run(of_wild_points: Floats) -> Floats:
        return np.fmax.reduceat(of_wild_points, starts)

    steps = np.diff(curves.values, prepend=0, append=0)
    steps[curves.offsets] = np.nan
    step_in = steps[:-1]
    step_out = steps[1:]
    steepest_up = largest_in_run(np.fmax(step_in, step_out)[wild])
    steepest_down = largest_in_run(np.fmax(-step_in, -step_out)[wild])
    small_step = 2 * largest_in_run(usual[wild])
    outside = jumps(curves, curves.values, wild)

    stays_between = np.add.reduceat(outside / usual[wild], starts) < lengths
    joins_neighbour = np.fmin(np.abs(step_in[first]), np.abs(step_out[last])) < small_step
    never_turns = np.fmin(steepest_up, steepest_down) < 2 * small_step
    rises = stays_between & joins_neighbour & never_turns

    depths = largest_in_run(np.minimum(outside, jumps(curves, residuals, wild)))
    peaks = np.fmax(steepest_up, steepest_down) < ABRUPT * depths
    return _without_runs(wild, lengths, rises | peaks)


def _without_runs(wild: Bools, lengths: Ints, tame: Bools) -> Bools:
    """The mask less some runs. ``lengths`` and ``tame`` have an entry for each run."""
    kept = wild.copy()
    kept[wild] = np.repeat(~tame, lengths)
    return kept


def from_median_curve(curves: Curves, tame: Curves) -> Floats:
    """The residuals from a broken line through the ``tame`` points' medians, by Tukey's polish."""
    sample = thinned(tame)
    bins = binned(sample.times, min(len(sample), BIN_POINTS))
    centres = _quantiles(sample.times, bins, 0.5)
    medians = _quantiles(sample.values, bins, 0.5)
    if sample.counts.min() > 2:  # The curves' own levels would make the medians jitter.
        rest = sample.values - np.interp(sample.times, centres, medians)
        rest -= _quantiles(rest, sample.curve_index, 0.5)[sample.curve_index]
        medians += _quantiles(rest, bins, 0.5)
    residuals = curves.values - np.interp(curves.times, centres, medians)
    rounding = 1e-9 * np.abs(medians).max()
    return np.where(np.abs(residuals) > rounding, residuals, 0.0)


def _local_scale(times: Floats, sizes: Floats, chosen: Ints) -> Floats:
    """At each time, a robust root mean square of the ``chosen`` sizes near it."""
    bins = _time_bins(times[chosen])
    scales = _quantiles(sizes[chosen], bins, 0.5) / NORMAL_MEDIAN
    bin_starts = _quantiles(times[chosen], bins, 0)
    return scales[np.searchsorted(bin_starts[1:], times, "right")]


def _time_bins(times: Floats) -> Ints:
    return binned(times, max(2 * BIN_POINTS, len(times) // 100))


def _quantiles(values: Floats, bins: Ints, share: float) -> Floats:
    """For each bin, the value whose rank is nearest to that ``share`` of the way up."""
    by_value = np.argsort(values)
    by_bin_and_value = by_value[np.argsort(bins[by_value], kind="stable")]
    counts = np.bincount(bins)
    starts = counts.cumsum() - counts
    ranks = (share * (counts - 1)).round().astype(int)
    return values[by_bin_and_value[starts + ranks]]
