"""The adaptive mean (section 4.1) and its confidence interval (the supplement's limit theorem).

μ̂(t) = Σᵢ wᵢ X̂ᵢ(t) / 𝒲, the paper's equation (18). X̂ᵢ is curve i smoothed at the bandwidth that
minimises the risk. wᵢ is 1 if the curve *counts*, that is, has enough points in the window, and
otherwise 0: equation (17). 𝒲 is the sum of the wᵢ.
"""

from math import log

import numpy as np

from funestim.core.arrays import Bools, Floats
from funestim.core.errors import EstimationError
from funestim.core.results import Interval, MeanEstimate
from funestim.estimators.gkp.diagnostics import explanation
from funestim.estimators.gkp.pilot import Pilot
from funestim.estimators.gkp.risk import mean_risk
from funestim.estimators.gkp.settings import Settings
from funestim.estimators.gkp.sums import moment_sums
from funestim.estimators.gkp.widening import widened
from funestim.smoothing.blocks import Blocks
from funestim.smoothing.coverage import covered_points
from funestim.smoothing.interpolation import interpolate
from funestim.smoothing.smoother import KernelSmoother, Windows, distances

# An interval's window is widened to hold this many curves: fewer give no usable variance.
_INTERVAL_CURVES = 5


def estimate(
    blocks: Blocks, grid: Floats, pilot: Pilot | None, settings: Settings, level: float | None
) -> MeanEstimate:
    """μ̂(t): the average of the smoothed curves that count at t.

    ``pilot`` is None if the user gave a bandwidth. ``level`` is that of the interval, if any.
    """
    curves = blocks.curves
    if pilot:
        risk = mean_risk(blocks, pilot, settings)
        nodes = _nodes(pilot.design.shared_times, grid)
        chosen = interpolate(risk.best, risk.points, nodes)
    else:
        risk = None
        nodes = grid
        chosen = np.full(len(grid), settings.bandwidth)

    bandwidth, (used, total, _) = _smoothed(blocks, settings.smoother, nodes, chosen, fewest=1)
    if not used.all():
        raise EstimationError(
            "No curve has enough points for these weights, however wide the window. "
            "Use degree=0 and min_points=1."
        )
    notes = []
    count = int(np.sum(bandwidth > chosen))
    if count:
        notes.append(f"The window held no curve at {count} of {len(nodes)} times, and was widened.")
    covered = covered_points(curves, grid)
    if not covered.all():
        notes.append(
            f"Nothing was observed near {np.sum(~covered)} of {len(grid)} grid points. "
            "The mean there is carried over from the nearest observations."
        )
    interval = None
    if level is not None:
        interval = _interval(blocks, settings.smoother, nodes, bandwidth, grid, covered, level)
        if nodes is not grid:
            notes.append("Between the shared times, the interval ignores interpolation error.")
    return MeanEstimate(
        grid,
        interpolate(total / used, nodes, grid) + blocks.grand_mean,
        interpolate(bandwidth, nodes, grid),
        curves_used=np.where(covered, interpolate(used, nodes, grid).round(), 0).astype(np.int64),
        risk=risk,
        interval=interval,
        details={"widened": count},
        **explanation(curves, grid, pilot, settings, notes),
    )


def _nodes(shared_times: Floats | None, grid: Floats) -> Floats:
    """Where to smooth: under a common design, at the shared times on either side of the grid's.

    Between shared times a narrow window sees only the nearest one, and would draw steps.
    """
    if shared_times is None:
        return grid
    above = np.searchsorted(shared_times, grid)
    return shared_times[np.unique(np.clip([above - 1, above], 0, len(shared_times) - 1))]


def _smoothed(
    blocks: Blocks, smoother: KernelSmoother, nodes: Floats, bandwidth: Floats, fewest: int
) -> tuple[Floats, Floats]:
    """The bandwidths, widened where needed; and the count, sum and sum of squares of the fits.

    ``bandwidth`` has an entry for each node, and the sums are (3, nodes). A window is widened until
    ``fewest`` curves count in it.
    """

    def sums_at(h: Floats) -> Floats:
        windows = Windows.at(nodes, h[:, None])
        return blocks.reduce(lambda b: moment_sums(smoother.fits(b, windows)))

    def needed(short: Bools) -> Floats:
        at = nodes[short]
        rank = smoother.min_points
        return blocks.reduce(lambda b: distances(b.times, b.offsets, at, rank).min(1), np.minimum)

    return widened(bandwidth, sums_at, needed, np.ones(len(nodes), dtype=bool), fewest)


def _interval(
    blocks: Blocks,
    smoother: KernelSmoother,
    nodes: Floats,
    bandwidth: Floats,
    grid: Floats,
    covered: Bools,
    level: float,
) -> Interval:
    """μ̂ ± t · √((Var(Xₜ) + Σ(t)) / 𝒲), at a bandwidth small enough to neglect the bias.

    The theorem needs h/h* → 0, and we divide by log log(N m). The variance of the smoothed curves
    estimates Var(Xₜ) + Σ(t) as a whole, whatever the noise does.
    """
    from scipy.special import stdtrit  # Only intervals pay for this import.

    curves = blocks.curves
    smaller = bandwidth / log(log(max(len(curves.times), 16)))
    fewest = max(2, min(_INTERVAL_CURVES, len(curves) // 2))
    smaller, (used, total, squares) = _smoothed(blocks, smoother, nodes, smaller, fewest)
    used = np.where(used > 1, used, np.nan)
    error = np.sqrt(np.maximum(squares - total**2 / used, 0) / (used - 1) / used)

    def on_grid(values: Floats) -> Floats:
        return np.where(covered, interpolate(values, nodes, grid), np.nan)

    centre = on_grid(total / used) + blocks.grand_mean
    half_width = on_grid(error * stdtrit(used - 1, (1 + level) / 2))
    smaller = interpolate(smaller, nodes, grid)
    return Interval(
        centre - half_width, centre + half_width, level, centre, on_grid(error), smaller
    )
