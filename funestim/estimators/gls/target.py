"""The parametric covariance that the estimate is shrunk towards.

    Σ₀(s, t) = c + a(s) a(t) exp(−|w(s) − w(t)|^(2H))

The amplitude a and the clock's speed w′ are exponentials of splines. H runs from very
rough paths, through Ornstein–Uhlenbeck and Brownian ones at 1/2, to analytic ones at 1.
"""

from dataclasses import dataclass

import numpy as np

from funestim.core.arrays import Floats
from funestim.estimators.gls import noise
from funestim.estimators.gls.basis import midpoints, waves
from funestim.estimators.gls.descent import Point, Preconditioner, minimise
from funestim.estimators.gls.likelihood import CovarianceFit, Likelihood
from funestim.estimators.gls.noise import NoiseModel
from funestim.estimators.gls.prior import SeriesPrior

TERMS = 14
LOWEST_H = 0.1
TOLERANCE, SHARE = 0.01, 0.004
MAX_STEPS = 40
BOOST = 1.5  # The curvature at the average precision understates that of uneven curves.

# The parameters are log c, the logit of H, the series of log a and of log w′, then the noise's.
AMPLITUDE, SPEED = slice(2, 2 + TERMS), slice(2 + TERMS, 2 + 2 * TERMS)
PROCESS, NOISE = slice(None, -noise.TERMS), slice(-noise.TERMS, None)
# Weak priors, for residuals of variance one.
PRIORS = (
    (slice(0, 1), SeriesPrior(1, centre=-1.5, spread=2.0, wiggle=1.0)),
    (slice(1, 2), SeriesPrior(1, centre=1.0, spread=3.0, wiggle=1.0)),
    (AMPLITUDE, SeriesPrior(TERMS, centre=-0.2, spread=2.0, wiggle=0.6)),
    (SPEED, SeriesPrior(TERMS, centre=0.7, spread=2.0, wiggle=1.2)),
)


@dataclass(frozen=True, eq=False)
class ParametricCovariance:
    """Σ₀ at the nodes, and its derivatives.

    ``derivatives`` holds pairs (D, F), in the parameters' order. The derivative for a column f
    of F is diag(f) D plus its transpose.
    """

    covariance: Floats
    derivatives: list[tuple[Floats, Floats]]

    @classmethod
    def at(cls, parameters: Floats, nodes: Floats) -> "ParametricCovariance":
        """The member of the family with these parameters."""
        constant = np.exp(parameters[0])
        share = 1 / (1 + np.exp(-parameters[1]))
        power = 2 * (LOWEST_H + (1 - LOWEST_H) * share)
        node_basis, cell_basis = waves(nodes, TERMS), waves(midpoints(nodes), TERMS)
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


def first_guess(noise_variance: float) -> Floats:
    """Nearly an Ornstein–Uhlenbeck process plus a constant, which with the noise has variance 1."""
    parameters = np.zeros(2 + 2 * TERMS + noise.TERMS)
    parameters[0] = np.log(0.25 * (1 - noise_variance))
    parameters[AMPLITUDE.start] = np.log(0.75 * (1 - noise_variance)) / 2
    parameters[SPEED.start] = 0.5
    parameters[NOISE.start] = np.log(noise_variance)
    return parameters


def fit_target(
    likelihood: Likelihood, noise_model: NoiseModel, start: Floats
) -> tuple[Floats, CovarianceFit]:
    """The parameters of Σ₀ and of the noise, by penalised maximum likelihood."""

    def objective(parameters: Floats) -> Point[CovarianceFit]:
        target, terms = ParametricCovariance.at(parameters, likelihood.nodes), parameters[NOISE]
        fit = likelihood.fit(target.covariance, noise_model.variance(terms), terms)
        scores = fit.scores
        priors = [(prior, parameters[part]) for part, prior in PRIORS]

        def preconditioner() -> Preconditioner:
            hessian = np.zeros((len(parameters), len(parameters)))
            hessian[PROCESS, PROCESS] = (
                BOOST * target.curvature(scores.precision) / likelihood.curve_count
            )
            hessian[PROCESS, PROCESS] += np.diag(
                np.concatenate([p.curvature(x) for p, x in priors])
            )
            hessian[NOISE, NOISE] = noise_model.curvature(terms, scores)
            return np.linalg.inv(hessian).dot

        slope = target.slope(scores.slope) + np.concatenate([p.slope(x) for p, x in priors])
        return Point(
            scores.deviance + sum(p.penalty(x) for p, x in priors) + noise_model.penalty(terms),
            np.concatenate([slope, noise_model.slope(terms, scores)]),
            preconditioner,
            fit,
        )

    return minimise(objective, start, TOLERANCE * likelihood.curve_count**0.5, SHARE, MAX_STEPS)
