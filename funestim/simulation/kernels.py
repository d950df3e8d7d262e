"""The centred Gaussian processes. Each is a multifractional Brownian motion in deformed time.

X(t) = W(A(t)), the paper's equation (12), where W has the Hurst function H. Near t, an increment
over δ has the mean square L² δ^(2H). :mod:`covariance` computes the covariance.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from funestim.core.arrays import Floats
from funestim.simulation.covariance import cross_covariance, features_of
from funestim.simulation.fourier import fourier_sum

FINE_TIMES = np.linspace(0, 1, 10_001)

LocalRegularity = tuple[Floats, Floats, Floats | None]


class CovarianceFunction(ABC):
    """The covariance of a centred Gaussian process, and its local regularity."""

    @abstractmethod
    def features(self, times: Floats) -> Floats:
        """What the covariance needs to know of each time, of shape (4, times)."""

    @abstractmethod
    def regularity(self, times: Floats) -> LocalRegularity:
        """H, L, and the time deformation A where it is the paper's."""

    def matrix(self, times: Floats) -> Floats:
        """The covariance on ``times`` × ``times``."""
        features = self.features(times)
        lower = np.tril(cross_covariance(features, features))
        return lower + np.tril(lower, -1).T


@dataclass(frozen=True)
class FractionalBrownian(CovarianceFunction):
    """Fractional Brownian motion, with L = 1."""

    hurst: float

    def features(self, times: Floats) -> Floats:
        return features_of(np.full_like(times, self.hurst), times)

    def regularity(self, times: Floats) -> LocalRegularity:
        return np.full_like(times, self.hurst), np.ones_like(times), times


@dataclass(frozen=True)
class OrnsteinUhlenbeck(CovarianceFunction):
    """The stationary process of variance 1, whose correlation is exp(−rate |s − t|)."""

    rate: float = 4.0

    def features(self, times: Floats) -> Floats:
        # It is W(exp(2 rate t)) / exp(rate t), for a Brownian motion W.
        growth = np.exp(self.rate * times)
        return features_of(np.full_like(times, 0.5), growth**2, 1 / growth)

    def regularity(self, times: Floats) -> LocalRegularity:
        return np.full_like(times, 0.5), np.full_like(times, math.sqrt(2 * self.rate)), None


@dataclass(frozen=True, eq=False)
class RegularitySeries:
    """H and L as Fourier series over [margin, 1 − margin], and constant outside it.

    ``hurst`` and ``holder`` are their coefficients, in the order of ``fourier_basis``.
    """

    hurst: Floats
    holder: Floats
    margin: float

    def hurst_at(self, times: Floats) -> Floats:
        return fourier_sum(self.hurst, self._phase(times))

    def holder_at(self, times: Floats) -> Floats:
        return fourier_sum(self.holder, self._phase(times))

    def _phase(self, times: Floats) -> Floats:
        return ((times - self.margin) / (1 - 2 * self.margin)).clip(0, 1)

    def deformation(self) -> Floats:
        """A(t), the integral of L^(1/H) from 0 to t, by trapezoids between ``FINE_TIMES``."""
        speed = self.holder_at(FINE_TIMES) ** (1 / self.hurst_at(FINE_TIMES))
        return np.append(0, np.cumsum(speed[1:] + speed[:-1]) * FINE_TIMES[1] / 2)


@dataclass(frozen=True, eq=False)
class Multifractional(CovarianceFunction):
    """Multifractional Brownian motion in deformed time: the paper's C_A.

    ``series`` gives H and L, and ``fine_deformation`` is A at ``FINE_TIMES``.
    """

    series: RegularitySeries
    fine_deformation: Floats

    def deformation(self, times: Floats) -> Floats:
        """A(t), by linear interpolation."""
        fine = self.fine_deformation
        steps = len(fine) - 1
        cell = (times * steps).astype(np.int64).clip(0, steps - 1)  # np.interp would search for it.
        return fine[cell] + (times * steps - cell) * (fine[cell + 1] - fine[cell])

    def regularity(self, times: Floats) -> LocalRegularity:
        return self.series.hurst_at(times), self.series.holder_at(times), self.deformation(times)

    def features(self, times: Floats) -> Floats:
        return features_of(self.series.hurst_at(times), self.deformation(times))
