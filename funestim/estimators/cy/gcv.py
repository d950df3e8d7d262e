"""The GCV score of a ridge regression whose basis and penalty are weighted sums of parts.

With the weights θ, the Gram matrix is A = Σ θₖθₗ ``cross[k, l]``, the right-hand side is
b = Σ θₖ ``moments[k]``, and the penalty is the diagonal D = Σ θₖ ``penalties[k]``. The search asks
for a hundred scores of 25 × 25 matrices, so they are compiled.

The score is RSS / (n − α · degrees of freedom)², of Kim and Gu (2004). A weight's *excess* is log₁₀
of its ratio to its balanced size, which :mod:`anova` defines.
"""

import math

import numpy as np

from funestim.core.arrays import Floats
from funestim.core.compiled import compiled, vectorised

# The α of Kim and Gu's GCV score guards against undersmoothing. It rises to its second value as a
# weight goes from 10⁵ to 10⁶ times its balanced size.
EXCESS = (5.0, 6.0)
FREEDOM_COST = (1.4, 3.0)
ROUNDING = 0.02
FREE = 4  # The functions that have no penalty.
LEAST_MISFIT = 1e-12  # As a share of Σz². Less than this is rounding.

Totals = tuple[float, float, float]  # What the free part leaves of Σz², the least misfit, and n.


@compiled
def _freedom_cost(top: float, others: float) -> tuple[float, float]:
    """α for weights that are 10^excess times their balanced sizes, and its slope in the top excess.

    α follows the largest excess. The minimum often lies at the corner where α starts to rise, on
    which a search by slopes would stall. So a soft maximum rounds that corner: ``others`` is the
    sum of the weights' :func:`_share`.
    """
    top = max(top, EXCESS[0])
    total = _share(EXCESS[0], top) + others
    largest = top + ROUNDING * math.log(total)
    if largest >= EXCESS[1]:
        return FREEDOM_COST[1], 0.0
    rise = (FREEDOM_COST[1] - FREEDOM_COST[0]) / (EXCESS[1] - EXCESS[0])
    return FREEDOM_COST[0] + rise * (largest - EXCESS[0]), rise / total


@compiled
def _share(excess: float, top: float) -> float:
    """A weight's part in the soft maximum."""
    return math.exp((excess - max(top, EXCESS[0])) / ROUNDING)


@compiled
def _log_score(misfit: float, share_left: float) -> float:
    """The logarithm of the score up to a constant, where α leaves this share of the freedom."""
    return math.log(misfit / (share_left * share_left)) if share_left > 0 else math.inf


@compiled
def along_spectrum(spectrum: Floats, signal: Floats, excess: float, totals: Totals) -> float:
    """The logarithm of the score, where A is diagonal and D is I / 10^excess.

    ``spectrum`` is the diagonal of A, and ``signal`` holds the squares of b.
    """
    squares, least, size = totals
    explained = 0.0
    freedom = float(FREE)
    penalty = 10.0**-excess
    for i in range(len(spectrum)):
        inverse = 1 / (spectrum[i] + penalty)
        explained += signal[i] * inverse * (1 + penalty * inverse)
        freedom += spectrum[i] * inverse
    cost, _ = _freedom_cost(excess, _share(excess, excess))
    return _log_score(max(squares - explained, least), 1 - cost * freedom / size)


@compiled
def score_of(
    explained: float,
    freedom: float,
    slopes: Floats,
    excess: Floats,
    weights: Floats,
    totals: Totals,
) -> tuple[float, Floats]:
    """The logarithm of the score of a :func:`ridge_fit`, and its gradient in the ``excess``.

    The first three arguments are results of that fit. ``excess`` and ``weights`` have an entry for
    each part.
    """
    squares, least, size = totals
    largest = -math.inf
    shares = 0.0
    gradient = np.empty(len(excess))
    for each in excess:
        largest = max(largest, each)
    for each in excess:
        shares += _share(each, largest)
    cost, rise = _freedom_cost(largest, shares)
    misfit = max(squares - explained, least)
    residual_freedom = size - cost * freedom
    for k in range(len(excess)):
        by_weight = 2 * cost / residual_freedom * slopes[1, k] - slopes[0, k] / misfit
        by_cost = 2 * freedom / residual_freedom * rise * _share(excess[k], largest)
        gradient[k] = math.log(10) * weights[k] * by_weight + by_cost
    return _log_score(misfit, residual_freedom / size), gradient


