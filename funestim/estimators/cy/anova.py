"""A smoothing spline ANOVA fit to the products of residuals, with the defaults of R's ``gss``.

The model is the tensor product of two cubic splines (Gu 2013, *Smoothing Spline ANOVA Models*,
sections 2.3.3 and 2.4.3) on a square of knots (Kim and Gu 2004). Its bilinear part is free. Its
five other parts have weights θ, chosen by GCV.

Every function of the model is u(s)ᵀ A u(t) for a few marginal functions u. So the data enter
through sums over points, and the search works on small matrices.
"""

import math
from dataclasses import dataclass

import numpy as np

from funestim.core.arrays import Floats, Ints
from funestim.core.curves import Curves
from funestim.estimators.cy.search import nearest_minimum, quasi_newton
from funestim.smoothing.pairs import batches

# The α of Kim and Gu's GCV score guards against undersmoothing. It rises to its second value as a
# weight goes from 10⁵ to 10⁶ times its balanced size.
EXCESS, FREEDOM_COST = (5.0, 6.0), (1.4, 3.0)
ROUNDING = 0.02
MARGIN = 0.05  # The splines' domain passes the observed times by this share of their range.
LOG_10 = math.log(10)
# The data are symmetric in s and t, so mirrored parts start with equal weights and have equal
# slopes. Searching in these orthonormal directions stops rounding from parting them.
MIRROR = np.eye(3)[[0, 0, 1, 1, 2]] / np.sqrt([2, 2, 1])


