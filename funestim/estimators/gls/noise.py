"""The noise variance, as a smooth positive function of time."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from funestim.core.arrays import Floats
from funestim.estimators.gls.basis import midpoints, waves
from funestim.estimators.gls.descent import Point, Preconditioner, minimise
from funestim.estimators.gls.likelihood import CovarianceFit, Likelihood
from funestim.estimators.gls.prior import Series, SeriesPrior

TERMS = 10  # Fewer than the curves' own variance has, so that the noise does not mimic it.
PRIOR = SeriesPrior(Series(TERMS, centre=0.0, spread=10.0))
FLOOR = 1e-7  # Beside a covariance of size one. With less, rounding spoils the sums of V⁻¹.
TOLERANCE = 0.01  # With so few parameters, a close fit is cheap.


@dataclass(frozen=True, eq=False)
class NoiseModel:
    """The variance in each cell is ``floor`` + exp(a spline).

    The floor keeps the systems solvable when the curves have no noise. A gamma prior, worth
    ``belief`` points, draws the level up towards one.
    """

    basis: Floats
    floor: float
    belief: float

    @classmethod
    def between(cls, nodes: Floats, floor: float, belief: float = 0.0) -> "NoiseModel":
        """The model for the cells between ``nodes``."""
        return cls(waves(midpoints(nodes), TERMS), floor, belief)

    def point(
        self, likelihood: Likelihood, covariance: Floats, terms: Floats
    ) -> Point[CovarianceFit]:
        """The deviance plus the noise's penalty, as a function of the spline's ``terms``."""
        varying, prior = np.exp(self.basis @ terms), PRIOR.at(terms)
        scores, level = likelihood.scores(covariance, self.floor + varying), np.exp(terms[0])
        prior.slope[0] += self.belief * (level - 1)
        prior.curvature[0] += self.belief * level
        value = scores.deviance + prior.value + self.belief * (level - terms[0])

        def preconditioner() -> Preconditioner:
            hessian = (self.basis.T * (scores.noise_curvature * varying**2)) @ self.basis
            return np.linalg.inv(hessian + np.diag(prior.curvature)).dot

        slope = (scores.noise_slope * varying) @ self.basis + prior.slope
        fit = CovarianceFit(covariance, self.floor + varying, terms, scores)
        return Point(value, slope, preconditioner, fit)


def fit_noise(likelihood: Likelihood, covariance: Floats) -> Floats:
    """The noise variance in each cell that suits a given covariance, of size about one."""
    objective = partial(NoiseModel.between(likelihood.nodes, FLOOR).point, likelihood, covariance)
    return minimise(objective, np.zeros(TERMS), TOLERANCE)[1].noise