@vectorised
def ridge_fit(
    cross: Floats, moments: Floats, penalties: Floats, weights: Floats
) -> tuple[Floats, float, float, Floats]:
    """c = (A + D)⁻¹b, the explained sum of squares, the degrees of freedom, and their slopes in θ.

    With M = A + D and u = M⁻¹Dc, the explained sum is b·(c + u), and the freedom is that of all
    the functions less tr(M⁻¹D). Hₖ = Σₗ θₗ ``cross[k, l]`` gives ∂A/∂θₖ = Hₖ + Hₖᵀ.

    For n functions, ``cross`` is (parts, parts, n²), ``moments`` and ``penalties`` are (parts, n),
    and ``weights`` is θ. The slopes are (2, parts): of the explained sum, and of the freedom.
    """
    parts, n = moments.shape
    wide = (n + 15) // 16 * 16  # Rows padded with zeros leave SIMD no remainder.
    halves = np.zeros((parts, n * n))  # The Hₖ.
    inverse = np.zeros((n, wide))  # M, and then M⁻¹.
    square = np.zeros((n, wide))
    b = np.zeros(n)
    d = np.zeros(n)  # The diagonal of D.
    c = np.zeros(n)
    u = np.zeros(n)
    for k in range(parts):
        for other in range(parts):
            for entry in range(n * n):
                halves[k, entry] += weights[other] * cross[k, other, entry]
        for i in range(n):
            b[i] += weights[k] * moments[k, i]
            d[i] += weights[k] * penalties[k, i]
            inverse[i, i] += weights[k] * penalties[k, i]
            for j in range(n):
                inverse[i, j] += weights[k] * halves[k, np.uint64(i * n + j)]

    row = np.zeros(wide)
    for pivot in range(n):  # Gauss–Jordan in place. M is positive definite, so no rows are swapped.
        scale = 1 / inverse[pivot, pivot]
        inverse[pivot, pivot] = 1.0
        for j in range(wide):
            row[j] = inverse[pivot, j] * scale
        for i in range(n):
            factor = inverse[i, pivot]
            inverse[i, pivot] = 0.0
            for j in range(wide):
                inverse[i, j] -= factor * row[j]
        for j in range(wide):
            inverse[pivot, j] = row[j]

    for i in range(n):
        for j in range(n):
            c[i] += inverse[i, j] * b[j]
    explained = 0.0
    freedom = float(FREE + n)
    for i in range(n):
        for j in range(n):
            shrinkage = inverse[i, j] * d[j]
            u[i] += shrinkage * c[j]
            for other in range(wide):
                square[i, other] += shrinkage * inverse[j, other]  # M⁻¹DM⁻¹
        explained += b[i] * (c[i] + u[i])
        freedom -= inverse[i, i] * d[i]

    slopes = np.zeros((2, parts))
    for k in range(parts):
        of_explained = of_freedom = 0.0
        for i in range(n):
            of_explained += moments[k, i] * (c[i] + u[i]) - penalties[k, i] * u[i] * c[i]
            of_freedom += penalties[k, i] * (square[i, i] - inverse[i, i]) / 2
            for j in range(n):
                half = halves[k, np.uint64(i * n + j)]
                of_explained -= half * (c[i] * (c[j] + u[j]) + u[i] * c[j])
                of_freedom += half * square[i, j]
        slopes[0, k] = 2 * of_explained
        slopes[1, k] = 2 * of_freedom
    return c, explained, freedom, slopes
