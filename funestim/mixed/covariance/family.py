"""The parametric family of covariances: a random line, plus a powered exponential process.

    Σ₀(s, t) = c + v (s − p)(t − p) + a(s) a(t) exp(−|w(s) − w(t)|^(2H))

The line has the variance c at the time p, and its slope has the variance v. The process runs on a
deformed time w (Sampson and Guttorp, 1992). Its amplitude a and the speed w′ are exponentials of
splines. H runs from very rough paths, through Brownian ones at 1/2, to analytic ones at 1.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from funestim.core.arrays import Floats
from funestim.core.compiled import compiled
from funestim.mixed.covariance import noise
from funestim.mixed.covariance.descent import Evaluation, Preconditioner
from funestim.mixed.covariance.hyperprior import Series, SeriesPrior
from funestim.mixed.covariance.likelihood import Likelihood
from funestim.mixed.covariance.noise import CovarianceFit, NoiseModel
from funestim.mixed.covariance.splines import bridged, cosine_splines
from funestim.mixed.nodes import Nodes, midpoints, shares_of_points
from funestim.smoothing.interpolation import interpolate

TERMS = 14  # Enough for peaks of the variance that are a tenth of the domain wide.
DAMPING = 0.1  # Levenberg's, by the gradient. Without it, curves with no noise send Σ₀ far astray.
MAX_DECAY = 50.0  # Smaller correlations change nothing, and their products are slow.

# The parameters are log c, p, log v, the logit of H, and the series of log a, log w′ and log σ².
AMPLITUDE = slice(4, 4 + TERMS)
SPEED = slice(AMPLITUDE.stop, AMPLITUDE.stop + TERMS)
PROCESS = slice(0, SPEED.stop)
NOISE = slice(SPEED.stop, SPEED.stop + noise.TERMS)
# For residuals of variance one. All are weak but that of a, which keeps to lines unless the data
# demand more: otherwise curves that leave early would seem to turn back to the mean.
PRIOR = SeriesPrior(
    Series(1, centre=-1.5, spread=2.0),
    Series(1, centre=0.3, spread=0.5),
    Series(1, centre=0.0, spread=2.0),
    Series(1, centre=1.0, spread=3.0),
    Series(TERMS, centre=-2.5, spread=0.8, scale=0.5),
    Series(TERMS, centre=0.7, spread=2.0, scale=1.0),
)
_COARSE = slice(None, None, 4)  # The nodes for the Hessian, which only guides the descent.


class Derivatives(NamedTuple):
    """Each column f of ``factors`` gives a derivative: diag(f) ``matrix``, plus its transpose."""

    matrix: Floats
    factors: Floats


@dataclass(frozen=True, eq=False)
class Member:
    """Σ₀ at the nodes, and its ``derivatives`` in the order of the parameters."""

    covariance: Floats
    derivatives: list[Derivatives]

    def gradient(self, covariance_gradient: Floats) -> Floats:
        """The chain rule, from a gradient in Σ₀ to one in the parameters."""
        parts = [
            np.vecdot(covariance_gradient, matrix) @ factors for matrix, factors in self.derivatives
        ]
        return 2 * np.concatenate(parts)

    def information(self, coarse_precision: Floats) -> Floats:
        """tr(P ∂Σ₀ P ∂Σ₀): the deviance's expected Hessian for one curve of precision P."""
        halves = np.vstack(
            [
                factors[_COARSE].T[..., None] * matrix[_COARSE, _COARSE]
                for matrix, factors in self.derivatives
            ]
        )
        products = (halves + halves.mT) @ coarse_precision
        count = len(products)
        return products.reshape(count, -1) @ products.mT.reshape(count, -1).T


