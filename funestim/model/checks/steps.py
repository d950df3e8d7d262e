"""What the steps between neighbouring points say of the noise, of known errors and wild points."""

import numpy as np

from funestim.core.arrays import Floats
from funestim.core.curves import Curves
from funestim.core.notes import Notes
from funestim.mixed.nodes import COUNT, nearest
from funestim.model import outliers, robust
from funestim.model.bins import BIN_POINTS, FEWEST_IN_BIN, spaced_times
from funestim.smoothing.interpolation import locate

WILD = 5.0  # In standard deviations of the steps: beyond what chance gives a tame point.
WEIGHT = 0.5  # Of the others' variation. Wild points with so much can spoil a covariance.
FEW = 0.2  # Of the points. More wild ones are a feature of the curves.
INFLATED = 2.0  # A variance that is this many times too large is wrong, not merely rough.
ENOUGH_PAIRS = 1000  # They give a variance to within a tenth.
FEWEST_PAIRS = 50  # With fewer, chance could halve a variance.


def noise_bound(curves: Curves) -> float:
    """The most that σ² can be, if the steps between neighbours are mostly the mean's. Else ∞."""
    later = np.flatnonzero(np.diff(curves.curve_index) == 0) + 1
    if len(later) > ENOUGH_PAIRS:
        later = later[np.random.default_rng(0).integers(len(later), size=ENOUGH_PAIRS)]
    times = curves.times[np.array([later, later - 1])]
    nodes = spaced_times(times, min(len(later) // 3, ENOUGH_PAIRS // BIN_POINTS))
    if len(nodes) < 2:
        return np.inf
    # The steps are regressed on those of a broken line, whose level is left free.
    steps = curves.values[later] - curves.values[later - 1]
    size = len(nodes)
    cells, across = locate(nodes, times.ravel())
    columns = np.r_[cells, cells + 1].reshape(4, -1)  # The design has four entries in a row.
    entries = np.r_[1 - across, across].reshape(4, -1) * np.c_[[1, -1, 1, -1]]
    pairs = columns[:, None] * size + columns
    products = entries[:, None] * entries
    gram = np.bincount(pairs.ravel(), products.ravel(), size**2).reshape(size, size)
    totals = np.bincount(columns.ravel(), (entries * steps).ravel(), size)
    line = np.linalg.solve(gram + 1e-9 * np.eye(size), totals)
    bound = (
        np.sum((steps - (entries * line[columns]).sum(axis=0)) ** 2) / (len(steps) - size + 1) / 2
    )
    whole = np.mean(steps**2) / 2
    return float(max(bound, 1e-6 * whole)) if whole > INFLATED * bound else np.inf  # Or rounding.


def slope_in_noise(bound: float, variance: float) -> Notes:
    """A note if the estimate σ̂² = ``variance`` is far above its :func:`noise_bound`."""
    if not variance > INFLATED * bound:
        return ()
    return (
        f"The noise estimate σ = {variance**0.5:.3g} holds the mean's slope: without the change "
        f"that all curves share between neighbouring times, σ is at most {bound**0.5:.3g}. "
        "Use method 'gls', or 'variogram' for the regularity: they remove the mean first.",
    )


def overstated_errors(curves: Curves) -> Notes:
    """A note if neighbouring points differ far less than their known errors say."""
    assert curves.errors is not None
    sizes = np.hypot(curves.errors[1:], curves.errors[:-1])
    steps = (np.diff(curves.values) / sizes)[np.diff(curves.curve_index) == 0]
    if len(steps) < FEWEST_PAIRS or np.mean(steps**2) > 1 / INFLATED:
        return ()
    return (
        f"The points scatter at most {np.sqrt(np.mean(steps**2)):.2g} times as much as their known "
        "errors say, so the curves' own variation comes out too small. Check that `error` holds "
        "standard deviations, in the values' unit.",
    )


def has_leaps(curves: Curves) -> bool:
    """Whether a few steps outweigh half of all the others. Most data have no such steps."""
    squares = _steps(curves, _from_averages(curves)) ** 2
    usual = np.partition(squares, len(squares) // 2)[len(squares) // 2] / outliers.NORMAL_MEDIAN**2
    leaps = squares > WILD**2 * usual
    return bool(squares[leaps].sum() > WEIGHT * squares[~leaps].sum())


def dominant_points(curves: Curves) -> Notes:
    """A note if a few points jump away from their neighbours by much of what all others vary."""
    if not has_leaps(curves):
        return ()
    wild = outliers.suspects(curves, outliers.resolution(curves), slack=WILD / 2)
    if not 0 < wild.mean() < FEW:
        return ()
    residuals = outliers.from_median_curve(curves, outliers.without(curves, wild))
    calm = _steps(curves, residuals)[~(wild | np.roll(wild, 1))]
    jumps = outliers.jumps(curves, residuals, wild) ** 2
    far = jumps[jumps > WILD**2 * np.mean(calm**2)]
    # A steep mean of few curves leaps from any broken line, so a robust fit must agree.
    if not (far.sum() > WEIGHT * np.sum(calm**2) / 2 and robust.screen(curves)[1]):
        return ()
    return (
        f"A few wild points ({len(far):,} of {len(wild):,}) vary over half as much as all the "
        "others together, and may spoil the estimates. Check them: `robust=True` lists them and "
        "leaves them out.",
    )


def _from_averages(curves: Curves) -> Floats:
    """The residuals from a broken line through the averages of even bins of time."""
    bins = nearest(curves.to_unit(curves.times).clip(0, 1), COUNT)
    # Visits keep bins of their own. Scattered times share them, or a point would be its own mean.
    bins //= -(-np.count_nonzero(np.bincount(bins)) * FEWEST_IN_BIN // len(bins))
    sizes, times, values = (np.bincount(bins, x) for x in (None, curves.times, curves.values))
    centres, averages = (x[sizes > 0] / sizes[sizes > 0] for x in (times, values))
    return curves.values - np.interp(curves.times, centres, averages)


def _steps(curves: Curves, residuals: Floats) -> Floats:
    """From the point before. A curve's first point takes the second's, or else its residual."""
    steps = np.append(0, np.diff(residuals))
    first = curves.offsets[:-1]
    lone = curves.counts == 1
    steps[first] = np.where(lone, residuals[first] - residuals.mean(), steps[first + ~lone])
    return steps
