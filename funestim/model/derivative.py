"""The first derivative of the mean, with an interval. See docs/inference.md."""

from dataclasses import dataclass

import numpy as np

from funestim.core.arrays import Floats
from funestim.core.axis import TimeAxis
from funestim.core.curves import Curves
from funestim.core.results import Interval, MeanEstimate
from funestim.estimators import gls
from funestim.estimators.gls.bands import require_level
from funestim.model.checks import missed_times, pulled_to_ties
from funestim.model.jackknife import Equations, Matern, best_shrinkage, linear_mean
from funestim.smoothing.coverage import covered_points

HASTES = (1, 10, 0.1)  # Growth and decay are often far quicker at one end.
SMOOTH = (Matern(2, 0.2), Matern(3, 0.04), *(Matern(3, 0.25, haste) for haste in HASTES))
ROUGH = tuple(Matern(1, 0.2, haste) for haste in HASTES)
CLEAR = 2.0  # In log evidence: what the rough priors must gain over the smooth ones.
COMPONENTS = 3  # Emphasising more would let the roughness of the curves into the mean.
FEWEST_TIMES = 4  # With fewer, the data cannot show how much the mean bends.
PER = {"date": "day", "clock": "hour"}


@dataclass(frozen=True, eq=False)
class SlopeFit:
    """The derivative at ``nodes`` of [0, 1], per unit of the user's time. It holds no points.

    ``freedom`` is Student's, for ``standard_error``. ``notes`` cast doubt on the result.
    """

    nodes: Floats
    values: Floats
    standard_error: Floats
    freedom: Floats
    notes: tuple[str, ...]


def fit_slope(curves: Curves, model: gls.MixedModel) -> SlopeFit:
    """Fit the mean again under priors that have a derivative, and differentiate it.

    Parameters
    ----------
    curves
        The data, in the user's units.
    model
        Their gls fit, whose covariance weights the points.

    Returns
    -------
    All that :func:`slope_estimate` needs.
    """
    from scipy.interpolate import CubicSpline  # Slow to import.

    unit, nodes = curves.on_unit_interval(), model.nodes
    if (count := len(np.unique(curves.times))) < FEWEST_TIMES:
        unknown = np.full(len(nodes), np.nan)
        note = (
            f"The derivative is unknown (NaN): it needs {FEWEST_TIMES} distinct times, and the "
            f"curves have {count}. Compare the means at those times instead."
        )
        return SlopeFit(nodes, unknown, unknown, unknown, (note,))
    centre = model.mean.values[0]
    equations = Equations.of(unit.with_values(unit.values - centre), model, COMPONENTS)
    shrinkage = best_shrinkage(equations, SMOOTH, 1)
    identity = np.eye(len(nodes))
    operator = CubicSpline(nodes, identity)(nodes, 1) / (curves.domain[1] - curves.domain[0])
    slope = linear_mean(equations, shrinkage, shrinkage.variance, operator)
    variance, bias = (np.sum(root**2, axis=0) for root in (slope.influences, slope.biases))
    # The squared bias is not estimated from the curves' scatter, so it adds degrees of freedom.
    freedom = slope.freedom * (1 + bias / np.maximum(variance, 1e-3 * bias + 1e-300)) ** 2

    mean = centre + shrinkage.fitted(shrinkage.variance)

    def mean_at(times: Floats) -> Floats:
        return np.interp(times, nodes, mean)

    notes = list(pulled_to_ties(curves, mean_at))
    if best_shrinkage(equations, ROUGH, 1).evidence > shrinkage.evidence + CLEAR:
        notes.append(
            "The mean is too rough to have a derivative: a rough curve explains the data clearly "
            "better than any smooth one. These are the slopes of a smoothed mean, and their "
            "intervals do not hold."
        )
    elif where := missed_times(curves, mean_at):
        notes.append(
            f"A smooth mean misses the data {where}. The mean may be too rough to have a "
            "derivative there."
        )
    # The prior carries a slope across a gap, but not beyond the data.
    inside = (unit.times.min() <= nodes) & (nodes <= unit.times.max())
    values = np.where(inside | covered_points(unit, nodes), slope.values, np.nan)
    return SlopeFit(nodes, values, np.sqrt(variance + bias), freedom, tuple(notes))


def slope_estimate(
    slope: SlopeFit, grid: Floats, axis: TimeAxis, level: float | None
) -> MeanEstimate:
    """The derivative on a grid.

    Parameters
    ----------
    slope
        The fit.
    grid
        Times of [0, 1].
    axis
        The curves' axis, which names the unit of time.
    level
        That of the pointwise interval, or None for none.

    Returns
    -------
    An estimate whose ``values`` are per unit of the user's time.
    """
    from scipy.special import stdtrit  # Only intervals pay for this import.

    values, interval = np.interp(grid, slope.nodes, slope.values), None
    if level is not None:
        require_level(level)
        error = np.interp(grid, slope.nodes, slope.standard_error)
        margin = stdtrit(np.interp(grid, slope.nodes, slope.freedom), (1 + level) / 2) * error
        interval = Interval(values - margin, values + margin, level, values, error)
    notes = slope.notes
    if np.isnan(values).any() and not np.isnan(slope.values).all():
        notes += ("The derivative is unknown (NaN) beyond the times that were observed.",)
    if axis.kind in PER:
        notes += (f"The derivative is per {PER[axis.kind]}.",)
    return MeanEstimate(grid, values, method="gls", notes=notes, interval=interval)
