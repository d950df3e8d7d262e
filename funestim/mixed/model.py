"""Fitting the mean, the covariance and the noise in turn."""

from dataclasses import dataclass

import numpy as np

from funestim.arrays import Floats
from funestim.curves import Curves
from funestim.mixed import target
from funestim.mixed.departure import fit_departure
from funestim.mixed.likelihood import Fit, Likelihood, Scores
from funestim.mixed.mean import PILOT_PRIORS, PRIORS, MeanFit, fit_mean
from funestim.mixed.noise import NoiseModel
from funestim.mixed.target import NOISE, Target, fit_target

NODES = np.linspace(0, 1, 101)
NOISE_FLOOR = 1e-7
PILOT_STEPS = 3
DEP=True;EM=1;SAND=1

@dataclass(frozen=True, eq=False)
class Model:
    """A fitted model. ``covariance`` is at ``NODES``, and ``noise`` in the cells between them."""

    mean: MeanFit
    covariance: Floats
    noise: Floats


def fit(curves: Curves) -> Model:
    """The model of curves on [0, 1]. It is fitted once, whoever asks."""
    return curves.memo("mixed model", lambda: _fit(curves))


def _fit(curves: Curves) -> Model:
    level = curves.values.mean()
    scale = _spread(curves, curves.values - level)
    values = (curves.values - level) / scale
    noise_model = NoiseModel.between(NODES, NOISE_FLOOR)
    count = len(curves)

    parameters = target.START
    centre = np.zeros(len(NODES))
    scores = Likelihood(curves, values, NODES).scores(Target.at(parameters, NODES).covariance, noise_model.variance(parameters[NOISE]))
    for steps in (PILOT_STEPS, 30):
        centre = fit_mean(scores.precision, scores.total + scores.precision @ centre, PILOT_PRIORS).values
        residuals = Likelihood(curves, values - np.interp(curves.times, NODES, centre), NODES)
        parameters, best = fit_target(residuals, noise_model, parameters, steps)
        scores = best.scores
    if DEP:
        best = fit_departure(residuals, noise_model, best)
    scores = best.scores
    mean = fit_mean(scores.precision, scores.total + scores.precision @ centre, PRIORS)
    outer = (scores.outer - np.outer(scores.total, scores.total) / count) * count / (count - 1)
    excess = outer - scores.precision
    covariance = best.covariance + EM*best.covariance @ excess @ best.covariance / count
    error = mean.error + SAND*mean.error @ excess @ mean.error
    return Model(
        MeanFit(NODES, level + scale * mean.values, scale**2 * error, mean.degrees_of_freedom),
        scale**2 * covariance * (count - 1) / (count + 1),
        scale**2 * best.noise,
    )


def _spread(curves: Curves, values: Floats) -> float:
    """Roughly the standard deviation around the mean function, from bins of time."""
    count = int(np.clip(len(values) // 10, 1, 100))
    bins = np.rint(curves.times * (count - 1)).astype(int)
    sizes = np.bincount(bins)
    means = np.bincount(bins, values) / np.maximum(sizes, 1)
    return float(max(np.std(values - means[bins]), 1e-3 * np.std(values)))


def pilot_residuals(curves: Curves) -> Floats:
    """The values less a quick estimate of the mean, which needs no fitted covariance."""
    if (shared := curves.common_times) is not None:
        table = curves.values.reshape(len(curves), len(shared))
        table = table - table[0]
        return (table - table.mean(axis=0)).ravel() * np.sqrt(len(curves) / (len(curves) - 1))
    values = curves.values - curves.values.mean()
    scale = _spread(curves, values) or 1.0
    noise = NoiseModel.between(NODES, NOISE_FLOOR).variance(target.START[NOISE])
    scores = Likelihood(curves, values / scale, NODES).scores(Target.at(target.START, NODES).covariance, noise)
    mean = fit_mean(scores.precision, scores.total, PILOT_PRIORS)
    return values - scale * np.interp(curves.times, NODES, mean.values)
