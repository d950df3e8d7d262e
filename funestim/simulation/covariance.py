"""The covariance of multifractional Brownian motion in deformed time.

    C(s, t) = c(s) c(t) g(x) [A(s)ˣ + A(t)ˣ − |A(s) − A(t)|ˣ],  with x = H(s) + H(t),

which is the paper's equation (13). H is the Hurst function, and A the deformation of time. The
paper's D(H(s), H(t)) is c(s) c(t) g(x), with g(x) = 1 / (2 Γ(x + 1) sin(πx/2)).

A data set needs half a million entries. Γ, the logarithm and the powers are written as
polynomials, exact to rounding error, because a call to the C library would rule out SIMD.
"""

import math

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from funestim.core.arrays import Floats, Ints
from funestim.core.compiled import inlined, vectorised


def _without_poles(centred: Floats) -> Floats:
    """g(x) x (2 − x) at x = ``centred`` + 1."""
    x = centred + 1
    return x * (2 - x) / (2 * np.vectorize(math.gamma)(x + 1) * np.sin(np.pi * x / 2))


def _shortened(taylor: list[float], interval: tuple[float, float], size: int) -> tuple[float, ...]:
    """A Taylor series cut to ``size`` terms in Chebyshev's basis, where the error is even."""
    series = Polynomial(taylor).convert(interval, Chebyshev)
    return tuple(map(float, series.truncate(size).convert(kind=Polynomial).coef))


# Each has the lowest even number of terms at which the error is that of rounding. The compiler
# knows the length of a tuple, and so unrolls the loop over it.
_G = tuple(map(float, Chebyshev.interpolate(_without_poles, 17).convert(kind=Polynomial).coef))
_EXP2 = _shortened([math.log(2) ** k / math.factorial(k) for k in range(16)], (-0.5, 0.5), 12)
# 2 atanh(z) / (z log 2), in powers of z².
_ATANH = _shortened([2 / math.log(2) / (2 * k + 1) for k in range(12)], (0, 0.03), 8)

_LANES = 8  # A remainder beyond the last full vector would cost several times as much an entry.

# A float64 is a sign, an exponent plus _BIAS, and a fraction of _FRACTION bits.
_BIAS = 1023
_FRACTION = 52
_ROOT_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))


def features_of(hurst: Floats, deformed: Floats, amplitude: Floats | float = 1.0) -> Floats:
    """What the covariance needs of each time, in rows: H, A, log₂ A and ``amplitude`` × c."""
    # D(H, H) = 1/2 gives c.
    own_factor = np.sqrt(2 * hurst * (1 - hurst) / Polynomial(_G)(2 * hurst - 1))
    own_factor[deformed == 0] = 0  # The path starts at 0, and the bracket would leave rounding.
    with np.errstate(divide="ignore"):
        return np.array([hurst, deformed, np.log2(deformed), amplitude * own_factor])


def cross_covariance(first: Floats, second: Floats) -> Floats:
    """The matrix of covariances between two sets of features."""
    n_rows = first.shape[1]
    n_columns = second.shape[1]
    starts = np.zeros(n_rows, dtype=np.int64)
    entries = _rows(np.ascontiguousarray(first), _padded(second), starts, starts + n_columns)
    return entries.reshape(n_rows, n_columns)


def packed_covariances(features: Floats, offsets: Ints) -> Floats:
    """The lower triangle of each curve's covariance matrix, row after row."""
    starts = offsets[:-1].repeat(offsets[1:] - offsets[:-1])
    features = _padded(features)
    return _rows(features, features, starts, np.arange(1, len(starts) + 1))


def _padded(features: Floats) -> Floats:
    """The features with ``_LANES`` harmless times after them, for a row's surplus to read."""
    padded = np.full((len(features), features.shape[1] + _LANES), 0.5)
    padded[:, :-_LANES] = features
    return padded


@vectorised
def _rows(first: Floats, second: Floats, starts: Ints, stops: Ints) -> Floats:
    """Each time of ``first`` against its range of ``second``, end to end.

    Each row runs on to a multiple of ``_LANES``, and the next one overwrites its surplus.

    Both hold features, of shape (4, times): see :func:`features_of`. Time i of ``first`` meets
    those of ``second`` from ``starts[i]`` up to ``stops[i]``.
    """
    size = 0
    for i in range(len(starts)):
        size += stops[i] - starts[i]
    entries = np.empty(size + _LANES)
    position = np.uint64(0)  # An unsigned index needs no test of its sign, which would stop SIMD.
    for i in range(len(starts)):
        hurst = first[0, i]
        deformed = first[1, i]
        log_deformed = first[2, i]
        own_factor = first[3, i]
        start = np.uint64(starts[i])
        length = stops[i] - starts[i]
        count = np.uint64((length + _LANES - 1) // _LANES * _LANES)
        for k in range(count):  # In a loop of its own, no power waits for its logarithm.
            entries[position + k] = _log2(abs(deformed - second[1, start + k]))
        for k in range(count):
            x = hurst + second[0, start + k]
            g = _polynomial(_G, x - 1) / (x * (2 - x))
            ends = _exp2(x * log_deformed) + _exp2(x * second[2, start + k])
            gap = _exp2(x * entries[position + k])
            entries[position + k] = own_factor * second[3, start + k] * g * (ends - gap)
        position += np.uint64(length)
    return entries[:size]


@inlined
def _polynomial(coefficients: tuple[float, ...], x: float) -> float:
    """Horner's rule on the even and the odd powers, which do not wait for each other."""
    even = coefficients[-2]
    odd = coefficients[-1]
    for k in range(len(coefficients) - 4, -1, -2):
        even = even * (x * x) + coefficients[k]
        odd = odd * (x * x) + coefficients[k + 1]
    return even + odd * x


@inlined
def _exp2(y: float) -> float:
    """2ʸ = 2ⁿ 2ʳ, with n the whole number nearest to y < 1023. It is 0 from y = −1023 down."""
    y = max(y, -_BIAS)
    n = np.rint(y)
    # Adding 2⁵² leaves a whole number in the last bits, from where it moves to the exponent's.
    bits = np.float64(n + (2.0**_FRACTION + _BIAS)).view(np.int64) << _FRACTION
    return np.int64(bits).view(np.float64) * _polynomial(_EXP2, y - n)


@inlined
def _log2(a: float) -> float:
    """log₂ a = n + 2 atanh(z) / log 2, with a = 2ⁿ f, f in [√½, √2) and z = (f − 1) / (f + 1)."""
    bits = np.float64(a).view(np.int64)
    n = (bits - _ROOT_HALF) >> _FRACTION
    f = np.int64(bits - (n << _FRACTION)).view(np.float64)
    z = (f - 1) / (f + 1)
    return np.int32(n) + z * _polynomial(_ATANH, z * z) if a > 0 else -np.inf
