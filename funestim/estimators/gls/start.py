"""Where the fit starts: values of size one, a rough covariance, and a pilot mean."""

from dataclasses import dataclass, replace

import numpy as np

from funestim.core.arrays import Floats
from funestim.core.curves import Curves
from funestim.estimators.gls.basis import NODES, nearest
from funestim.estimators.gls.coefficients import solve
from funestim.estimators.gls.equations import Equations
from funestim.estimators.gls.likelihood import Likelihood
from funestim.estimators.gls.noise import FLOOR, NoiseModel
from funestim.estimators.gls.penalised_mean import pilot
from funestim.estimators.gls.subjects import Split
from funestim.estimators.gls.target import ParametricCovariance, first_guess

POINTS_A_BIN = 10  # So a bin's mean takes a tenth of the variance with it, at most.
LEAST_SCALE = 1e-3  # Of the values' spread, for curves that are all alike.
NOISE_FLOOR = 1e-4  # Of the noise's upper bound, so that curves without noise can be solved.
PILED_FLOOR = 0.2  # The same for values that pile up at a bound, and so seem free of noise there.
NOISE_BELIEF = 6.0  # At a few shared visits noise looks like rough curves, and is the commoner.


@dataclass(frozen=True, eq=False)
class Start:
    """The values are ``level`` + ``scale`` times those of ``curves``."""

    level: float
    scale: float
    curves: Curves
    noise_model: NoiseModel
    parameters: Floats
    mean: Floats

    @classmethod
    def of(cls, curves: Curves, design: Floats, piled: bool) -> "Start":
        """The start for curves whose values are not all equal, and an orthonormal ``design``."""
        level = float(curves.values.mean())
        values = curves.values - level
        rough = values - _binned_mean(curves.times, values)
        scale = float(max(rough.std(), LEAST_SCALE * values.std()))
        errors = None if curves.errors is None else curves.errors / scale
        curves = replace(curves, values=values / scale, errors=errors)
        steps = np.diff(rough)[np.diff(curves.curve_index) == 0] / scale
        # Neighbours' differences bound the noise.
        ceiling = float(np.clip((steps**2).mean() / 2, 1e-6, 1)) if len(steps) else 1.0
        noise_model = NoiseModel.between(
            NODES, max((PILED_FLOOR if piled else NOISE_FLOOR) * ceiling, FLOOR), NOISE_BELIEF
        )
        likelihood, noise = Likelihood(curves, curves.values, NODES), ceiling / 2
        parameters = first_guess(1 - noise / 2, noise)
        split = Split.none(ParametricCovariance.at(parameters).covariance)
        noises, zeros = np.full(len(NODES) - 1, noise), np.zeros((design.shape[1], len(NODES)))
        equations = Equations(likelihood, design, np.arange(len(curves)), split, noises)
        mean = solve(equations, zeros, pilot).values.reshape(zeros.shape)
        return cls(level, scale, curves, noise_model, parameters, mean)


def _binned_mean(times: Floats, values: Floats) -> Floats:
    """At each point, the mean of the values at similar times."""
    bins = nearest(times, int(np.clip(len(values) // POINTS_A_BIN, 1, len(NODES) - 1)))
    return (np.bincount(bins, values) / np.maximum(np.bincount(bins), 1))[bins]
