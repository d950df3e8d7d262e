"""Where the fit starts: values of size one, a rough covariance, and a pilot mean."""

from dataclasses import dataclass, replace

import numpy as np

from funestim.core.arrays import Floats
from funestim.core.curves import Curves
from funestim.estimators.gls.basis import NODES, nearest
from funestim.estimators.gls.coefficients import Solution
from funestim.estimators.gls.equations import Equations
from funestim.estimators.gls.events import Pile
from funestim.estimators.gls.likelihood import Likelihood
from funestim.estimators.gls.noise import FLOOR, NoiseModel
from funestim.estimators.gls.penalised_mean import pilot, sketch
from funestim.estimators.gls.rows import Places
from funestim.estimators.gls.subjects import Split
from funestim.estimators.gls.target import ParametricCovariance, first_guess
from funestim.smoothing.interpolation import locate

DOUBT = 8.0  # In log evidence. Real curves of equal groups favour the second start by up to 6.
POINTS_A_BIN = 10  # So a bin's mean takes a tenth of the variance with it, at most.
SURE = 0.75  # Of the points with known errors: the most precise, which set the scale.
LEAST_SCALE = 1e-3  # Of the values' spread, for curves that are all alike.
NOISE_FLOOR = 1e-4  # Of the noise's upper bound. A flexible mean could else take all the noise.
PILED_FLOOR = 0.2  # The same for values that pile up at a bound, and so seem free of noise there.
NOISE_BELIEF = 6.0  # At a few shared visits noise looks like rough curves, and is the commoner.


@dataclass(frozen=True, eq=False)
class Start:
    """The values are ``level`` + ``scale`` times those of ``curves``."""

    level: float
    scale: float
    curves: Curves
    places: Places
    likelihood: Likelihood
    noise_model: NoiseModel
    parameters: Floats
    mean: Floats

    @classmethod
    def of(cls, curves: Curves, design: Floats, pile: Pile | None) -> "Start":
        """The start for curves whose values are not all equal, and an orthonormal ``design``."""
        # Points with large known errors would hide the curves' own size.
        errors = curves.errors
        sure = slice(None) if errors is None else errors <= np.quantile(errors, SURE)
        times, owners, values = curves.times[sure], curves.curve_index[sure], curves.values[sure]
        level = values.mean()
        rough = _binned_residuals(times, values - level, design.T.take(owners, axis=1))
        scale = float(max(rough.std(), LEAST_SCALE * values.std()) or curves.values.std())
        errors = None if errors is None else errors / scale
        curves = replace(curves, values=(curves.values - level) / scale, errors=errors)

        # Neighbours' differences bound the noise.
        halves, paired = (np.diff(rough) / scale) ** 2 / 2, np.diff(owners) == 0
        ceiling = float(np.clip(halves[paired].mean(), 1e-6, 1)) if paired.any() else 1.0
        floor = max(NOISE_FLOOR * ceiling, FLOOR)
        if pile is not None and (paired := paired & pile.holds(times[1:])).any():
            floor = max(floor, PILED_FLOOR * halves[paired].mean())
        noise_model = NoiseModel.between(NODES, floor, NOISE_BELIEF)
        places, noise = locate(NODES, curves.times), ceiling / 2
        likelihood = Likelihood(curves, curves.values, NODES, places)
        parameters = first_guess(1 - noise / 2, noise)
        split = Split.none(ParametricCovariance.at(parameters).covariance)
        noises, zeros = np.full(len(NODES) - 1, noise), np.zeros((design.shape[1], len(NODES)))
        equations = Equations(likelihood, design, np.arange(len(curves)), split, noises)
        mean = _pilot(equations, zeros)
        return cls(float(level), scale, curves, places, likelihood, noise_model, parameters, mean)


def _pilot(equations: Equations, zeros: Floats) -> Floats:
    """Groups with different visits may differ smoothly, or share a mean that zigzags between them.

    Each row's penalty is chosen given the others, so neither account leads to the other. Try both.
    """
    found = Solution(equations, zeros, pilot)
    if len(zeros) > 1:
        guess = sketch(equations.precision, equations.total, len(zeros))
        other = Solution(equations, zeros, pilot, guess)
        found = other if other.evidence > found.evidence + DOUBT else found
    return found.values


def _binned_residuals(times: Floats, values: Floats, columns: Floats) -> Floats:
    """What least squares on the design's ``columns`` leaves of the values at similar times."""
    width = len(columns)
    count = int(np.clip(len(values) // (POINTS_A_BIN * width), 1, len(NODES) - 1))
    bins = nearest(times, count)
    sums = np.array(
        [[np.bincount(bins, x * y, count) for x in columns] for y in (*columns, values)]
    ).T
    fitted = np.linalg.pinv(sums[..., :-1], hermitian=True) @ sums[..., -1:]
    return values - (columns * fitted[..., 0].T.take(bins, axis=1)).sum(axis=0)
