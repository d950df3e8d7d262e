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
    real = np.zeros(len(cos))
    imaginary = np.zeros(len(cos))
    for k in range(len(coefficients) // 2, 0, -1):
        a = coefficients[2 * k - 1]
        b = coefficients[2 * k]
        for i in range(len(cos)):
            next_real = real[i] + a
            next_imaginary = imaginary[i] - b
            real[i] = next_real * cos[i] - next_imaginary * sin[i]
            imaginary[i] = next_real * sin[i] + next_imaginary * cos[i]
    for i in range(len(cos)):
        real[i] += coefficients[0]
    return real
