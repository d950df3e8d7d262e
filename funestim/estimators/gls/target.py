"""The parametric covariance that the estimate is shrunk towards.

    Σ₀(s, t) = c + v (s − p)(t − p) + a(s) a(t) exp(−|w(s) − w(t)|^(2H))

The first two terms are a random line. The amplitude a and the clock's speed w′ are exponentials of
splines. H runs from very rough paths, through Brownian ones at 1/2, to analytic ones at 1.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from funestim.core.arrays import Floats
from funestim.core.compiled import compiled
from funestim.estimators.gls import noise
from funestim.estimators.gls.basis import NODES, midpoints, waves
from funestim.estimators.gls.descent import Point, Preconditioner, minimise
from funestim.estimators.gls.likelihood import CovarianceFit, Likelihood
from funestim.estimators.gls.noise import NoiseModel
from funestim.estimators.gls.prior import Series, SeriesPrior
from funestim.smoothing.interpolation import interpolate

TERMS = 14  # Enough for peaks of the variance that are a tenth of the domain wide.
DAMPING = 0.1  # Levenberg's, by the slope. Without it, curves with no noise send Σ₀ far astray.
MAX_DECAY = 50.0  # Smaller correlations change nothing, and their products are slow.

# The parameters are log c, p, log v, the logit of H, the series of log a, log w′ and the noise.
AMPLITUDE, SPEED = slice(4, 4 + TERMS), slice(4 + TERMS, 4 + 2 * TERMS)
PROCESS, NOISE = slice(None, -noise.TERMS), slice(-noise.TERMS, None)
# For residuals of variance one. All are weak but that of a, which keeps to lines unless the data
# demand more: otherwise curves that leave early would seem to turn back to the mean.
PRIOR = SeriesPrior(
    Series(1, centre=-1.5, spread=2.0),
    Series(1, centre=0.3, spread=0.5),
    Series(1, centre=0.0, spread=2.0),
    Series(1, centre=1.0, spread=3.0),
    Series(TERMS, centre=-2.5, spread=0.8, wiggle=0.5),
    Series(TERMS, centre=0.7, spread=2.0, wiggle=1.0),
)

_AT_NODES, _IN_CELLS = waves(NODES, TERMS), waves(midpoints(NODES), TERMS)
_ONES, _HALVES = np.ones((len(NODES), len(NODES))), np.full((len(NODES), 1), 0.5)
_FEW = slice(None, None, 4)  # The nodes for the curvature, which only guides the descent.
_FROM_FEW = interpolate(np.eye(len(NODES[_FEW])), NODES[_FEW], NODES)


@dataclass(frozen=True, eq=False)
class ParametricCovariance:
    """Σ₀ at the nodes, and its derivatives.

    ``derivatives`` holds pairs (D, F), in the parameters' order. The derivative for a column f
    of F is diag(f) D plus its transpose.
    """

    covariance: Floats
    derivatives: list[tuple[Floats, Floats]]

    @classmethod
    def at(cls, parameters: Floats) -> "ParametricCovariance":
        """The member of the family with these parameters."""
        constant, power = math.exp(parameters[0]), 2 * expit(parameters[3])
        arm, spread = NODES - parameters[1], math.exp(parameters[2])
        amplitude = np.exp(_AT_NODES @ parameters[AMPLITUDE])
        ticks = np.exp(_IN_CELLS @ parameters[SPEED]) / len(_IN_CELLS)
        clock_slopes = np.zeros(_AT_NODES.shape)
        np.cumsum(ticks[:, None] * _IN_CELLS, axis=0, out=clock_slopes[1:])
        clock = clock_slopes[:, 0].copy()  # The constant term scales the clock.
        matrices = np.empty((5, len(NODES), len(NODES)))
        _entries(constant, spread, arm, amplitude, clock, power, matrices)
        covariance, line, varying, by_power, by_clock = matrices
        derivatives = [
            (_ONES, np.array([_ONES[0] * (constant / 2), -spread * arm]).T),
            (line, _HALVES),
            (by_power, _HALVES * (power * (power - 2) / 2)),
            (varying, _AT_NODES),
            (by_clock, -power * clock_slopes),
        ]
        return cls(covariance, derivatives)

    def slope(self, covariance_slope: Floats) -> Floats:
        """The chain rule from a derivative in Σ₀ to one in the parameters."""
        return 2 * np.concatenate([np.vecdot(covariance_slope, d) @ f for d, f in self.derivatives])

    def curvature(self, precision: Floats) -> Floats:
        """tr(P ∂Σ₀ P ∂Σ₀): the deviance's expected Hessian for one curve of precision P."""
        halves = np.vstack([f[_FEW].T[..., None] * d[_FEW, _FEW] for d, f in self.derivatives])
        slopes, precision = halves + halves.mT, _FROM_FEW @ precision @ _FROM_FEW.T
        products = (slopes.reshape(-1, len(precision)) @ precision).reshape(slopes.shape)
        return products.reshape(len(halves), -1) @ products.mT.reshape(len(halves), -1).T


