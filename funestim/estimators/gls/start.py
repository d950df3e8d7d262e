"""Where the fit starts: values of size one, a rough covariance, and a pilot mean."""

from dataclasses import dataclass

import numpy as np

from funestim.core.arrays import Floats
from funestim.core.curves import Curves
from funestim.estimators.gls.basis import NODES, nearest
from funestim.estimators.gls.likelihood import Likelihood
from funestim.estimators.gls.noise import FLOOR, NoiseModel
from funestim.estimators.gls.penalised_mean import pilot_mean
from funestim.estimators.gls.target import ParametricCovariance, first_guess

POINTS_A_BIN = 10  # So a bin's mean takes a tenth of the variance with it, at most.
LEAST_SCALE = 1e-3  # Of the values' spread, for curves that are all alike.
NOISE_FLOOR = 1e-4  # Of the noise's upper bound, so that curves without noise can be solved.
# The first guess of the variance is a Gaussian kernel's, with some points' worth of the average.
BANDWIDTH, AVERAGE_WEIGHT = 0.02, 5
# Beyond this kurtosis a few points hold the variance. Started from their peaks, the descent would
# keep them in the covariance, and not in the noise.
WILD_KURTOSIS = 20.0
_KERNEL = np.exp(-np.minimum(((NODES[:, None] - NODES) / BANDWIDTH) ** 2 / 2, 50))


@dataclass(frozen=True, eq=False)
class Start:
    """The curves are ``level`` + ``scale`` · ``values``. ``mean`` is that of ``values``."""

    level: float
    scale: float
    values: Floats
    noise_model: NoiseModel
    parameters: Floats
    mean: Floats

    @classmethod
    def of(cls, curves: Curves) -> "Start":
        """The start for curves whose values are not all equal."""
        level = float(curves.values.mean())
        values = curves.values - level
        rough = values - _binned_mean(curves.times, values)
        scale = float(max(rough.std(), LEAST_SCALE * values.std()))
        steps = np.diff(rough)[np.diff(curves.curve_index) == 0] / scale
        # Neighbours' differences bound the noise.
        ceiling = float(np.clip((steps**2).mean() / 2, 1e-6, 1)) if len(steps) else 1.0
        noise_model = NoiseModel.between(NODES, max(NOISE_FLOOR * ceiling, FLOOR))
        # The nearer that bound is to the whole variance, the more of it is noise.
        values /= scale
        likelihood = Likelihood(curves, values, NODES)
        noise = max(ceiling * (1 + 2 * ceiling) / 3.5, likelihood.spare_noise())
        variance = _local_variance(curves.times, rough / scale)
        parameters = first_guess(np.maximum(variance - noise / 2, variance / 5), noise)
        covariance = ParametricCovariance.at(parameters).covariance
        scores = likelihood.scores(covariance, np.full(len(NODES) - 1, noise))
        mean = pilot_mean(scores.precision, scores.total)
        # Otherwise Σ would grow to hold whatever the penalty leaves of the mean.
        mean += covariance @ (scores.total - scores.precision @ mean) / len(curves)
        return cls(level, scale, values, noise_model, parameters, mean)


def _binned_mean(times: Floats, values: Floats) -> Floats:
    """At each point, the mean of the values at similar times."""
    bins = nearest(times, int(np.clip(len(values) // POINTS_A_BIN, 1, len(NODES) - 1)))
    return (np.bincount(bins, values) / np.maximum(np.bincount(bins), 1))[bins]


def _local_variance(times: Floats, residuals: Floats) -> Floats:
    """At the nodes, for residuals whose variance is one on average."""
    bins, each = nearest(times, len(NODES)), residuals**2
    if each @ each > WILD_KURTOSIS * len(each):
        return np.ones(len(NODES))
    squares, counts = (_KERNEL @ np.bincount(bins, x, len(NODES)) for x in (each, None))
    return (squares + AVERAGE_WEIGHT) / (counts + AVERAGE_WEIGHT)
