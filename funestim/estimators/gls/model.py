"""Fitting the mean, the covariance and the noise in turn. docs/gls.md has the formulas."""

from dataclasses import replace

import numpy as np

from funestim.core.arrays import Floats
from funestim.core.curves import Curves
from funestim.core.threads import one_blas_thread
from funestim.estimators.gls.basis import NODES, midpoints
from funestim.estimators.gls.completion import positive_part
from funestim.estimators.gls.conditional import unresolved_variance
from funestim.estimators.gls.crowding import crowded_nodes
from funestim.estimators.gls.departure import fit_departure
from funestim.estimators.gls.detail import FINE_NODES, needs_detail
from funestim.estimators.gls.fitted import MeanFit, MixedModel
from funestim.estimators.gls.likelihood import CovarianceFit, Likelihood
from funestim.estimators.gls.penalised_mean import fit_mean
from funestim.estimators.gls.start import Start
from funestim.estimators.gls.target import fit_target
from funestim.estimators.gls.uncertainty import final_mean, with_visits
from funestim.smoothing.interpolation import interpolate_surface, locate

ROUNDS = 4  # One is the rule; a mean with fine detail and little noise takes more.
# In deviance, in all and for each point: a new mean that explains less leaves Σ as it is.
SETTLED, SETTLED_EACH = 50.0, 0.05
# What is left of the model in the final covariance, up to so many curves. It gave the least error.
MODEL_SHARE, FEW_CURVES = 1 / 3, 50
CLEAR_GAIN = 30.0  # In deviance: what uneven nodes must gain over even ones, beyond any chance.


@one_blas_thread()
def fit(curves: Curves) -> MixedModel:
    """On even nodes, unless the times are crowded and nodes that follow them fit far better."""
    if (curves.values == curves.values[0]).all():
        zeros = np.zeros((len(NODES), len(NODES)))
        level = MeanFit(NODES, zeros[0] + curves.values[0], zeros, 1.0, zeros[0] + len(curves) - 1)
        return MixedModel(level, NODES, zeros, zeros[0, 1:], zeros[0, 1:])
    even, even_deviance = _fit(curves)
    if (nodes := crowded_nodes(curves)) is None:
        return even
    # Time is warped linearly within each cell, so the fit stays linear between its nodes.
    warped = Curves(np.interp(curves.times, nodes, NODES), curves.values, curves.offsets)
    model, deviance = _fit(warped)
    if not deviance < even_deviance - CLEAR_GAIN:
        return even
    mean = replace(model.mean, nodes=np.interp(model.mean.nodes, NODES, nodes))
    return replace(model, mean=mean, nodes=nodes)


def _fit(curves: Curves) -> tuple[MixedModel, float]:
    """The model on even nodes, and its deviance in the values' own unit."""
    start, count = Start.of(curves), len(curves)
    nodes, centre, parameters = NODES, start.mean, start.parameters
    for _ in range(ROUNDS):
        residuals = start.values - np.interp(curves.times, nodes, centre)
        likelihood = Likelihood(curves, residuals, NODES)
        parameters, target = fit_target(likelihood, start.noise_model, parameters)
        best = fit_departure(likelihood, start.noise_model, target)
        if nodes is NODES and needs_detail(curves, residuals, best):
            nodes, centre = FINE_NODES, np.interp(FINE_NODES, NODES, centre)
        covariance, scores = best.covariance, best.scores
        if nodes is FINE_NODES:
            covariance = interpolate_surface(covariance, NODES, nodes)
            noise = best.noise[locate(NODES, midpoints(nodes))[0]]
            scores = Likelihood(curves, residuals, nodes).scores(covariance, noise)
        total = scores.total + scores.precision @ centre
        posterior = fit_mean(scores.precision, total, analytic=nodes is NODES)
        residual = total - scores.precision @ posterior.values
        change = posterior.values + covariance @ residual / count - centre
        centre = centre + change
        explained = change @ (2 * scores.total - scores.precision @ change)
        if explained < SETTLED + SETTLED_EACH * len(residuals):
            break

    scale = start.scale
    mean = final_mean(nodes, posterior, residual, scores, covariance)
    mean = replace(
        mean,
        values=start.level + scale * mean.values,
        error=scale**2 * mean.error,
        skew=scale * mean.skew,
    )
    covariance, noise = scale**2 * _final_covariance(best, count), scale**2 * best.noise
    mean = with_visits(mean, curves)
    across = locate(NODES, curves.times)[1] % 1
    wiggles = unresolved_variance(covariance) * 6 * np.mean(across * (1 - across))
    deviance = scores.deviance - explained + 2 * len(residuals) * np.log(scale)
    return MixedModel(mean, NODES, covariance, noise, wiggles), float(deviance)


def _final_covariance(best: CovarianceFit, count: int) -> Floats:
    """Most of an EM step, which leads to the sample covariance wherever the curves are well seen.

    The model's bias does not fall with N as the sample's error does, so its share must. The divisor
    N + 1 gives a variance its least squared error.
    """
    excess = best.scores.scatter - best.scores.precision
    step = best.covariance @ excess @ best.covariance / count
    share = 1 - MODEL_SHARE * min(1, FEW_CURVES / count) ** 2
    covariance = best.covariance + share * (step + step.T) / 2
    # The step keeps the eigenvalues positive, but for rounding.
    return positive_part(covariance) * (count - 1) / (count + 1)
