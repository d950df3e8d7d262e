"""Ours: penalised generalised least squares in a Gaussian mixed model. See docs/gls.md."""

from functools import cached_property

import numpy as np

from funestim.core.arrays import Bools, Floats
from funestim.core.curves import Curves
from funestim.core.errors import EstimationError
from funestim.core.results import CovarianceEstimate, MeanEstimate
from funestim.estimators import Level, as_functions
from funestim.estimators.gls import notes, visits
from funestim.estimators.gls.basis import midpoints
from funestim.estimators.gls.contrast import Inference
from funestim.estimators.gls.fitted import Coefficients, MixedModel
from funestim.estimators.gls.model import fit
from funestim.smoothing.coverage import covered_pairs, covered_points
from funestim.smoothing.interpolation import interpolate_surface

__all__ = ["Coefficients", "Estimator", "MixedModel", "fit", "noise_of"]


class Estimator:
    """gls on one set of curves on [0, 1]. The mean and the covariance share one fit."""

    def __init__(self, curves: Curves) -> None:
        self.curves = curves

    @cached_property
    def model(self) -> MixedModel:
        """The fitted model."""
        return fit(self.curves)

    def mean(self, grid: Floats, *, level: Level = None) -> MeanEstimate:
        """The mean. With ``level``, also its pointwise interval and its simultaneous band."""
        curves = self.curves
        covered, count = covered_points(curves, grid), notes.time_count(curves)
        return mean_of(self.model, self.model.mean, grid, level, covered, count)

    def covariance(self, grid: Floats) -> CovarianceEstimate:
        """The covariance, which is positive semi-definite on any grid."""
        curves = self.curves
        require_pairs(curves.counts.max() > 1)
        covered, count = covered_pairs(curves, grid), notes.time_count(curves)
        return covariance_of(self.model, self.model.covariance, grid, covered, count)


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
    found = Inference(contrast, [grid], span=True, bounds=model.bounds)
    if level is not None and model.visits is not None:
        found.errors[0] = visits.moved(found.errors[0], grid, model.visits)
    return MeanEstimate(
        grid,
        found.values[0],
        noise_variance=noise_of(model, grid),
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
    return np.interp(grid, midpoints(model.nodes), np.maximum(model.noise - model.wiggles, 0))


mean, covariance = as_functions(Estimator)
