"""Fitting the mean, the covariance and the noise in turn. docs/gls.md has the formulas."""

from dataclasses import replace

import numpy as np

from funestim.core.arrays import Floats
from funestim.core.curves import Curves
from funestim.estimators.gls.basis import NODES, interpolate_surface, locate, midpoints
from funestim.estimators.gls.completion import positive_part
from funestim.estimators.gls.conditional import unresolved_variance
from funestim.estimators.gls.crowding import crowded_nodes
from funestim.estimators.gls.departure import fit_departure
from funestim.estimators.gls.detail import FINE_NODES, needs_detail
from funestim.estimators.gls.fitted import MeanFit, MixedModel
from funestim.estimators.gls.likelihood import CovarianceFit, Likelihood, Scores
from funestim.estimators.gls.penalised_mean import MATERN_PRIORS, PRIORS, Posterior, fit_mean
from funestim.estimators.gls.start import Start
from funestim.estimators.gls.target import fit_target

ROUNDS = 4
MODEL_SHARE, FEW_CURVES = 1 / 3, 50
CLEAR_GAIN = 30.0  # In deviance: what uneven nodes must gain over even ones.


Model = MixedModel  # The former name.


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
        parameters, best = fit_target(likelihood, start.noise_model, parameters)
        best = fit_departure(likelihood, start.noise_model, best)
        if nodes is NODES and needs_detail(curves, residuals, likelihood, best):
            nodes, centre = FINE_NODES, np.interp(FINE_NODES, NODES, centre)
        covariance, scores, priors = best.covariance, best.scores, PRIORS
        if nodes is FINE_NODES:
            covariance, priors = interpolate_surface(covariance, NODES, nodes), MATERN_PRIORS
            noise = best.noise[locate(NODES, midpoints(nodes))[0]]
            scores = Likelihood(curves, residuals, nodes).scores(covariance, noise)
        posterior = fit_mean(scores.precision, scores.total + scores.precision @ centre, priors)
        change, centre = posterior.values - centre, posterior.values
        total = scores.total - scores.precision @ change
        # Fit the covariance again only if the new mean explains much of what it was fitted to.
        if change @ (scores.total + total) < 50 + 0.05 * len(residuals):
            break

    restored = _restored(posterior, scores.precision, total, covariance / count)
    values = centre + restored
    # The sandwich: the curves' own scatter replaces the one that the model expects.
    gain = posterior.gain
    error = (
        gain + gain @ _excess(scores, count) @ gain + posterior.doubt + np.outer(restored, restored)
    )
    freedom = float((gain * scores.precision).sum())
    final = start.scale**2 * _final_covariance(best, count)
    across = locate(NODES, curves.times)[1] % 1
    wiggles = unresolved_variance(final) * 6 * np.mean(across * (1 - across))
    noise = start.scale**2 * best.noise
    model = MixedModel(
        MeanFit(
            nodes,
            start.level + start.scale * values,
            start.scale**2 * error,
            freedom,
            np.full(len(nodes), count - 1.0),
        ),
        NODES,
        final,
        noise,
        wiggles,
    )
    gained = change @ (scores.total + total)
    return model, float(scores.deviance - gained + 2 * len(residuals) * np.log(start.scale))


def _excess(scores: Scores, count: int) -> Floats:
    """The scatter of the gᵢ around their mean, less its expectation under the model."""
    scatter = scores.outer - np.outer(scores.total, scores.total) / count
    return scatter * count / (count - 1) - scores.precision


def _restored(posterior: Posterior, precision: Floats, total: Floats, share: Floats) -> Floats:
    """What to add back of the curves' average predicted residual.

    A very smooth prior extrapolates into the few directions in which the curves vary most, and can
    be badly wrong there. So it gets all of that average, and a rough prior a James–Stein share.
    """
    average, weighted = share @ total, share @ precision
    chance = ((weighted - weighted @ posterior.gain @ precision) * share).sum()
    allowed, size = posterior.roughness * max(chance, 0), average @ average
    return average * (1 - allowed / size) if size > allowed else np.zeros_like(average)


def _final_covariance(best: CovarianceFit, count: int) -> Floats:
    """Most of an EM step, which leads to the sample covariance wherever the curves are well seen.

    The model's bias does not fall with N as the sample's error does, so its share must. The divisor
    N + 1 gives a variance its least squared error.
    """
    step = best.covariance @ _excess(best.scores, count) @ best.covariance / count
    share = 1 - MODEL_SHARE * min(1, FEW_CURVES / count) ** 2
    covariance = best.covariance + share * (step + step.T) / 2
    # The step keeps the eigenvalues positive, but for rounding.
    return positive_part(covariance) * (count - 1) / (count + 1)
