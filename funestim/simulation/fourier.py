"""Fourier series of period 1: a constant, then a cosine and a sine for each frequency."""

import numpy as np
from numpy.polynomial.polynomial import polyval

from funestim.core.arrays import Floats


def fourier_basis(times: Floats, size: int) -> Floats:
    """The first ``size`` functions, an odd number, in columns."""
    angles = 2 * np.pi * np.outer(times, np.arange(1, size // 2 + 1))
    basis = np.ones((len(times), size))
    basis[:, 1::2], basis[:, 2::2] = np.cos(angles), np.sin(angles)
    return basis


def fourier_sum(coefficients: Floats, times: Floats) -> Floats:
    """``fourier_basis(times) @ coefficients``, as a polynomial in exp(2πit): one sine a time."""
    terms = np.append(coefficients[0], coefficients[1::2] - 1j * coefficients[2::2])
    return polyval(np.exp(2j * np.pi * times), terms).real
