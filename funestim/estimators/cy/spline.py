"""A cubic smoothing spline chosen by GCV, with the defaults of R's ``smooth.spline``.

The spline f minimises Σ (Y − f(T))² + λ ∫ f″² over the pooled points (T, Y). This is the mean of
Cai and Yuan (2011). In a basis of B-splines, both terms are quadratic forms with band matrices.
These are held by rows: ``band[i, d]`` is the entry (i, i + d), for d from 0 to 3.
"""

from dataclasses import dataclass

import numpy as np

from funestim.core.arrays import Floats, Ints
from funestim.core.compiled import compiled, vectorised
from funestim.core.errors import EstimationError
from funestim.smoothing.pooled import Pooled
from funestim.smoothing.search import brent

# R's penalty matrix has this where the exact integral has 1/3.
THIRD = 0.333


@dataclass(frozen=True, eq=False)
class Spline:
    """A fit to ``pooled``, measured from its level. ``knots`` repeats each end four times.

    ``fitted`` is the spline at the pooled times.
    """

    pooled: Pooled
    knots: Floats
    coefficients: Floats
    degrees_of_freedom: float
    spar: float
    fitted: Floats

    def __call__(self, times: Floats) -> Floats:
        """The spline at increasing times. It goes on as a straight line past the data."""
        knots = self.knots
        c = self.coefficients
        inside = np.clip(times, knots[0], knots[-1])
        values = _combined(*_basis(knots, inside), c)
        left_slope = 3 * (c[1] - c[0]) / (knots[4] - knots[0])
        right_slope = 3 * (c[-1] - c[-2]) / (knots[-1] - knots[-5])
        return values + (times - inside) * np.where(times < inside, left_slope, right_slope)


def knot_ranks(distinct: int) -> Ints:
    """Which of so many distinct times R takes as knots."""
    if distinct < 50:
        return np.arange(distinct)
    if distinct < 3200:
        count = int(2 ** np.interp(distinct, [50, 200, 800, 3200], np.log2([50, 100, 140, 200])))
    else:
        count = int(200 + (distinct - 3200) ** 0.2)
    # R truncates ranks that count from 1, in floating point. Exact arithmetic moves some knots.
    return np.linspace(1, distinct, count).astype(np.int64) - 1


def fit_spline(pooled: Pooled) -> Spline:
    """Minimise RSS + λ ∫ f″², where λ = r 256^(3 spar − 1) and spar minimises the GCV score."""
    pooled = _merge_close_times(pooled)
    times = pooled.times
    size = pooled.size
    if len(times) < 4:
        raise EstimationError(
            f"cy needs at least 4 distinct times for its spline, and the curves have {len(times)}."
        )
    ranks = knot_ranks(len(times))
    knots = times[np.concatenate(([0] * 3, ranks, [-1] * 3))]
    first, basis = _basis(knots, times)
    gram, moments = _normal_equations(first, basis, pooled.counts, pooled.means, len(ranks) + 2)
    penalty = _penalty(knots)
    penalty *= gram[2:-3, 0].sum() / penalty[2:-3, 0].sum()  # The ratio r.

    def solve(spar: float) -> tuple[Floats, float]:
        return _solve(gram + 256 ** (3 * spar - 1) * penalty, gram, moments)

    def score(spar: float) -> float:
        coefficients, freedom = solve(spar)
        if not 1 < freedom < size:  # Rounding has ruined the system, or the fit interpolates.
            return np.inf
        misfit = _misfit(first, basis, coefficients, pooled.counts, pooled.means)
        return (misfit + pooled.scatter) / (size - freedom) ** 2

    spar = brent(score, -1.5, 1.5, tolerance=1e-4)
    coefficients, freedom = solve(spar)
    if not 1 < freedom < size + 1:
        raise EstimationError("cy cannot solve for its spline: the times are too unevenly spread.")
    return Spline(pooled, knots, coefficients, freedom, spar, _combined(first, basis, coefficients))


def _merge_close_times(pooled: Pooled) -> Pooled:
    """Times count as one within a millionth of their interquartile range."""
    ranks = (pooled.size - 1) * np.array([0.25, 0.75])
    ends = np.cumsum(pooled.counts)
    below, above = pooled.times[np.searchsorted(ends, [np.floor(ranks), np.ceil(ranks)], "right")]
    lower, upper = below + (above - below) * (ranks % 1)
    tolerance = 1e-6 * (upper - lower or pooled.span or 1.0)
    centre = pooled.counts @ pooled.times / pooled.size
    return pooled.merged(np.round((pooled.times - centre) / tolerance))


