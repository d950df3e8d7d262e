"""Fourier series of period 1: a constant, then a cosine and a sine for each frequency."""

import numpy as np

from funestim.core.arrays import Floats
from funestim.core.compiled import vectorised


def fourier_basis(times: Floats, size: int) -> Floats:
    """The first ``size`` functions, an odd number, in columns."""
    angles = 2 * np.pi * np.outer(times, np.arange(1, size // 2 + 1))
    basis = np.ones((len(times), size))
    basis[:, 1::2] = np.cos(angles)
    basis[:, 2::2] = np.sin(angles)
    return basis


def fourier_sum(coefficients: Floats, times: Floats) -> Floats:
    """``fourier_basis(times) @ coefficients``, as a polynomial in exp(2πit): one sine a time."""
    angles = 2 * np.pi * np.ravel(times)
    sums = _horner(np.array(coefficients, dtype=float), np.cos(angles), np.sin(angles))
    return sums.reshape(np.shape(times))


@vectorised
def _horner(coefficients: Floats, cos: Floats, sin: Floats) -> Floats:
    """The real part of a₀ + Σ (aₖ − i bₖ) zᵏ, at each z = ``cos`` + i ``sin``."""
    real, imaginary = np.zeros(len(cos)), np.zeros(len(cos))
    for k in range(len(coefficients) // 2, 0, -1):
        a, b = coefficients[2 * k - 1], coefficients[2 * k]
        for i in range(len(cos)):
            x, y = real[i] + a, imaginary[i] - b
            real[i], imaginary[i] = x * cos[i] - y * sin[i], x * sin[i] + y * cos[i]
    for i in range(len(cos)):
        real[i] += coefficients[0]
    return real