class Family:
    """The family at these ``nodes``, for points at these ``times``."""

    def __init__(self, nodes: Nodes, times: Floats, noise_model: NoiseModel) -> None:
        self.nodes = nodes
        self.noise_model = noise_model
        observed = shares_of_points(nodes.times, times) > 0
        self._amplitude_basis = bridged(cosine_splines(nodes.clock, TERMS), nodes.clock, observed)
        self._speed_basis = cosine_splines(midpoints(nodes.clock), TERMS)
        coarse = nodes.times[_COARSE]
        self._to_coarse = interpolate(np.eye(len(coarse)), coarse, nodes.times)

    def member(self, parameters: Floats) -> Member:
        """The covariance with these parameters."""
        constant = math.exp(parameters[0])
        from_pivot = self.nodes.times - parameters[1]
        slope_variance = math.exp(parameters[2])
        power = 2 * expit(parameters[3])
        amplitude = np.exp(self._amplitude_basis @ parameters[AMPLITUDE])
        ticks = np.exp(self._speed_basis @ parameters[SPEED]) * np.diff(self.nodes.clock)
        # The derivatives of w. The first term is constant, so its derivative is w itself.
        time_derivatives = np.zeros(self._amplitude_basis.shape)
        time_derivatives[1:] = np.cumsum(ticks[:, None] * self._speed_basis, axis=0)
        deformed_time = time_derivatives[:, 0].copy()

        process, by_power, by_lag = _powered_exponential(amplitude, deformed_time, power)
        line = slope_variance * np.outer(from_pivot, from_pivot)
        halves = np.full((len(self.nodes), 1), 0.5)
        by_constant_and_pivot = np.column_stack([constant * halves, -slope_variance * from_pivot])
        derivatives = [
            Derivatives(np.ones(line.shape), by_constant_and_pivot),
            Derivatives(line, halves),
            Derivatives(by_power, halves * (power * (power - 2) / 2)),
            Derivatives(process, self._amplitude_basis),
            Derivatives(by_lag, -power * time_derivatives),
        ]
        return Member(constant + line + process, derivatives)

    def evaluate(self, likelihood: Likelihood, parameters: Floats) -> Evaluation[CovarianceFit]:
        """The penalised deviance, as a function of the parameters of Σ₀ and of the noise."""
        member = self.member(parameters)
        prior = PRIOR.at(parameters[PROCESS])
        of_noise = self.noise_model.evaluate(likelihood, member.covariance, parameters[NOISE])
        scores = of_noise.result.scores
        process_gradient = member.gradient(scores.covariance_gradient) + prior.gradient
        gradient = np.concatenate([process_gradient, of_noise.gradient])

        def preconditioner() -> Preconditioner:
            # The average curve, on few nodes, tells about half of what the real ones do.
            precision = self._to_coarse @ scores.precision @ self._to_coarse.T
            hessian = 2 * member.information(precision) / likelihood.curve_count
            hessian += np.diag(prior.curvature + DAMPING * np.abs(gradient).max())
            inverse = np.linalg.inv(hessian)
            for_noise = of_noise.preconditioner()
            return lambda v: np.concatenate([inverse @ v[PROCESS], for_noise(v[NOISE])])

        return Evaluation(of_noise.value + prior.value, gradient, preconditioner, of_noise.result)


@compiled
def _powered_exponential(amplitude: Floats, time: Floats, power: float) -> Floats:
    """a(s) a(t) exp(−lag^power), and but for constant factors its derivatives in power and lag."""
    size = len(time)
    out = np.zeros((3, size, size))
    for s in range(size):
        out[0, s, s] = amplitude[s] ** 2
        for t in range(s):
            lag = time[s] - time[t] + 1e-100
            log_lag = np.log(lag)
            decay = np.exp(min(power * log_lag, np.log(MAX_DECAY)))
            covariance = amplitude[s] * amplitude[t] * np.exp(-decay)
            out[0, s, t] = covariance
            out[0, t, s] = covariance
            out[1, s, t] = covariance * decay * log_lag
            out[1, t, s] = out[1, s, t]
            out[2, s, t] = covariance * decay / lag
            out[2, t, s] = -out[2, s, t]
    return out


def first_guess(variance: float, noise_variance: float) -> Floats:
    """Nearly an Ornstein–Uhlenbeck process plus a line, of about this ``variance``."""
    parameters = np.zeros(NOISE.stop)
    parameters[:4] = np.log(variance / 6), 0.3, np.log(variance / 3), 0.5
    parameters[AMPLITUDE.start] = np.log(variance / 1.5) / 2
    parameters[SPEED.start] = 0.5
    parameters[NOISE.start] = np.log(noise_variance)
    return parameters
