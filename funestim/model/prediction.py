"""Whole curves, predicted from their few noisy points."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from funestim.api import MAX_MEAN_GRID, estimate_covariance, estimate_mean
from funestim.core.arrays import Floats
from funestim.core.curves import Curves
from funestim.core.errors import EstimationError, InputError
from funestim.core.results import Result, Times
from funestim.estimators.gls.bands import require_level, student_quantile
from funestim.estimators.gls.basis import NODES, interpolate_known, interpolate_surface, midpoints
from funestim.estimators.gls.completion import complete, positive_part
from funestim.estimators.gls.conditional import conditional_curves, unresolved_variance
from funestim.estimators.gls.crowding import crowded_nodes
from funestim.estimators.gls.likelihood import Likelihood
from funestim.estimators.gls.model import MeanFit, Model, fit
from funestim.estimators.gls.noise import fit_noise
from funestim.model.units import Units, require_curves

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

MAX_VALUES = 50_000_000
SMOOTHERS = ("cy", "zw")


@dataclass(frozen=True, eq=False, repr=False)
class Prediction(Result):
    """The noise-free ``curves`` on ``grid``, with a row for each of ``ids``.

    ``lower`` and ``upper`` hold the curve's true value at each time with probability ``level``.
    A further observation would add its own noise.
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

    @property
    def ids(self) -> tuple[str, ...]:
        """The curves' ids, or "1", "2", … if they have none."""
        return self.curves.labels

    def __repr__(self) -> str:
        lines = [
            f"Prediction of {len(self.values):,} curve{'s' * (len(self.values) > 1)} "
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


def predict_curves(
    curves: Curves,
    grid: ArrayLike | None = None,
    method: str = "gls",
    *,
    new: Curves | None = None,
    level: float = 0.95,
) -> Prediction:
    """Predict whole curves by their conditional expectation, with pointwise intervals.

    Parameters
    ----------
    curves
        The curves from which the mean and the covariance are learnt.
    grid
        Increasing times in the curves' units, or how many. By default, 101 across the domain.
    method
        The estimator of the mean and the covariance.
    new
        The curves to predict, if not ``curves`` themselves. One point of one curve is enough.
    level
        The intervals' level.

    Examples
    --------
    >>> import numpy as np, funestim as fe
    >>> rng = np.random.default_rng(0)
    >>> times, slopes = rng.uniform(0, 10, size=(200, 5)), rng.normal(size=(200, 1))
    >>> curves = fe.Curves.from_lists(times, slopes * times + rng.normal(0, 0.1, times.shape))
    >>> new = fe.Curves.from_lists([[3, 4]], [[3, 4]])
    >>> fe.predict_curves(curves, [6, 8], new=new).values.round()
    array([[6., 8.]])
    """
    require_curves(curves)
    require_level(level)
    subjects = curves if new is None else new
    unit_subjects = _on_domain(subjects, curves)
    shown, unit = Units(curves).grid(grid, MAX_MEAN_GRID)
    if len(subjects) * len(unit) > MAX_VALUES:
        raise InputError(
            f"{len(subjects):,} curves on {len(unit):,} points are more than {MAX_VALUES:,} "
            "values. Use a coarser grid, or pass fewer curves at a time as `new`."
        )
    model, notes = _model(curves, method)
    mean = np.interp(unit, model.mean.nodes, model.mean.values)
    # Around the estimated mean, a curve also varies by that estimate's error.
    nodes = model.nodes
    covariance = model.covariance + interpolate_surface(model.mean.error, model.mean.nodes, nodes)
    values, variances = np.zeros((2, len(subjects), len(unit)))
    if covariance.any():
        centre = np.interp(unit_subjects.times, model.mean.nodes, model.mean.values)
        likelihood = Likelihood(unit_subjects, unit_subjects.values - centre, nodes)
        values, variances = conditional_curves(likelihood, covariance, model.noise, unit)
        variances += np.interp(unit, midpoints(nodes), unresolved_variance(model.covariance))
    values += mean
    error = np.sqrt(variances)
    margin = student_quantile(level, len(curves)) * error
    notes = tuple(dict.fromkeys(notes + subjects.notes + Units(curves).grid_notes(grid)))
    return Prediction(
        shown, values, values - margin, values + margin, error, level, mean, subjects, method, notes
    )


def _on_domain(subjects: Curves, curves: Curves) -> Curves:
    """``subjects``, with the domain of ``curves`` mapped to [0, 1]."""
    if subjects is curves:
        return curves.on_unit_interval()
    if not isinstance(subjects, Curves):
        raise InputError(f"new must be Curves, not {type(subjects).__name__}.")
    if subjects.axis.kind != curves.axis.kind:
        raise InputError(
            f"The new curves' times are of the kind {subjects.axis.kind!r}, "
            f"but the others' are of the kind {curves.axis.kind!r}."
        )
    times = subjects.axis.decode(subjects.times)
    unit = curves.to_unit(curves.axis.encode(times))
    if (outside := np.flatnonzero(np.abs(unit - 0.5) > 0.5 + 1e-9)).size:
        low, high = curves.axis.decode(np.array(curves.domain))
        raise InputError(
            f"The new curve {subjects.labels[subjects.curve_index[outside[0]]]!r} has the time "
            f"{times[outside[0]]}, outside the others' domain, {low} to {high}. "
            "Drop that point, or give them a wider `domain`."
        )
    return Curves(np.clip(unit, 0, 1), subjects.values, subjects.offsets)


def _model(curves: Curves, method: str) -> tuple[Model, tuple[str, ...]]:
    """A method's estimates as a model, with their notes."""
    unit = curves.on_unit_interval()
    crowded = None if method == "gls" else crowded_nodes(unit)
    nodes = NODES if crowded is None else crowded
    grid = len(NODES) if crowded is None else Units(curves).times(nodes)
    covariance = estimate_covariance(curves, grid, method)
    mean = estimate_mean(curves, grid, method)
    notes = mean.notes + covariance.notes
    if method == "gls":
        return fit(unit), notes
    known = np.isfinite(np.diag(covariance.values))
    if known.sum() < 2:
        raise EstimationError(f"The {method} covariance is unknown here. Try method 'gls'.")
    if np.isnan(covariance.values).any():
        notes += (
            "Unknown values of the estimates were filled in, and the intervals ignore that. "
            "Method 'gls' suits such designs better.",
        )
    if method in SMOOTHERS:
        notes += (
            f"The {method} covariance is smooth, so it takes the curves' own wiggles for noise. "
            "For rough curves the intervals are far too narrow. Method 'gls' allows for them.",
        )
    matrix = positive_part(complete(covariance.values[np.ix_(known, known)]))
    matrix = interpolate_surface(matrix, nodes[known], nodes)
    centre = interpolate_known(mean.values, nodes, nodes)
    noise = np.zeros(len(nodes) - 1)
    if variance := np.diag(matrix).mean():
        residuals = (unit.values - np.interp(unit.times, nodes, centre)) / np.sqrt(variance)
        noise = variance * fit_noise(Likelihood(unit, residuals, nodes), matrix / variance)
    return Model(MeanFit(nodes, centre, matrix / len(curves), np.nan), nodes, matrix, noise), notes
