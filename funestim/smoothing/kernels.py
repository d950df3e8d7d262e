"""Kernels proportional to (1 − |u|^q)^p on [−1, 1]."""

from dataclasses import dataclass
from math import comb

import numpy as np

from funestim.core.arrays import Floats
from funestim.core.errors import InputError


@dataclass(frozen=True)
class Kernel:
    """``inner`` is q and ``outer`` is p; both are at most 3."""

    inner: int
    outer: int

    @property
    def coefficients(self) -> Floats:
        """The kernel as a cubic in |u|^q, from the constant up."""
        return np.array([(-1.0) ** k * comb(self.outer, k) for k in range(4)])

    def moment(self, power: Floats) -> Floats:
        """∫ |u|^power K(u) du."""
        orders = self.inner * np.arange(4) + 1
        integrals = (self.coefficients / (power[..., None] + orders)).sum(axis=-1)
        return integrals / (self.coefficients / orders).sum()


KERNELS = {
    "epanechnikov": Kernel(2, 1),
    "uniform": Kernel(1, 0),
    "triangular": Kernel(1, 1),
    "biweight": Kernel(2, 2),
    "triweight": Kernel(2, 3),
    "tricube": Kernel(3, 3),
}


def kernel_named(name: str) -> Kernel:
    """Look a kernel up."""
    if name not in KERNELS:
        raise InputError(f"Unknown kernel {name!r}. Choose from: {', '.join(KERNELS)}.")
    return KERNELS[name]
