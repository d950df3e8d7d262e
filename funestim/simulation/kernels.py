"""Covariance functions of the centred Gaussian processes."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from funestim.arrays import Floats
from funestim.compiled import vectorised
from funestim.simulation.fourier import fourier_sum

FINE_TIMES = np.linspace(0, 1, 10_001)

LocalRegularity = tuple[Floats, Floats, Floats | None]


class Kernel(ABC):
    """A covariance function, split so that what depends on one time is computed once."""

    @abstractmethod
    def features(self, times: Floats) -> Floats:
        """What :meth:`between` needs to know of each time, one quantity a row."""

    @abstractmethod
    def between(self, first: Floats, second: Floats) -> Floats:
        """The covariances of two sets of features, broadcast against each other."""

    @abstractmethod
    def regularity(self, times: Floats) -> LocalRegularity:
        """H, L, and the time deformation A if there is one."""

    def matrix(self, times: Floats) -> Floats:
        """The covariance on ``times`` × ``times``."""
        features = self.features(times)
        lower = np.tril(self.between(features[:, :, None], features[:, None, :]))
        return lower + np.tril(lower, -1).T


@dataclass(frozen=True)
class FractionalBrownian(Kernel):
    """Fractional Brownian motion, with L = 1."""

    hurst: float

    def features(self, times: Floats) -> Floats:
        return np.array([times, times ** (2 * self.hurst)])

    def between(self, first: Floats, second: Floats) -> Floats:
        return (first[1] + second[1] - np.abs(first[0] - second[0]) ** (2 * self.hurst)) / 2

    def regularity(self, times: Floats) -> LocalRegularity:
        return np.full_like(times, self.hurst), np.ones_like(times), times


@dataclass(frozen=True)
class OrnsteinUhlenbeck(Kernel):
    """The stationary process of variance 1, whose correlation is exp(−rate |s − t|)."""

    rate: float = 4.0

    def features(self, times: Floats) -> Floats:
        return self.rate * times[None]

    def between(self, first: Floats, second: Floats) -> Floats:
        return np.exp(-np.abs(first[0] - second[0]))

    def regularity(self, times: Floats) -> LocalRegularity:
        return np.full_like(times, 0.5), np.full_like(times, math.sqrt(2 * self.rate)), None


@dataclass(frozen=True, eq=False)
class Multifractional(Kernel):
    """Multifractional Brownian motion in deformed time: the paper's C_A.

    H and L are Fourier series over [margin, 1 − margin], and constant outside it.
    """

    hurst_series: Floats
    holder_series: Floats
    margin: float

    def series_at(self, series: Floats, times: Floats) -> Floats:
        """The values of ``hurst_series`` or ``holder_series``."""
        return fourier_sum(series, ((times - self.margin) / (1 - 2 * self.margin)).clip(0, 1))

    def deformation(self, times: Floats) -> Floats:
        """A(t), the integral of L^(1/H) from 0 to t."""
        return np.interp(times, FINE_TIMES, self._fine_deformation)

    @cached_property
    def _fine_deformation(self) -> Floats:
        hurst = self.series_at(self.hurst_series, FINE_TIMES)
        speed = self.series_at(self.holder_series, FINE_TIMES) ** (1 / hurst)
        return np.append(0, np.cumsum(speed[1:] + speed[:-1]) * FINE_TIMES[1] / 2)

    def regularity(self, times: Floats) -> LocalRegularity:
        hurst, holder = (self.series_at(s, times) for s in (self.hurst_series, self.holder_series))
        return hurst, holder, self.deformation(times)

    def features(self, times: Floats) -> Floats:
        hurst, deformed = self.series_at(self.hurst_series, times), self.deformation(times)
        # D(x, x) = 1/2 gives the factor of D that belongs to one time.
        own_factor = (2 * _times_joint_factor(np.ones_like(hurst), 2 * hurst)) ** -0.5
        with np.errstate(divide="ignore"):
            return np.array([hurst, deformed, np.log(deformed), own_factor])

    def between(self, first: Floats, second: Floats) -> Floats:
        exponent = first[0] + second[0]
        powers = np.empty((3, *exponent.shape))
        total, other, gap = powers
        np.abs(np.subtract(first[1], second[1], out=gap), out=gap)
        with np.errstate(divide="ignore"):
            np.log(gap, out=gap)
        gap *= exponent
        np.multiply(first[2], exponent, out=total)
        np.multiply(second[2], exponent, out=other)
        np.exp(powers, out=powers)
        total += other
        total -= gap
        total *= first[3]
        total *= second[3]
        return _times_joint_factor(total, exponent)


def _without_poles(centred: Floats) -> Floats:
    x = centred + 1
    return x * (2 - x) / (2 * np.vectorize(math.gamma)(x + 1) * np.sin(np.pi * x / 2))


# D's denominator depends on x = H_s + H_t alone. With its poles at 0 and 2 taken out, a
# polynomial in x − 1 matches it to rounding error, so no entry needs a gamma function.
_HORNER = tuple(Chebyshev.interpolate(_without_poles, 17).convert(kind=Polynomial).coef[::-1])


def _times_joint_factor(values: Floats, exponent: Floats) -> Floats:
    """``values`` / (2 Γ(x + 1) sin(πx/2)) at x = ``exponent``, overwriting ``values``."""
    flat = values.ravel()
    _apply_polynomial(flat, exponent.ravel(), _HORNER)
    return flat.reshape(values.shape)


@vectorised
def _apply_polynomial(values: Floats, exponent: Floats, horner: tuple[float, ...]) -> None:
    for i in range(len(values)):
        x = exponent[i]
        total = 0.0
        for coefficient in horner:
            total = total * (x - 1) + coefficient
        values[i] *= total / (x * (2 - x))
