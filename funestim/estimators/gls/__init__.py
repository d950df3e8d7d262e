"""Ours: penalised generalised least squares in a Gaussian mixed model. See docs/gls.md."""

import numpy as np

from funestim.core.arrays import Floats
from funestim.core.curves import Curves
from funestim.core.errors import EstimationError
from funestim.core.results import CovarianceEstimate, MeanEstimate
from funestim.estimators.gls.bands import confidence_limits, require_level
from funestim.estimators.gls.basis import interpolate, interpolate_surface, locate, midpoints
from funestim.estimators.gls.cautions import cautions
from funestim.estimators.gls.conditional import unresolved_variance
from funestim.estimators.gls.model import Model, fit
from funestim.smoothing.coverage import covered_pairs, covered_points


def mean(curves: Curves, grid: Floats, *, level: float | None = None) -> MeanEstimate:
    """The mean. With ``level``, also its pointwise interval and its simultaneous band."""
    if level is not None:
        require_level(level)
    model = fit(curves)
    interval, band = (None, None)
    if level is not None:
        interval, band = confidence_limits(model.mean, len(curves), grid, level)
    notes = cautions(curves, model.mean)
    if unseen := int((~covered_points(curves, grid)).sum()):
        notes.append(
            f"No curve was observed near {unseen:,} of the {len(grid):,} grid points. "
            "The mean there is the model's extrapolation."
        )
    return MeanEstimate(
        grid,
        interpolate(model.mean.values, model.mean.nodes, grid),
        noise_variance=_noise_variance(curves, model, grid),
        details={"degrees_of_freedom": model.mean.degrees_of_freedom},
        notes=tuple(notes),
        interval=interval,
        band=band,
    )


def covariance(curves: Curves, grid: Floats) -> CovarianceEstimate:
    """The covariance, which is positive semi-definite on any grid."""
    if curves.counts.max() < 2:
        raise EstimationError(
            "Every curve has a single point, so the covariance cannot be told from the noise."
        )
    model = fit(curves)
    extrapolated = ~covered_pairs(curves, grid)
    notes = cautions(curves, model.mean)
    if extrapolated.any():
        notes.append(
            f"No curve covers {extrapolated.sum():,} of the {extrapolated.size:,} pairs (s, t). "
            "The covariance there is the model's extrapolation, and is marked `extrapolated`."
        )
    return CovarianceEstimate(
        grid,
        interpolate_surface(model.covariance, model.nodes, grid),
        noise_variance=_noise_variance(curves, model, grid),
        notes=tuple(notes),
        extrapolated=extrapolated,
    )


def _noise_variance(curves: Curves, model: Model, grid: Floats) -> Floats:
    """The model's noise, less the curves' own wiggles between nodes, which it takes for noise."""
    across = locate(model.nodes, curves.times)[1] % 1
    wiggles = unresolved_variance(model.covariance) * 6 * np.mean(across * (1 - across))
    return np.interp(grid, midpoints(model.nodes), np.maximum(model.noise - wiggles, 0))