class Marginal:
    """The functions u: a constant, a line, and an orthonormal basis of the knots' kernels.

    The basis is turned so that its first two functions carry the constant and the line at the
    knots, with the sizes ``loadings``. That makes the penalty diagonal for every θ. ``metric``
    turns a sum of squares over this basis into one over the kernels.
    """

    def __init__(self, first: float, last: float, count: int) -> None:
        self.centre, self.width = (first + last) / 2, (last - first) * (1 + 2 * MARGIN)
        self.knots = first + (last - first) * np.arange(1, count + 1) / (count + 1)
        self._lines = (self.knots - self.centre) / self.width
        kernel = self._kernel(self._lines)
        whitening = np.linalg.inv(np.linalg.cholesky(kernel))
        free = np.stack([np.ones(count), self._lines], axis=1)
        # One is even and the other odd about the centre, so they are orthogonal already.
        turn, triangle = np.linalg.qr(whitening @ free, mode="complete")
        self.loadings = np.diag(triangle)
        self._to_basis = turn.T @ whitening
        from_basis = np.linalg.inv(self._to_basis)
        self.metric = from_basis.T @ from_basis
        self.traces = np.array([*(free**2).sum(axis=0), np.trace(kernel)])

    def __call__(self, times: Floats) -> Floats:
        """One row for each function, one column for each time."""
        lines = (times - self.centre) / self.width
        return np.vstack([np.ones_like(lines), lines, self._to_basis @ self._kernel(lines)])

    def _kernel(self, lines: Floats) -> Floats:
        """k₂(x) k₂(ξ) − k₄(|x − ξ|), in scaled Bernoulli polynomials, with a row for each knot."""
        knots = self._lines[:, None]
        gap = (np.abs(lines - knots) - 0.5) ** 2
        return (knots**2 - 1 / 12) / 4 * (lines**2 - 1 / 12) - (gap * (gap - 0.5) + 7 / 240) / 24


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

    It uses Σⱼ≠ₖ aⱼbₖ = (Σa)(Σb) − Σab.
    """
    at_knots = marginal(marginal.knots)
    size = len(at_knots)
    rows, columns = np.triu_indices(size)
    of_knots = (at_knots @ at_knots.T)[rows, columns]
    gram, moments, squares = np.outer(of_knots, of_knots), np.zeros((size, size)), 0.0
    for offsets in batches(curves.offsets, most_points=1024, most_curves=1024):
        points, starts = slice(offsets[0], offsets[-1]), offsets[:-1] - offsets[0]
        functions, values = marginal(curves.times[points]), residuals[points]
        gram += _distinct_products(functions[rows] * functions[columns], starts)
        moments += _distinct_products(functions * values, starts)
        squares += _distinct_products(values[None] ** 2, starts).item()
    packed = np.empty((size, size), dtype=int)
    packed[rows, columns] = packed[columns, rows] = np.arange(len(rows))
    gram = gram[packed[:, None, :, None], packed[None, :, None, :]].reshape(size**2, -1)
    pairs = int(curves.counts @ (curves.counts - 1))
    return PairSums(gram, moments.ravel(), squares, pairs + len(marginal.knots) ** 2)


def _distinct_products(terms: Floats, starts: Ints) -> Floats:
    totals = np.add.reduceat(terms, starts, axis=1)
    return totals @ totals.T - terms @ terms.T


def freedom_cost(*excess: float) -> tuple[float, list[float]]:
    """α for weights that are 10^excess times their balanced sizes, and its gradient.

    α follows the largest excess. The minimum often lies at the corner where α starts to rise, on
    which a search by slopes would stall. So a soft maximum rounds that corner.
    """
    top = max(EXCESS[0], *excess)
    shares = [math.exp((each - top) / ROUNDING) for each in (EXCESS[0], *excess)]
    total = sum(shares)
    largest = top + ROUNDING * math.log(total)
    if largest >= EXCESS[1]:
        return FREEDOM_COST[1], [0.0] * len(excess)
    rise = (FREEDOM_COST[1] - FREEDOM_COST[0]) / (EXCESS[1] - EXCESS[0])
    return FREEDOM_COST[0] + rise * (largest - EXCESS[0]), [rise * x / total for x in shares[1:]]


class Ridge:
    """The fit at given θ, as a ridge regression from which the free part is projected out."""

    def __init__(self, sums: PairSums, marginal: Marginal) -> None:
        count = len(marginal.knots)
        self.sums = sums
        # For each part: its factor in s, its factor in t. 0 is the constant, 1 the line.
        factors = np.zeros((3, count + 2, count))
        factors[[0, 1], [0, 1], [0, 1]] = marginal.loadings
        factors[2, 2:] = np.eye(count)
        left, right = [2, 0, 2, 1, 2], [0, 2, 1, 2, 2]
        parts = factors[left][:, :, None, :, None] * factors[right][:, None, :, None, :]
        self.parts = parts.reshape(5, (count + 2) ** 2, count**2)
        self.penalties = (self.parts**2).sum(axis=1)
        self.traces = marginal.traces[left] * marginal.traces[right]
        self.metric = np.kron(marginal.metric, marginal.metric)

        self.free = [0, 1, count + 2, count + 3]
        self.projection = np.linalg.solve(
            sums.gram[np.ix_(self.free, self.free)],
            np.column_stack([sums.gram[self.free], sums.moments[self.free]]),
        )
        self.gram = sums.gram - sums.gram[:, self.free] @ self.projection[:, :-1]
        self.moments = sums.moments - sums.gram[:, self.free] @ self.projection[:, -1]
        self.squares = sums.squares - sums.moments[self.free] @ self.projection[:, -1]
        self._identity = np.eye(count**2)

    def basis(self, weights: Floats) -> tuple[Floats, Floats]:
        """The basis in which the penalty is the identity, and the size of its columns before."""
        sizes = np.sqrt(weights @ self.penalties)
        return (weights @ self.parts.reshape(5, -1)).reshape(-1, len(sizes)) / sizes, sizes

    def log_score(self, misfit: float, freedom: float, cost: float) -> float:
        """The logarithm of the GCV score with α = ``cost``, up to a constant."""
        left = 1 - cost * freedom / self.sums.size
        if left <= 0:
            return math.inf
        return math.log(max(misfit, 1e-12 * self.sums.squares) / left**2)

    def balanced(self, weights: Floats) -> Floats:
        """The multiple of θ at which the kernels' sum of squares equals the penalty's trace."""
        kernels = np.tensordot(weights, self.parts, 1)
        squares = np.vdot(self.sums.gram @ kernels, kernels @ self.metric)
        return weights * (weights @ self.traces) / squares

    def best_excess(self, balanced: Floats) -> float:
        """The search for λ: the power of ten that takes θ to the nearest minimum of the score."""
        basis, _ = self.basis(balanced)
        spectrum, vectors = np.linalg.eigh(basis.T @ self.gram @ basis)
        spectrum = np.maximum(spectrum, 0)
        signal = (self.moments @ basis @ vectors) ** 2

        def score(excess: float) -> float:
            penalty = 10**-excess
            inverse = 1 / (spectrum + penalty)
            explained = signal @ (inverse * (1 + penalty * inverse))
            cost, _ = freedom_cost(excess)
            return self.log_score(self.squares - explained, 4 + spectrum @ inverse, cost)

        return nearest_minimum(score, reach=EXCESS[1])

    def solve(self, basis: Floats) -> tuple[Floats, Floats, Floats]:
        """The coefficients, the inverse of their system, and the Gram matrix times the basis."""
        pushed = self.gram @ basis
        inverse = np.linalg.inv(basis.T @ pushed + self._identity).astype(float)
        return inverse @ (self.moments @ basis), inverse, pushed

    def freedom(self, inverse: Floats) -> float:
        """The trace of the smoother."""
        return 4 + len(inverse) - float(inverse.trace())

    def score(self, excess: Floats, balanced: Floats) -> tuple[float, Floats]:
        """The logarithm of the GCV score at θ = 10^excess × balanced, and its gradient."""
        weights = 10**excess * balanced
        cost, rises = freedom_cost(*excess.tolist())
        basis, sizes = self.basis(weights)
        coefficients, inverse, pushed = self.solve(basis)
        unexplained = self.moments - pushed @ coefficients
        misfit = float(self.squares - (self.moments + unexplained) @ (basis @ coefficients))
        freedom = self.freedom(inverse)
        value = self.log_score(misfit, freedom, cost)
        # The derivative with respect to each entry of the basis, then the chain rule.
        room = self.sums.size - cost * freedom
        shrunk = inverse @ coefficients
        slope = (pushed @ shrunk - unexplained)[:, None] * coefficients
        slope -= unexplained[:, None] * shrunk
        slope *= 2 / max(misfit, 1e-12 * self.sums.squares)
        slope += pushed @ (inverse @ inverse) * (4 * cost / room)
        direct = self.parts.reshape(5, -1) @ (slope / sizes).ravel()
        through_sizes = self.penalties @ ((slope * basis).sum(axis=0) / (2 * sizes**2))
        through_cost = 2 * freedom / room * np.array(rises)
        return value, LOG_10 * weights * (direct - through_sizes) + through_cost

    def starting_weights(self) -> Floats:
        """Gu and Wahba's (1991) algorithm 3.2: weigh each part by its norm in a first fit."""
        weights = self.balanced(1 / self.traces)
        weights *= 10 ** self.best_excess(weights)
        basis, sizes = self.basis(weights)
        norms = weights**2 * (self.penalties @ (self.solve(basis)[0] / sizes) ** 2)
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
        basis, _ = self.basis(weights)
        solution, inverse, _ = self.solve(basis)
        coefficients = basis @ solution
        coefficients[self.free] = self.projection @ np.append(-coefficients, 1)
        return coefficients, self.freedom(inverse)


def fit_surface(curves: Curves, residuals: Floats, knots: int) -> Surface:
    """Fit the products of the residuals within curves, on ``knots`` × ``knots`` knots."""
    marginal = Marginal(float(curves.times.min()), float(curves.times.max()), knots)
    scale = float(np.abs(residuals).max()) or 1.0
    sums = pair_sums(curves, residuals / scale, marginal)
    if sums.squares <= 1e-14:  # Every product is zero, but for rounding.
        return Surface(marginal, np.zeros((knots + 2, knots + 2)), 4.0)
    ridge = Ridge(sums, marginal)
    balanced = ridge.starting_weights()
    coefficients, freedom = ridge.coefficients(10 ** ridge.search(balanced) * balanced)
    return Surface(marginal, scale**2 * coefficients.reshape(knots + 2, -1), freedom)
