"""Each curve's expected scores on the principal components, given its points."""

import numpy as np

from funestim.core.arrays import Bools, Floats
from funestim.core.curves import Curves
from funestim.core.results import MeanEstimate
from funestim.estimators.gls.basis import interpolate_known
from funestim.estimators.gls.likelihood import Likelihood
from funestim.estimators.gls.noise import fit_noise

MAX_NODES = 201


def within(curves: Curves, grid: Floats) -> Bools:
    """Which of the curves' points lie between the grid's ends."""
    slack = 1e-6 * (grid[-1] - grid[0])  # Dates are rounded on their way to the grid and back.
    return (curves.times >= grid[0] - slack) & (curves.times <= grid[-1] + slack)


def expected_scores(
    curves: Curves,
    inside: Bools,
    mean: MeanEstimate,
    grid: Floats,
    eigenvalues: Floats,
    functions: Floats,
    count: int,
) -> Floats:
    """λₖ φₖᵀ V⁻¹ (y − μ), with the noise that best suits the covariance."""
    chosen = np.linspace(0, len(grid) - 1, min(len(grid), MAX_NODES)).round().astype(int)
    functions = functions[:, chosen]
    covariance = (functions.T * eigenvalues) @ functions
    times, width = curves.times[inside], grid[-1] - grid[0]
    centre = interpolate_known(mean.values, curves.axis.encode(mean.grid), times)
    seen, starts = np.unique(curves.curve_index[inside], return_index=True)
    residuals = Curves(
        np.clip((times - grid[0]) / width, 0, 1),
        curves.values[inside] - centre,
        np.append(starts, len(times)),
    )
    scale = np.sqrt(np.diag(covariance).mean())
    likelihood = Likelihood(residuals, residuals.values / scale, (grid[chosen] - grid[0]) / width)
    covariance /= scale**2
    gradients = likelihood.gradients(covariance, fit_noise(likelihood, covariance))
    scores = np.zeros((len(curves), count))
    scores[seen] = gradients @ functions[:count].T * (eigenvalues[:count] / scale)
    return scores
