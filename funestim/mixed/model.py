"""Fitting the mean, the covariance and the noise in turn."""

from dataclasses import dataclass

import numpy as np

from funestim.arrays import Floats
from funestim.curves import Curves
from funestim.mixed import target
from funestim.mixed.basis import interpolate_surface, midpoints
from funestim.mixed.departure import fit_departure
from funestim.mixed.likelihood import Likelihood
from funestim.mixed.mean import PILOT_PRIORS, PRIORS, MeanFit, Prior, fit_mean
from funestim.mixed.noise import NoiseModel
from funestim.mixed.target import NOISE, Target, fit_target

NODES = np.linspace(0, 1, 101)
NOISE_FLOOR = 1e-7
PILOT_STEPS = 3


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
    raw = Likelihood(curves, values, NODES)

    def mean_given(covariance, terms, priors):
        scores = raw.scores(covariance, noise_model.variance(terms))
        return fit_mean(scores.precision, scores.total, priors)

    parameters = target.START
    for steps in (PILOT_STEPS, 100):
        mean = mean_given(Target.at(parameters, NODES).covariance, parameters[NOISE], PILOT_PRIORS)
        residuals = Likelihood(curves, values - np.interp(curves.times, NODES, mean.values), NODES)
        parameters = fit_target(residuals, noise_model, parameters, steps)
    covariance, terms = fit_departure(
        residuals, Target.at(parameters, NODES).covariance, noise_model, parameters[NOISE]
    )
    mean = mean_given(covariance, terms, PRIORS)
    return Model(
        MeanFit(NODES, level + scale * mean.values, scale**2 * mean.error, mean.degrees_of_freedom),
        scale**2 * covariance,
        scale**2 * noise_model.variance(terms),
    )


def _spread(curves: Curves, values: Floats) -> float:
    """Roughly the standard deviation around the mean function, from bins of time."""
    count = int(np.clip(len(values) // 10, 1, 100))
    bins = np.rint(curves.times * (count - 1)).astype(int)
    sizes = np.bincount(bins)
    means = np.bincount(bins, values) / np.maximum(sizes, 1)
    return float(max(np.std(values - means[bins]), 1e-3 * np.std(values)))
