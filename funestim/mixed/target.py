"""The parametric covariance that the estimate is shrunk towards.

    Σ₀(s, t) = c + a(s) a(t) exp(−|w(s) − w(t)|^(2H))

The amplitude a and the clock's speed w′ are exponentials of short cosine series. H runs from very
rough paths, through Ornstein–Uhlenbeck and Brownian ones at 1/2, to analytic ones at 1.
"""

from dataclasses import dataclass

import numpy as np

from funestim.arrays import Floats
from funestim.mixed import noise
from funestim.mixed.basis import cosines, midpoints
from funestim.mixed.descent import Point, Preconditioner, minimise
from funestim.mixed.likelihood import Fit, Likelihood
from funestim.mixed.noise import NoiseModel

TERMS = 12
LOWEST_H = 0.1
TOLERANCE = 1.0

# The parameters are log c, the logit of H, the series of log a and of log w′, then the noise's.
AMPLITUDE, SPEED, NOISE = slice(2, 2 + TERMS), slice(2 + TERMS, 2 + 2 * TERMS), slice(-noise.TERMS, None)
PROCESS = slice(None, -noise.TERMS)
_WIGGLES = 1 / np.arange(1, TERMS)
# A weak Gaussian prior, for residuals of variance one.
CENTRE = np.r_[-1.5, 1.0, -0.2, 0 * _WIGGLES, 0.7, 0 * _WIGGLES]
SPREAD = np.r_[2.0, 3.0, 2.0, 0.3 * _WIGGLES, 2.0, 0.7 * _WIGGLES]
START = np.r_[-1.5, 0.0, CENTRE[2:], -2.5, np.zeros(noise.TERMS - 1)]


@dataclass(frozen=True, eq=False)
class Target:
    """Σ₀ at the nodes, and its derivatives.

    ``derivatives`` holds pairs (D, F), in the parameters' order. The derivative for a column f
    of F is diag(f) D plus its transpose.
    """

    covariance: Floats
    derivatives: list[tuple[Floats, Floats]]

    @classmethod
    def at(cls, parameters: Floats, nodes: Floats) -> "Target":
        """The member of the family with these parameters."""
        constant = np.exp(parameters[0])
        share = 1 / (1 + np.exp(-parameters[1]))
        power = 2 * (LOWEST_H + (1 - LOWEST_H) * share)
        node_basis, cell_basis = cosines(nodes, TERMS), cosines(midpoints(nodes), TERMS)
        amplitude = np.exp(node_basis @ parameters[AMPLITUDE])
        ticks = np.exp(cell_basis @ parameters[SPEED]) * np.diff(nodes)
        clock_slopes = np.zeros_like(node_basis)
        clock_slopes[1:] = np.cumsum(ticks[:, None] * cell_basis, axis=0)
        clock = clock_slopes[:, 0]  # The constant term scales the clock.

        lag = clock[:, None] - clock
        apart = lag != 0
        lag[~apart] = 1
        log_lag = np.log(np.abs(lag))
        decay = np.minimum(np.exp(power * log_lag), 50) * apart  # Denormal numbers are slow.
        varying = np.outer(amplitude, amplitude) * np.exp(-decay)
        falling = varying * decay
        ones = np.ones((len(nodes), 1))
        derivatives = [
            (np.ones_like(lag), ones * constant / 2),
            (falling * log_lag, -ones * (1 - LOWEST_H) * share * (1 - share)),
            (varying, node_basis),
            (falling / lag, -power * clock_slopes),
        ]
        return cls(constant + varying, derivatives)

    def slope(self, covariance_slope: Floats) -> Floats:
        """The chain rule from a derivative in Σ₀ to one in the parameters."""
        return np.concatenate(
            [2 * np.einsum("st,st->s", covariance_slope, d) @ f for d, f in self.derivatives]
        )

    def curvature(self, precision: Floats) -> Floats:
        """tr(P ∂Σ₀ P ∂Σ₀): the deviance's expected Hessian for one curve of precision P."""
        products = [d @ precision for d, _ in self.derivatives]
        blocks: dict[tuple[int, int], Floats] = {}
        for i, (_, f) in enumerate(self.derivatives):
            for j, (d, g) in enumerate(self.derivatives[: i + 1]):
                pointwise = products[i] * products[j].T + (products[i] @ d.T) * precision
                blocks[i, j] = 2 * f.T @ pointwise @ g
                blocks[j, i] = blocks[i, j].T
        sides = range(len(products))
        return np.block([[blocks[i, j] for j in sides] for i in sides])


def fit_target(
    likelihood: Likelihood, noise_model: NoiseModel, start: Floats, steps: int
) -> tuple[Floats, Fit]:
    """The parameters of Σ₀ and of the noise, by penalised maximum likelihood."""

    def objective(parameters: Floats) -> Point[Fit]:
        target, terms = Target.at(parameters, likelihood.nodes), parameters[NOISE]
        fit = likelihood.fit(target.covariance, noise_model.variance(terms), terms)
        scores = fit.scores
        standard = (parameters[PROCESS] - CENTRE) / SPREAD

        def preconditioner() -> Preconditioner:
            hessian = np.zeros((len(parameters), len(parameters)))
            hessian[PROCESS, PROCESS] = BOOST * target.curvature(scores.precision) / likelihood.curve_count
            hessian[PROCESS, PROCESS] += np.diag(2 / SPREAD**2)
            hessian[NOISE, NOISE] = noise_model.curvature(terms, scores)
            return np.linalg.inv(hessian).dot

        slope = target.slope(scores.slope) + 2 * standard / SPREAD
        return Point(
            scores.deviance + standard @ standard + noise_model.penalty(terms),
            np.concatenate([slope, noise_model.slope(terms, scores)]),
            preconditioner,
            fit,
        )

    return minimise(objective, start, TOLERANCE, steps)
BOOST = 1.5
