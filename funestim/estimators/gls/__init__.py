"""Ours: penalised generalised least squares in a Gaussian mixed model. See docs/gls.md."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from funestim.core.arrays import Floats
from funestim.core.curves import Curves
from funestim.core.errors import EstimationError
from funestim.core.results import CovarianceEstimate, MeanEstimate
from funestim.estimators import Level, as_functions
from funestim.estimators.gls.bands import confidence_limits
from funestim.estimators.gls.basis import midpoints
from funestim.estimators.gls.cautions import cautions
from funestim.estimators.gls.fitted import MeanFit, MixedModel
from funestim.estimators.gls.model import fit
from funestim.smoothing.coverage import covered_pairs, covered_points
from funestim.smoothing.interpolation import interpolate, interpolate_surface

__all__ = ["Estimator", "MeanFit", "MixedModel", "covariance_of", "mean_of", "noise_of"]


class Estimator:
    """gls on one set of curves on [0, 1]. The mean and the covariance share one fit."""

    def __init__(self, curves: Curves) -> None:
        self.curves = curves

    @cached_property
    def model(self) -> MixedModel:
        """The fitted model."""
        return fit(self.curves)

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """Cautions that hold on any grid."""
        return cautions(self.curves)

    def mean(self, grid: Floats, *, level: Level = None) -> MeanEstimate:
        """The mean. With ``level``, also its pointwise interval and its simultaneous band."""
        notes = self.notes
        if unseen := int((~covered_points(self.curves, grid)).sum()):
            notes += (
                f"No curve was observed near {unseen:,} of the {len(grid):,} grid points. "
                "The mean there is the model's extrapolation.",
            )
        return replace(mean_of(self.model, grid, level), notes=notes)

    def covariance(self, grid: Floats) -> CovarianceEstimate:
        """The covariance, which is positive semi-definite on any grid."""
        if self.curves.counts.max() < 2:
            raise EstimationError(
                "Every curve has a single point, so the covariance cannot be told from the noise."
            )
        notes, unseen = self.notes, ~covered_pairs(self.curves, grid)
        if unseen.any():
            notes += (
                f"No curve covers {unseen.sum():,} of the {unseen.size:,} pairs (s, t). "
                "The covariance there is the model's extrapolation, and is marked `extrapolated`.",
            )
        return replace(covariance_of(self.model, grid), notes=notes, extrapolated=unseen)


def mean_of(model: MixedModel, grid: Floats, level: float | None = None) -> MeanEstimate:
    """A fitted model's mean on ``grid``, with its interval and band if ``level`` is given."""
    interval, band = (None, None) if level is None else confidence_limits(model.mean, grid, level)
    return MeanEstimate(
        grid,
        interpolate(model.mean.values, model.mean.nodes, grid),
        noise_variance=noise_of(model, grid),
        details={"degrees_of_freedom": model.mean.degrees_of_freedom},
        interval=interval,
        band=band,
    )


def covariance_of(model: MixedModel, grid: Floats) -> CovarianceEstimate:
    """A fitted model's covariance on ``grid`` × ``grid``."""
    values = interpolate_surface(model.covariance, model.nodes, grid)
    return CovarianceEstimate(grid, values, noise_variance=noise_of(model, grid))


def noise_of(model: MixedModel, grid: Floats) -> Floats:
    """The variance of the measurement error on ``grid``."""
    return np.interp(grid, midpoints(model.nodes), np.maximum(model.noise - model.wiggles, 0))


mean, covariance = as_functions(Estimator)
