"""Where the fit starts: values of size one, a rough covariance, and a pilot mean."""

from dataclasses import dataclass

import numpy as np

from funestim.core.arrays import Floats
from funestim.core.curves import Curves
from funestim.estimators.gls.basis import NODES
from funestim.estimators.gls.likelihood import Likelihood
from funestim.estimators.gls.noise import NoiseModel
from funestim.estimators.gls.penalised_mean import pilot_mean
from funestim.estimators.gls.target import NOISE, ParametricCovariance, first_guess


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
        scale = float(max(rough.std(), 1e-3 * values.std()))
        steps = np.diff(rough)[np.diff(curves.curve_index) == 0] / scale
        # Neighbours' differences bound the noise. The floor keeps the systems solvable.
        ceiling = float(np.clip((steps**2).mean() / 2, 1e-6, 1)) if len(steps) else 1.0
        noise_model = NoiseModel.between(NODES, 1e-4 * ceiling)
        parameters = first_guess(ceiling * (1 + 2 * ceiling) / 3.5)
        values /= scale
        covariance = ParametricCovariance.at(parameters, NODES).covariance
        noise = noise_model.variance(parameters[NOISE])
        scores = Likelihood(curves, values, NODES).scores(covariance, noise)
        mean = pilot_mean(scores.precision, scores.total)
        # Otherwise Σ would grow to hold whatever the penalty leaves of the mean.
        mean += covariance @ (scores.total - scores.precision @ mean) / len(curves)
        return cls(level, scale, values, noise_model, parameters, mean)


def _binned_mean(times: Floats, values: Floats) -> Floats:
    """At each point, the mean of about ten values or more at similar times."""
    count = int(np.clip(len(values) // 10, 1, 100))
    # The offset keeps round times off the bins' edges, where rounding would decide.
    bins = (times * (count - 1) + 0.5001).astype(int)
    return (np.bincount(bins, values) / np.maximum(np.bincount(bins), 1))[bins]
