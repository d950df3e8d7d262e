"""The estimator of Golovkine, Klutchnikoff and Patilea, as their R package computes it.

Each of N curves X is seen with noise at its own times, m of them on average: Y = X(T) + ε, the
paper's equation (1). The noise has the variance σ². Near t, E(Xᵤ − Xᵥ)² ≈ L² |u − v|^(2H), equation
(9). Each curve is smoothed with weights W of bandwidth h, equation (5), and the smoothed curves are
averaged. 𝒲 is the number of curves that have enough points in the window.

:mod:`pilot` estimates H, L and σ. :mod:`risk` chooses h from them. :mod:`adaptive_mean` and
:mod:`adaptive_covariance` give the estimates. The options are declared in :mod:`settings`, and
docs/method.md gives the formulas.
"""

from dataclasses import replace

import numpy as np

from funestim.core.arrays import Floats
from funestim.core.curves import Curves
from funestim.core.errors import EstimationError
from funestim.core.results import CovarianceEstimate, MeanEstimate, Regularity
from funestim.estimators import Bandwidth, Level, Noise, as_functions
from funestim.estimators.gkp import adaptive_covariance, adaptive_mean
from funestim.estimators.gkp.design import PAPER_POINTS, SPARSE_BELOW, design_of
from funestim.estimators.gkp.pilot import Pilot, local_regularity, noise_level, pilot_of
from funestim.estimators.gkp.settings import (
    Adapt,
    Degree,
    Differentiable,
    KernelName,
    MinPoints,
    Presmoothing,
    Printed,
    Settings,
)
from funestim.smoothing.blocks import Blocks
from funestim.smoothing.coverage import covered_points


class Estimator:
    """gkp on one data set. Its mean and covariance share the sorted times and the pilot.

    Parameters
    ----------
    curves
        Curves on [0, 1].
    """

    def __init__(self, curves: Curves) -> None:
        self.blocks = Blocks(curves)
        self._pilots: dict[Settings, Pilot] = {}

    def mean(
        self,
        grid: Floats,
        *,
        kernel: KernelName = "epanechnikov",
        degree: Degree = None,
        min_points: MinPoints = 1,
        noise: Noise = "constant",
        differentiable: Differentiable = False,
        level: Level = None,
        bandwidth: Bandwidth = None,
        presmoothing_bandwidth: Presmoothing = None,
        adapt: Adapt = True,
        printed: Printed = (),
    ) -> MeanEstimate:
        """The adaptive mean. With ``level``, also its pointwise interval."""
        settings = Settings(
            printed,
            kernel=kernel,
            degree=degree,
            min_points=min_points,
            noise=noise,
            differentiable=differentiable,
            bandwidth=bandwidth,
            presmoothing_bandwidth=presmoothing_bandwidth,
            adapt=adapt,
        )
        return adaptive_mean.estimate(self.blocks, grid, self._pilot(settings), settings, level)

    def covariance(
        self,
        grid: Floats,
        *,
        kernel: KernelName = "epanechnikov",
        degree: Degree = None,
        min_points: MinPoints = 1,
        noise: Noise = "constant",
        bandwidth: Bandwidth = None,
        presmoothing_bandwidth: Presmoothing = None,
        adapt: Adapt = True,
        printed: Printed = (),
    ) -> CovarianceEstimate:
        """The adaptive covariance."""
        if self.blocks.curves.counts.max() < 2:
            raise EstimationError(
                "Every curve has a single point, so no covariance can be estimated."
            )
        settings = Settings(
            printed,
            kernel=kernel,
            degree=degree,
            min_points=min_points,
            noise=noise,
            bandwidth=bandwidth,
            presmoothing_bandwidth=presmoothing_bandwidth,
            adapt=adapt,
        )
        return adaptive_covariance.estimate(self.blocks, grid, self._pilot(settings), settings)

    def regularity(
        self,
        points: Floats | None = None,
        *,
        noise: Noise = "constant",
        differentiable: Differentiable = False,
        presmoothing_bandwidth: Presmoothing = None,
        adapt: Adapt = True,
        printed: Printed = (),
    ) -> Regularity:
        """H, L and σ from presmoothed curves."""
        settings = Settings(
            printed,
            noise=noise,
            differentiable=differentiable,
            presmoothing_bandwidth=presmoothing_bandwidth,
            adapt=adapt,
        )
        curves = self.blocks.curves
        points = PAPER_POINTS if points is None else points
        result, _ = local_regularity(self.blocks, points, noise_level(curves, settings), settings)
        unknown = np.isnan(result.H) | np.isnan(result.L) | ~covered_points(curves, points)
        notes = []
        if unknown.any():
            notes.append(
                f"H and L are unknown (NaN) at {unknown.sum()} of {len(points)} points, "
                "because no curve was observed around them."
            )
        if curves.mean_count < SPARSE_BELOW:
            notes.append(
                f"With {curves.mean_count:.1f} points a curve, presmoothing flattens the curves: "
                "H and L are rough guesses, and σ includes the curves' own changes. "
                "Try method 'variogram'."
            )
        exponent, constant = np.where(unknown, np.nan, [result.H, result.L])
        return replace(result, H=exponent, L=constant, notes=tuple(notes))

    def _pilot(self, settings: Settings) -> Pilot | None:
        """What chooses the bandwidths, unless the user has."""
        if settings.bandwidth is None and settings not in self._pilots:
            design = design_of(self.blocks.curves, settings.adapt)
            self._pilots[settings] = pilot_of(self.blocks, design, settings)
        return self._pilots.get(settings)


mean, covariance, regularity = as_functions(Estimator)
