"""Whether an estimate of the noise, or the points' known errors, exceed what their steps allow."""

import numpy as np

from funestim.core.curves import Curves
from funestim.core.notes import Notes
from funestim.model.bins import spaced_times
from funestim.smoothing.interpolation import locate

ENOUGH_PAIRS = 1000  # They give a variance to within a tenth.
FEWEST_PAIRS = 50  # With fewer, chance could halve a variance.
MOST_NODES = 50
INFLATED = 2.0  # A variance that is this many times too large is wrong, not merely rough.


def noise_bound(curves: Curves) -> float:
    """The most that σ² can be, if the steps between neighbours are mostly the mean's. Else ∞."""
    later = np.flatnonzero(np.diff(curves.curve_index) == 0) + 1
    if len(later) > ENOUGH_PAIRS:
        later = later[np.random.default_rng(0).integers(len(later), size=ENOUGH_PAIRS)]
    times = curves.times[np.array([later, later - 1])]
    nodes = spaced_times(times, min(len(later) // 3, MOST_NODES))
    if len(nodes) < 2:
        return np.inf
    # The steps are regressed on those of a broken line, whose level is left free.
    steps, size = curves.values[later] - curves.values[later - 1], len(nodes)
    cells, across = locate(nodes, times.ravel())
    columns = np.r_[cells, cells + 1].reshape(4, -1)  # The design has four entries in a row.
    entries = np.r_[1 - across, across].reshape(4, -1) * np.c_[[1, -1, 1, -1]]
    pairs, products = columns[:, None] * size + columns, entries[:, None] * entries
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
