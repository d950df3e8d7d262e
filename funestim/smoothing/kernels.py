"""Kernels proportional to (1 − |u|^q)^p on [−1, 1]."""

from dataclasses import dataclass
from functools import cached_property
from math import comb

import numpy as np

from funestim.core.arrays import Floats


@dataclass(frozen=True)
class PolynomialKernel:
    """``inner`` is q and ``outer`` is p; both are at most 3."""

    inner: int
    outer: int

    @cached_property
    def coefficients(self) -> Floats:
        """The kernel as a cubic in |u|^q, from the constant up."""
        return np.array([(-1.0) ** k * comb(self.outer, k) for k in range(4)])

    def moment(self, power: Floats) -> Floats:
        """∫ |u|^power K(u) du."""
        orders = self.inner * np.arange(4) + 1
        integrals = (self.coefficients / (power[..., None] + orders)).sum(axis=-1)
        return integrals / (self.coefficients / orders).sum()


KERNELS = {
    "epanechnikov": PolynomialKernel(2, 1),
    "uniform": PolynomialKernel(1, 0),
    "triangular": PolynomialKernel(1, 1),
    "biweight": PolynomialKernel(2, 2),
    "triweight": PolynomialKernel(2, 3),
    "tricube": PolynomialKernel(3, 3),
}
