"""Whole curves, predicted from their few noisy points y.

The prediction of X(t) is μ(t) + E(X(t) − μ(t) | y) under the fitted Gaussian model. Its error has
the conditional variance, and three parts more: from the estimate of the mean, from that of the
covariance, and from what a curve does between the nodes.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from funestim.core.arrays import Floats
from funestim.core.curves import Curves
from funestim.core.errors import InputError
from funestim.core.results import Result, Times
from funestim.mixed import MixedModel
from funestim.mixed.conditional import conditional_curves, sensitivity
from funestim.mixed.covariance.matrices import at_each_node, unresolved_variance
from funestim.mixed.equations import WorkingCovariance
from funestim.mixed.nodes import midpoints
from funestim.model.units import Placed
from funestim.smoothing.interpolation import interpolate_surface

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

MAX_VALUES = 50_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Prediction(Result):
    """The noise-free ``curves`` on ``grid``, with a row for each of ``ids``.

    ``lower`` and ``upper`` hold the curve's true value at each time with probability ``level``.
    A further observation would add its own noise.

    Examples
    --------
    >>> import numpy as np, funestim as fe
    >>> rng = np.random.default_rng(0)
    >>> times = rng.uniform(0, 10, size=(100, 8))
    >>> values = times + rng.choice([-1, 1], (100, 1)) + rng.normal(0, 0.1, times.shape)
    >>> curves = fe.Curves.from_lists(times, values)
    >>> new = fe.Curves.from_lists([[1, 2]], [[2, 3]])
    >>> fe.fit(curves).predict(new, grid=[6, 8]).values.round()
    array([[7., 9.]])
    """

    grid: Times
    values: Floats
    lower: Floats
    upper: Floats
    standard_error: Floats
    level: float
    mean: Floats
    curves: Curves
    method: str = ""
    notes: tuple[str, ...] = ()
    names: tuple[str, str] | None = field(default=None, kw_only=True)

    @property
    def ids(self) -> tuple[str, ...]:
        """The curves' ids, or "1", "2", … if they have none."""
        return self.curves.labels

    def __repr__(self) -> str:
        noun = "curves" if len(self.values) > 1 else "curve"
        lines = [
            f"Prediction of {len(self.values):,} {noun} "
            f"by {self.method} on {len(self.grid):,} points",
            f"  {100 * self.level:g}% intervals, "
            f"of median width {np.median(self.upper - self.lower):.3g}",
        ]
        return "\n".join([*lines, *(f"  note: {note}" for note in self.notes)])

    def to_frame(self) -> pd.DataFrame:
        """The predictions and their intervals, as a long table."""
        import pandas as pd

        return pd.DataFrame(
            {
                "id": np.repeat(np.array(self.ids, dtype=object), len(self.grid)),
                "t": np.tile(self.grid, len(self.values)),
                "prediction": self.values.ravel(),
                "lower": self.lower.ravel(),
                "upper": self.upper.ravel(),
            }
        )

    def plot(self, ax: Axes | None = None, ids: Sequence[str] | None = None) -> Axes:
        """Draw the first few curves, or those with these ``ids``, with points and intervals."""
        from funestim.plots.prediction import plot_prediction

        return plot_prediction(self, ax, ids)


def require_room(count: int, grid: Floats) -> None:
    """Refuse predictions of more values than memory should hold."""
    if count * len(grid) > MAX_VALUES:
        raise InputError(
            f"{count:,} curves on {len(grid):,} points are more than {MAX_VALUES:,} "
            "values. Use a coarser grid, or pass fewer curves at a time as `new`."
        )


def mean_error(model: MixedModel) -> Floats:
    """Around the estimated mean, a curve also varies by the error of each coefficient."""
    error = interpolate_surface(model.mean.error, model.mean.nodes, model.nodes)
    return len(model.coefficients.values) * error


def between_nodes(model: MixedModel, grid: Floats) -> Floats:
    """The variance of a curve around the broken line through its nodes."""
    return np.interp(grid, midpoints(model.nodes), unresolved_variance(model.covariance))


def expected_curves(
    model: MixedModel, placed: Placed, count: int, grid: Floats
) -> tuple[Floats, Floats]:
    """E(X − μ | y) and its variance on ``grid``, for ``count`` curves of which some are placed."""
    require_room(count, grid)
    values = np.zeros((count, len(grid)))
    variances = np.zeros((count, len(grid)))
    working = _around_estimated_mean(model)
    if working.within.any():
        # A curve with no point has the whole variance.
        variances[:] = np.interp(grid, model.nodes, working.total.diagonal())
        curves = placed.curves
        residuals = curves.with_values(curves.values - model.mean.at_points(curves))
        values[placed.rows], variances[placed.rows] = conditional_curves(residuals, working, grid)
    return values, variances


def error_variances(
    model: MixedModel, placed: Placed, variances: Floats, grid: Floats, freedom: int
) -> Floats:
    """The variances of the predictions' errors, from those under a model that is taken as known.

    Parameters
    ----------
    placed
        Those of the curves that have points, and the design of all.
    variances
        The conditional ones, of shape (curves, grid).
    freedom
        That of the model's covariance.
    """
    working = _around_estimated_mean(model)
    if not working.within.any():
        return variances
    error = mean_error(model)
    dimensions = np.zeros((len(variances), 1))
    passed_on = np.tile(np.interp(grid, model.nodes, error.diagonal()), (len(variances), 1))
    if len(placed.rows):
        found = sensitivity(placed.curves, working, error, grid)
        dimensions[placed.rows, 0], passed_on[placed.rows] = found

    # A regression on d numbers, fitted on ν degrees of freedom, errs by d / ν more than the true
    # one would. Its own residual variance is as much too small (Akaike's final prediction error).
    variances = variances * (1 + 2 * dimensions / freedom)
    if placed.design is not None:
        # The mean of a rare level has more than the average error, which is all that is in so far.
        excess = _error_ratios(model, placed.design, error) - 1
        variances += excess.clip(0)[:, None] * passed_on
    return variances + between_nodes(model, grid)


def _around_estimated_mean(model: MixedModel) -> WorkingCovariance:
    covariance = model.covariance + mean_error(model)
    working = WorkingCovariance.independent(model.nodes, covariance, model.noise)
    if model.shared is None:
        return working
    return replace(working, within=covariance - model.shared @ model.shared.T, subject=model.shared)


def _error_ratios(model: MixedModel, rows: Floats, average_error: Floats) -> Floats:
    """For each row of a design, the variance of its mean's error over that of the average row."""
    coefficients = model.coefficients
    covariance = at_each_node(coefficients.error, len(coefficients.nodes)).mean(axis=0)
    variances = np.vecdot(rows @ covariance, rows)
    return variances / max(average_error.diagonal().mean(), np.finfo(float).tiny)
