"""A smoothing spline ANOVA fit to the products of residuals, with the defaults of R's ``gss``.

The model is the tensor product of two cubic splines (Gu 2013, *Smoothing Spline ANOVA Models*,
sections 2.3.3 and 2.4.3) on a square of knots (Kim and Gu 2004). Its bilinear part is free. Its
five other parts have weights θ, chosen by GCV.

Every function of the model is u(s)ᵀ A u(t) for a few marginal functions u. So the data enter
through sums over points, and the search works on small matrices.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from funestim.core.arrays import Floats, Ints
from funestim.core.compiled import vectorised
from funestim.core.curves import Curves
from funestim.estimators.cy.gcv import (
    EXCESS,
    FREE,
    LEAST_MISFIT,
    along_spectrum,
    ridge_fit,
    score_of,
)
from funestim.smoothing.pairs import batches
from funestim.smoothing.search import nearest_minimum, quasi_newton

MARGIN = 0.05  # The splines' domain passes the observed times by this share of their range.
# The data are symmetric in s and t, so mirrored parts start with equal weights and have equal
# slopes. Searching in these orthonormal directions stops rounding from parting them.
MIRROR = np.eye(3)[[0, 0, 1, 1, 2]] / np.sqrt([2, 2, 1])


class Basis:
    """All that depends on the number of knots alone, on the domain [−½, ½].

    The functions u are a constant, a line, and an orthonormal basis of the knots' kernels. That
    basis is turned so that its first two functions carry the constant and the line at the knots,
    which makes the penalty diagonal for every θ. ``metric`` turns a sum of squares over the
    products of this basis into one over those of the kernels.
    """

    def __init__(self, count: int) -> None:
        self.knots = (np.arange(1, count + 1) / (count + 1) - 0.5) / (1 + 2 * MARGIN)
        kernel = _functions(self.knots, self.knots, np.eye(count))[2:]
        whitening = np.linalg.inv(np.linalg.cholesky(kernel))
        free = np.stack([np.ones(count), self.knots], axis=1)
        # One is even and the other odd about the centre, so they are orthogonal already.
        turn, triangle = np.linalg.qr(whitening @ free, mode="complete")
        self._to_basis = turn.T @ whitening
        from_basis = np.linalg.inv(self._to_basis)
        marginal_metric = from_basis.T @ from_basis
        self.metric = np.kron(marginal_metric, marginal_metric)

        # For each part: its factor in s, its factor in t. 0 is the constant, 1 the line,
        # and 2 the kernels.
        left = [2, 0, 2, 1, 2]
        right = [0, 2, 1, 2, 2]
        factors = np.zeros((3, count + 2, count))
        factors[[0, 1], [0, 1], [0, 1]] = np.diag(triangle)
        factors[2, 2:] = np.eye(count)
        self.parts = np.array(list(map(np.kron, factors[left], factors[right])))
        self.penalties = (self.parts**2).sum(axis=1)
        traces = np.array([*(free**2).sum(axis=0), np.trace(kernel)])
        self.traces = traces[left] * traces[right]

        _, of_knots = _products(self(self.knots), np.zeros(count), np.array([0, count]))
        self.knot_sums = of_knots @ of_knots.T
        upper = np.tri(count + 3, dtype=bool).T
        rows = np.cumsum(upper).reshape(upper.shape) - 1
        self.rows = np.where(upper, rows, rows.T)  # Of each product in :func:`_products`.

    def __call__(self, x: Floats) -> Floats:
        """One row for each function, one column for each x."""
        return _functions(x, self.knots, self._to_basis)


_basis = cache(Basis)


class Marginal:
    """The functions u, for times from ``first`` to ``last`` and so many knots."""

    def __init__(self, first: float, last: float, count: int) -> None:
        self.centre = (first + last) / 2
        self.width = (last - first) * (1 + 2 * MARGIN)
        self.basis = _basis(count)

    def __call__(self, times: Floats) -> Floats:
        """One row for each function, one column for each time."""
        return self.basis((times - self.centre) / self.width)


@vectorised
def _functions(x: Floats, knots: Floats, mixing: Floats) -> Floats:
    """As rows: 1, x, and ``mixing`` times the kernels k₂(x) k₂(ξ) − k₄(|x − ξ|) of the knots ξ.

    k₂ and k₄ are scaled Bernoulli polynomials.
    """
    out = np.zeros((2 + len(knots), len(x)))
    for j in range(len(x)):
        out[0, j] = 1.0
        out[1, j] = x[j]
    kernel = np.empty(len(x))
    for k in range(len(knots)):
        for j in range(len(x)):
            gap = (abs(x[j] - knots[k]) - 0.5) * (abs(x[j] - knots[k]) - 0.5)
            kernel[j] = (knots[k] * knots[k] - 1 / 12) * (x[j] * x[j] - 1 / 12) / 4
            kernel[j] -= (gap * (gap - 0.5) + 7 / 240) * (1 / 24)
        for a in range(len(knots)):
            for j in range(len(x)):
                out[2 + a, j] += mixing[a, k] * kernel[j]
    return out


@dataclass(frozen=True, eq=False)
class Surface:
    """The fit u(s)ᵀ ``coefficients`` u(t)."""

    marginal: Marginal
    coefficients: Floats
    degrees_of_freedom: float

    def __call__(self, grid: Floats) -> Floats:
        """The surface on ``grid`` × ``grid``."""
        functions = self.marginal(grid)
        values = functions.T @ self.coefficients @ functions
        return (values + values.T) / 2


@dataclass(frozen=True, eq=False)
class PairSums:
    """The normal equations of z on u(s) ⊗ u(t), with Σz², over ``size`` observations."""

    gram: Floats
    moments: Floats
    squares: float
    size: int


def pair_sums(curves: Curves, residuals: Floats, marginal: Marginal) -> PairSums:
    """Sum over the ordered pairs of distinct points in each curve, and the knots with z = 0.

    Every sum is one of products of two of (u, z) at one point, times two at another. It uses
    Σⱼ≠ₖ aⱼbₖ = (Σa)(Σb) − Σab.
    """
    basis = marginal.basis
    count = len(basis.knots)
    sums = basis.knot_sums.copy()
    for offsets in batches(curves.offsets, most_points=1024, most_curves=1024):
        points = slice(offsets[0], offsets[-1])
        functions = marginal(curves.times[points])
        terms, totals = _products(functions, residuals[points].copy(), offsets - offsets[0])
        sums += totals @ totals.T - terms @ terms.T
    uu = basis.rows[:-1, :-1]
    uz = basis.rows[:-1, -1]
    gram = sums[uu[:, None, :, None], uu[None, :, None, :]].reshape(uu.size, -1)
    pairs = int(curves.counts @ (curves.counts - 1)) + count**2
    return PairSums(gram, sums[uz[:, None], uz].ravel(), float(sums[-1, -1]), pairs)


@vectorised
def _products(functions: Floats, values: Floats, offsets: Ints) -> tuple[Floats, Floats]:
    """The product of each of (u, z) with itself and each later one: by point, and by curve.

    ``functions`` is u, of shape (functions, points), and ``values`` is z. The results have the
    shapes (products, points) and (products, curves).
    """
    count = len(functions) + 1
    terms = np.empty((count * (count + 1) // 2, len(values)))
    totals = np.empty((len(terms), len(offsets) - 1))
    row = 0
    for a in range(count):
        for b in range(a, count):
            left = functions[a] if a < count - 1 else values
            right = functions[b] if b < count - 1 else values
            for j in range(len(values)):
                terms[row, j] = left[j] * right[j]
            for curve in range(len(offsets) - 1):
                total = 0.0
                for j in range(np.uint64(offsets[curve]), np.uint64(offsets[curve + 1])):
                    total += terms[row, j]
                totals[row, curve] = total
            row += 1
    return terms, totals


class Ridge:
    """The fit at given θ, as a ridge regression from which the free part is projected out.

    ``cross``, ``moments`` and ``penalties`` are those of :mod:`gcv`. Every argument named
    ``weights``, ``balanced`` or ``excess`` has an entry for each of the five parts.
    """

    def __init__(self, sums: PairSums, marginal: Marginal) -> None:
        basis = marginal.basis
        count = len(basis.knots)
        self.sums = sums
        self.parts = basis.parts
        self.penalties = basis.penalties
        self.traces = basis.traces
        self.metric = basis.metric
        self.free = [0, 1, count + 2, count + 3]
        with_free = np.column_stack([sums.gram[self.free], sums.moments[self.free]])
        self.projection = np.linalg.solve(with_free[:, self.free], with_free)
        taken = with_free.T @ self.projection
        squares = float(sums.squares - taken[-1, -1])
        self.totals = squares, LEAST_MISFIT * sums.squares, float(sums.size)
        across = self.parts.transpose(0, 2, 1)
        self.moments = across @ (sums.moments - taken[:-1, -1])
        pushed = (sums.gram - taken[:-1, :-1]) @ self.parts
        self.cross = (across[:, None] @ pushed).reshape(5, 5, -1)

    def fit(self, weights: Floats) -> tuple[Floats, float, float, Floats]:
        """The coefficients of the kernels at θ, and the rest of what :func:`ridge_fit` gives."""
        return ridge_fit(self.cross, self.moments, self.penalties, weights)

    def kernels(self, weights: Floats) -> Floats:
        """The basis at θ, in terms of u(s) ⊗ u(t)."""
        return (weights @ self.parts.reshape(5, -1)).reshape(self.parts.shape[1:])

    def balanced(self, weights: Floats) -> Floats:
        """The multiple of θ at which the kernels' sum of squares equals the penalty's trace."""
        kernels = self.kernels(weights)
        squares = np.vdot(self.sums.gram @ kernels, kernels @ self.metric)
        return weights * (weights @ self.traces) / squares

    def best_excess(self, balanced: Floats) -> float:
        """The search for λ: the power of ten that takes θ to the nearest minimum of the score."""
        sizes = np.sqrt(balanced @ self.penalties)
        gram = (balanced @ (balanced @ self.cross)).reshape(len(sizes), -1)
        spectrum, vectors = np.linalg.eigh(gram / sizes / sizes[:, None])
        spectrum = np.maximum(spectrum, 0)
        signal = (balanced @ self.moments / sizes @ vectors) ** 2
        return nearest_minimum(
            lambda x: along_spectrum(spectrum, signal, x, self.totals), EXCESS[1]
        )

    def score(self, excess: Floats, balanced: Floats) -> tuple[float, Floats]:
        """The logarithm of the GCV score at θ = 10^excess × balanced, and its gradient."""
        weights = 10.0**excess * balanced
        _, explained, freedom, slopes = self.fit(weights)
        return score_of(explained, freedom, slopes, excess, weights, self.totals)

    def starting_weights(self) -> Floats:
        """Gu and Wahba's (1991) algorithm 3.2: weigh each part by its norm in a first fit."""
        weights = self.balanced(1 / self.traces)
        weights *= 10 ** self.best_excess(weights)
        norms = weights**2 * (self.penalties @ self.fit(weights)[0] ** 2)
        return self.balanced(norms / norms.max())

    def search(self, balanced: Floats) -> Floats:
        """The excess of each weight at the minimum of the score, starting from the best λ."""

        def score(point: Floats) -> tuple[float, Floats]:
            value, slope = self.score(MIRROR @ point, balanced)
            return value, slope @ MIRROR

        start = self.best_excess(balanced) * MIRROR.sum(axis=0)
        return MIRROR @ quasi_newton(score, start, tolerance=1e-7)

    def coefficients(self, weights: Floats) -> tuple[Floats, float]:
        """The fit on u(s) ⊗ u(t), and its degrees of freedom."""
        solution, _, freedom, _ = self.fit(weights)
        coefficients = self.kernels(weights) @ solution
        coefficients[self.free] = self.projection @ np.append(-coefficients, 1)
        return coefficients, freedom


def fit_surface(curves: Curves, residuals: Floats, knots: int) -> Surface:
    """Fit the products of the residuals within curves, on ``knots`` × ``knots`` knots.

    ``residuals`` has an entry for each point of the ``curves``.
    """
    marginal = Marginal(float(curves.times.min()), float(curves.times.max()), knots)
    scale = float(np.abs(residuals).max()) or 1.0
    sums = pair_sums(curves, residuals / scale, marginal)
    if sums.squares <= 1e-14:  # Every product is zero, but for rounding.
        return Surface(marginal, np.zeros((knots + 2, knots + 2)), float(FREE))
    ridge = Ridge(sums, marginal)
    balanced = ridge.starting_weights()
    excess = ridge.search(balanced)
    coefficients, freedom = ridge.coefficients(10**excess * balanced)
    return Surface(marginal, scale**2 * coefficients.reshape(knots + 2, -1), freedom)