@compiled
def _entries(
    constant: float,
    spread: float,
    arm: Floats,
    amplitude: Floats,
    clock: Floats,
    power: float,
    out: Floats,
) -> None:
    """Σ₀, its line, its last term, and but for factors that term's slopes in power and lag."""
    for s in range(len(arm)):
        for t in range(s):  # In a loop of its own, no power waits for its logarithm.
            out[0, s, t] = np.log(clock[s] - clock[t] + 1e-100)
        for t in range(s):
            out[1, s, t] = np.exp(min(power * out[0, s, t], np.log(MAX_DECAY)))
        out[0, s, s] = out[1, s, s] = 0.0
        for t in range(s + 1):
            log_lag, decay = out[0, s, t], out[1, s, t]
            line, varying = spread * arm[s] * arm[t], np.exp(-decay) * amplitude[s] * amplitude[t]
            by_lag = varying * decay / (clock[s] - clock[t] + 1e-100)
            out[0, s, t] = out[0, t, s] = constant + line + varying
            out[1, s, t] = out[1, t, s] = line
            out[2, s, t] = out[2, t, s] = varying
            out[3, s, t] = out[3, t, s] = varying * decay * log_lag
            out[4, s, t], out[4, t, s] = by_lag, -by_lag


def first_guess(variance: float, noise_variance: float) -> Floats:
    """Nearly an Ornstein–Uhlenbeck process plus a line, of about this ``variance``."""
    parameters = np.zeros(SPEED.stop + noise.TERMS)
    parameters[:4] = np.log(variance / 6), 0.3, np.log(variance / 3), 0.5
    firsts = [AMPLITUDE.start, SPEED.start, NOISE.start]
    parameters[firsts] = np.log(variance / 1.5) / 2, 0.5, np.log(noise_variance)
    return parameters


def fit_target(
    likelihood: Likelihood, noise_model: NoiseModel, start: Floats, tolerance: float
) -> tuple[Floats, Point[CovarianceFit]]:
    """The parameters of Σ₀ and of the noise, by penalised maximum likelihood.

    With them comes :meth:`NoiseModel.point` there, from which the departure starts.
    """

    def objective(parameters: Floats) -> Point[Point[CovarianceFit]]:
        target, prior = ParametricCovariance.at(parameters), PRIOR.at(parameters[PROCESS])
        whole = noise_model.point(likelihood, target.covariance, parameters[NOISE])
        scores = whole.result.scores

        def preconditioner() -> Preconditioner:
            # The average curve, on few nodes, tells about half of what the real ones do.
            hessian = 2 * target.curvature(scores.precision) / likelihood.curve_count
            hessian += np.diag(prior.curvature + DAMPING * np.abs(slope).max())
            inverse, for_noise = np.linalg.inv(hessian), whole.preconditioner()
            return lambda v: np.concatenate([inverse @ v[PROCESS], for_noise(v[NOISE])])

        slope = np.concatenate([target.slope(scores.slope) + prior.slope, whole.slope])
        return Point(whole.value + prior.value, slope, preconditioner, whole)

    return minimise(objective, start, tolerance)
