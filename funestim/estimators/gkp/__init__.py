"""The estimator of Golovkine, Klutchnikoff and Patilea, as their R package computes it.

Options
-------
kernel
    "epanechnikov", "uniform", "triangular", "biweight", "triweight" or "tricube".
degree
    0 for Nadaraya–Watson weights (the default), 1 for local linear ones.
min_points
    How many points a curve needs in a window to count there.
noise
    "constant", or "varying" for σ̂²(t).
differentiable
    The supplement's estimator for differentiable curves: H and L of the derivatives, local linear
    weights, and h^(2(1 + H)) in the risk.
level
    The level of a pointwise confidence interval for the mean, such as 0.95.
bandwidth, presmoothing_bandwidth
    A number in place of the rule's choice.
adapt
    Whether to adapt the paper's constants to designs unlike the paper's.
printed
    The steps to do as printed, out of "spacing", "exponent", "constant", "noise", "bias",
    "risk-kernel" and "band".
"""

from dataclasses import replace

import numpy as np

from funestim.core.arrays import Floats
from funestim.core.curves import Curves
from funestim.core.results import CovarianceEstimate, MeanEstimate, Regularity
from funestim.estimators import Bandwidth, Level, Noise
from funestim.estimators.gkp.adaptive_covariance import adaptive_covariance
from funestim.estimators.gkp.adaptive_mean import adaptive_mean
from funestim.estimators.gkp.design import PAPER_POINTS, SPARSE_BELOW
from funestim.estimators.gkp.pilot import local_regularity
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
from funestim.smoothing.coverage import covered_points


def regularity(
    curves: Curves,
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
    points = PAPER_POINTS if points is None else points
    result, _ = local_regularity(curves, points, settings)
    unknown = np.isnan(result.H) | np.isnan(result.L) | ~covered_points(curves, points)
    notes = []
    if unknown.any():
        notes.append(
            f"H and L are unknown (NaN) at {unknown.sum()} of {len(points)} points, "
            "because no curve was observed around them."
        )
    if curves.mean_count < SPARSE_BELOW:
        notes.append(
            f"With {curves.mean_count:.1f} points a curve, presmoothing flattens the curves: H and "
            "L are rough guesses, and σ includes the curves' own changes. Try method 'variogram'."
        )
    exponent, constant = np.where(unknown, np.nan, [result.H, result.L])
    return replace(result, H=exponent, L=constant, notes=tuple(notes))


def mean(
    curves: Curves,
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
    """The adaptive mean."""
    smoother = kernel, degree, min_points
    bandwidths = bandwidth, presmoothing_bandwidth
    settings = Settings(printed, *smoother, noise, differentiable, *bandwidths, adapt)
    return adaptive_mean(curves, grid, settings, level)


def covariance(
    curves: Curves,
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
    smoother = kernel, degree, min_points
    bandwidths = bandwidth, presmoothing_bandwidth
    settings = Settings(printed, *smoother, noise, False, *bandwidths, adapt)
    return adaptive_covariance(curves, grid, settings)
