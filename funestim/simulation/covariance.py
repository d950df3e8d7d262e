"""The covariance of multifractional Brownian motion in deformed time.

    C(s, t) = c(s) c(t) g(x) [A(s)ˣ + A(t)ˣ − |A(s) − A(t)|ˣ],  with x = H(s) + H(t),

where the paper's D(H(s), H(t)) is c(s) c(t) g(x), and g(x) = 1 / (2 Γ(x + 1) sin(πx/2)).
"""

import math

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from funestim.core.arrays import Floats, Ints
from funestim.core.compiled import vectorised


def _without_poles(centred: Floats) -> Floats:
    """g(x) x (2 − x) at x = ``centred`` + 1."""
    x = centred + 1
    return x * (2 - x) / (2 * np.vectorize(math.gamma)(x + 1) * np.sin(np.pi * x / 2))


# Without its poles at 0 and 2, g is a polynomial to rounding error: no entry needs a Γ.
_DEGREE = 17
_G = Chebyshev.interpolate(_without_poles, _DEGREE).convert(kind=Polynomial).coef


def features_of(hurst: Floats, deformed: Floats, amplitude: Floats | float = 1.0) -> Floats:
    """What the covariance needs of each time, in rows: H, A, log A and ``amplitude`` × c."""
    # D(H, H) = 1/2 gives c.
    own_factor = np.sqrt(2 * hurst * (1 - hurst) / Polynomial(_G)(2 * hurst - 1))
    with np.errstate(divide="ignore"):
        return np.array([hurst, deformed, np.log(deformed), amplitude * own_factor])


def cross_covariance(first: Floats, second: Floats) -> Floats:
    """The matrix of covariances between two sets of features."""
    n_rows, n_columns = first.shape[1], second.shape[1]
    starts = np.zeros(n_rows, dtype=np.int64)
    return _rows(first, second, starts, starts + n_columns).reshape(n_rows, n_columns)


def packed_covariances(features: Floats, offsets: Ints) -> Floats:
    """The lower triangle of each curve's covariance matrix, row after row."""
    starts = offsets[:-1].repeat(offsets[1:] - offsets[:-1])
    return _rows(features, features, starts, np.arange(1, len(starts) + 1))


def _rows(first: Floats, second: Floats, starts: Ints, stops: Ints) -> Floats:
    """Each time of ``first`` against its range of ``second``, end to end."""
    work = np.empty((5, (stops - starts).sum()))
    _lay_out(np.ascontiguousarray(first), np.ascontiguousarray(second), starts, stops, work)
    exponent, factor, powers = work[0], work[1], work[2:]
    # NumPy's log and exp use SIMD, and Numba's do not.
    with np.errstate(divide="ignore"):
        np.log(powers[0], out=powers[0])
    powers[0] *= exponent
    np.exp(powers, out=powers)
    _combine(exponent, factor, *powers)
    return factor


@vectorised
def _lay_out(first: Floats, second: Floats, starts: Ints, stops: Ints, work: Floats) -> None:
    """Fill ``work`` with x, c(s) c(t), |A(s) − A(t)|, x log A(s) and x log A(t)."""
    exponent, factor, gap, left, right = work[0], work[1], work[2], work[3], work[4]
    position = np.uint64(0)  # Unsigned indices and loops over few arrays let the compiler use SIMD.
    for i in range(len(starts)):
        hurst, deformed, logarithm, own = first[0, i], first[1, i], first[2, i], first[3, i]
        start, count = np.uint64(starts[i]), np.uint64(stops[i] - starts[i])
        for k in range(count):
            x = hurst + second[0, start + k]
            exponent[position + k] = x
            left[position + k] = x * logarithm
            right[position + k] = x * second[2, start + k]
        for k in range(count):
            factor[position + k] = own * second[3, start + k]
            gap[position + k] = abs(deformed - second[1, start + k])
        position += count


@vectorised
def _combine(exponent: Floats, factor: Floats, gap: Floats, left: Floats, right: Floats) -> None:
    """Multiply ``factor`` by g(x) and by the bracket of three powers."""
    for i in range(len(exponent)):
        x = exponent[i]
        smooth = _G[_DEGREE]
        for k in range(_DEGREE):
            smooth = smooth * (x - 1) + _G[_DEGREE - 1 - k]
        factor[i] *= (left[i] + right[i] - gap[i]) * smooth / (x * (2 - x))