@compiled
def _basis(knots: Floats, times: Floats) -> tuple[Ints, Floats]:
    """For each of the increasing times, the first of its four B-splines and their values.

    SciPy's ``BSpline.design_matrix`` takes six times as long, which is as much as the whole fit.

    The results have the shapes (times) and (times, 4).
    """
    first = np.empty(len(times), np.int64)
    basis = np.empty((len(times), 4))
    k = 3
    for i in range(len(times)):
        t = times[i]
        while k < len(knots) - 5 and t >= knots[k + 1]:
            k += 1
        first[i] = k - 3
        basis[i, 0] = 1.0
        for degree in range(1, 4):  # The Cox–de Boor recurrence.
            carried = 0.0
            for j in range(degree):
                left = knots[k + 1 + j - degree]
                right = knots[k + 1 + j]
                share = basis[i, j] / (right - left)
                basis[i, j] = carried + (right - t) * share
                carried = (t - left) * share
            basis[i, degree] = carried
    return first, basis


@compiled
def _normal_equations(
    first: Ints, basis: Floats, counts: Floats, means: Floats, size: int
) -> tuple[Floats, Floats]:
    """The band of BᵀWB, (size, 4), and BᵀWy, (size).

    ``first`` and ``basis`` give B, as :func:`_basis` does. W holds the ``counts`` at the distinct
    times, and y the ``means``.
    """
    gram = np.zeros((size, 4))
    moments = np.zeros(size)
    for i in range(len(first)):
        for a in range(4):
            weight = counts[i] * basis[i, a]
            moments[first[i] + a] += weight * means[i]
            for b in range(a, 4):
                gram[first[i] + a, b - a] += weight * basis[i, b]
    return gram, moments


@compiled
def _penalty(knots: Floats) -> Floats:
    """The band of ∫ Bᵢ″ Bⱼ″. Each B″ is a broken line, and three are not zero at a knot.

    ``start`` and ``end`` hold the four B″ of an interval between knots, at its two ends.
    """
    band = np.zeros((len(knots) - 4, 4))
    start = (0.0, 0.0, 0.0, 0.0)
    for k in range(len(knots) - 6):
        outer = 6 / (knots[k + 4] - knots[k + 2])
        left = outer / (knots[k + 4] - knots[k + 1])
        right = outer / (knots[k + 5] - knots[k + 2])
        end = (0.0, left, -left - right, right)
        width = knots[k + 3] - knots[k + 2]
        if k == 0:  # No interval ends at the first knot.
            start = (left, -left - right, right, 0.0)
            continue
        for a in range(4):
            for b in range(a, 4):
                rise_a = end[a] - start[a]
                rise_b = end[b] - start[b]
                with_start = (start[a] + rise_a / 2) * start[b]
                with_rise = (start[a] / 2 + THIRD * rise_a) * rise_b
                band[k - 1 + a, b - a] += width * (with_start + with_rise)
        start = (left, -left - right, right, 0.0)
    return band


@compiled
def _solve(band: Floats, gram: Floats, moments: Floats) -> tuple[Floats, float]:
    """band⁻¹ moments and tr(band⁻¹ gram). ``band`` is overwritten by its LDLᵀ factors.

    The trace needs only the band of the inverse, which Takahashi's recurrence gives.
    """
    size = len(moments)
    solution = moments.copy()
    for i in range(size):
        if not band[i, 0] > 0:
            band[i, 0] = np.nan
        for a in range(1, min(4, size - i)):
            factor = band[i, a] / band[i, 0]
            for b in range(a, 4):
                band[i + a, b - a] -= factor * band[i, b]
            band[i, a] = factor
            solution[i + a] -= factor * solution[i]
    inverse = np.zeros((size, 4))
    trace = 0.0
    for i in range(size - 1, -1, -1):
        solution[i] /= band[i, 0]
        inverse[i, 0] = 1 / band[i, 0]
        for a in range(1, min(4, size - i)):
            solution[i] -= band[i, a] * solution[i + a]
            for b in range(1, min(4, size - i)):
                inverse[i, a] -= band[i, b] * inverse[i + min(a, b), abs(a - b)]
            inverse[i, 0] -= band[i, a] * inverse[i, a]
            trace += 2 * inverse[i, a] * gram[i, a]
        trace += inverse[i, 0] * gram[i, 0]
    return solution, trace


@vectorised
def _misfit(
    first: Ints, basis: Floats, coefficients: Floats, counts: Floats, means: Floats
) -> float:
    """The weighted squared distance of the spline from the means."""
    total = 0.0
    for i in range(len(first)):
        error = means[i]
        for a in range(4):
            error -= basis[i, a] * coefficients[np.uint64(first[i] + a)]
        total += counts[i] * error * error
    return total


@compiled
def _combined(first: Ints, basis: Floats, coefficients: Floats) -> Floats:
    """The spline at the times of :func:`_basis`."""
    values = np.empty(len(first))
    for i in range(len(first)):
        total = 0.0
        for a in range(4):
            total += basis[i, a] * coefficients[np.uint64(first[i] + a)]
        values[i] = total
    return values
