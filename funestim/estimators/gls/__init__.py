"""Ours: generalised least squares in the mixed model of `funestim.mixed`. See docs/gls.md."""

import numpy as np

from funestim import mixed
from funestim.core.arrays import Bools, Floats
from funestim.core.curves import Curves
from funestim.core.errors import EstimationError
from funestim.core.results import CovarianceEstimate, MeanEstimate
from funestim.estimators import Level, as_functions
from funestim.estimators.gls import notes
from funestim.mixed import Coefficients, MixedModel
from funestim.mixed.inference import Inference
from funestim.mixed.nodes import midpoints
from funestim.smoothing.coverage import covered_pairs, covered_points
from funestim.smoothing.interpolation import interpolate_surface


class Estimator:
    """gls on one set of curves on [0, 1]. The mean and the covariance share one fit."""

    def __init__(self, curves: Curves) -> None:
        self.curves = curves
        self._model: MixedModel | None = None
        self._has_errors = False

    def _fitted(self, errors: bool) -> MixedModel:
        """The last fit, unless ``errors`` are wanted and it saved their time."""
        if self._model is None or (errors and not self._has_errors):
            self._model = mixed.fit(self.curves, errors=errors)
            self._has_errors = errors
        return self._model

    def mean(self, grid: Floats, *, level: Level = None) -> MeanEstimate:
        """The mean. With ``level``, also its pointwise interval and its simultaneous band."""
        model = self._fitted(errors=level is not None)
        covered = covered_points(self.curves, grid)
        return mean_of(model, model.mean, grid, level, covered, notes.time_count(self.curves))

    def covariance(self, grid: Floats) -> CovarianceEstimate:
        """The covariance, which is positive semi-definite on any grid."""
        require_pairs(self.curves.counts.max() > 1)
        model = self._fitted(errors=False)
        covered = covered_pairs(self.curves, grid)
        return covariance_of(model, model.covariance, grid, covered, notes.time_count(self.curves))


def require_pairs(paired: bool) -> None:
    """Refuse a covariance unless some curve has two points."""
    if not paired:
        raise EstimationError(
            "Every curve has a single point, so the covariance cannot be told from the noise."
        )


def mean_of(
    model: MixedModel,
    contrast: Coefficients,
    grid: Floats,
    level: float | None,
    covered: Bools,
    time_count: int,
) -> MeanEstimate:
    """One of a model's means on ``grid``, with its interval and band if ``level`` is given."""
    found = Inference(contrast, [grid], model.bounds)
    return MeanEstimate(
        grid,
        found.values[0],
        noise_variance=noise_of(model, grid) if model.outcome == "normal" else None,
        details={"degrees_of_freedom": model.parameters},
        notes=notes.few_times(time_count) + notes.extrapolated(~covered),
        interval=None if level is None else found.interval(level),
        band=None if level is None else found.band(level),
    )


def covariance_of(
    model: MixedModel, matrix: Floats, grid: Floats, covered: Bools, time_count: int
) -> CovarianceEstimate:
    """A model's covariance, or a part of it, on ``grid`` × ``grid``."""
    return CovarianceEstimate(
        grid,
        interpolate_surface(matrix, model.nodes, grid),
        noise_variance=noise_of(model, grid),
        notes=notes.few_times(time_count) + notes.extrapolated(~covered),
        extrapolated=~covered,
    )


def noise_of(model: MixedModel, grid: Floats) -> Floats:
    """The variance of the measurement error on ``grid``, beyond any that is known."""
    return np.interp(grid, midpoints(model.nodes), np.maximum(model.noise - model.unresolved, 0))


mean, covariance = as_functions(Estimator)
