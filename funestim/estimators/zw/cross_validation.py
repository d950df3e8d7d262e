"""A bandwidth for zw's covariance, by cross-validation over whole curves.

Pairs from one curve are dependent, so leaving out single pairs would undersmooth.
"""

import numpy as np

from funestim.core.arrays import Floats, Ints
from funestim.core.curves import Curves
from funestim.estimators.zw.local_plane import GROSS, Products, local_planes
from funestim.smoothing.interpolation import locate
from funestim.smoothing.pooled import pool

CANDIDATES = 0.1 * 2 ** (np.arange(-4, 5) / 2)
FOLDS = 5
NODES = 51  # Held-out pairs are compared with the bilinear interpolant of a fit at so many times.


class HeldOut:
    """The squared error of a surface on the products of some curves, less their sum of squares.

    With hat functions B, the error is a quadratic form in the surface's values at the nodes. Its
    coefficients come from each curve's sums of BₐB_b, and only b = a and b = a + 1 are not zero.
    """

    def __init__(self, products: Products, nodes: Floats) -> None:
        curves = products.residuals
        size = len(nodes)
        cell, share = locate(nodes, curves.times)

        def by_curve(left: Floats, right: Floats) -> Floats:
            index = curves.curve_index * size + cell
            length = len(curves) * size
            totals = np.bincount(index, left, length) + np.bincount(index + 1, right, length)
            return totals.astype(float).reshape(-1, size)

        mixed = by_curve(2 * share * (1 - share), np.zeros_like(share))[:, :-1]
        hats = np.hstack([by_curve((1 - share) ** 2, share**2), mixed])
        values = by_curve((1 - share) * curves.values, share * curves.values)
        self.quadratic = hats.T @ hats
        self.linear = values.T @ values
        # The pairs of nodes (a, a), and then (a, a + 1).
        self.a = np.r_[:size, : size - 1]
        self.b = np.r_[:size, 1:size]
        self.products = products
        self.cell, self.share = locate(nodes, products.times)

    def error(self, surface: Floats) -> float:
        """The error of a symmetric ``surface`` of shape (nodes, nodes)."""
        at_a = surface[self.a]
        at_b = surface[self.b]
        squares = at_a[:, self.a] * at_b[:, self.b] + at_a[:, self.b] * at_b[:, self.a]
        every_pair = np.vdot(self.quadratic, squares) / 2 - 2 * np.vdot(self.linear, surface)
        cell = self.cell
        share = self.share
        diagonal = surface.diagonal()
        tied = (1 - share) ** 2 * diagonal[cell] + share**2 * diagonal[cell + 1]
        tied += 2 * share * (1 - share) * surface.diagonal(1)[cell]
        ties = tied @ (self.products.tied_pairs * tied - 2 * self.products.tied_products)
        return float(every_pair - ties)


def cross_validated_bandwidth(residuals: Curves) -> float:
    """The candidate that best predicts the products of held-out curves.

    Only those compete that determine as many pairs as 0.1 does, and the whole diagonal if any can.
    Where the other curves determine nothing, the prediction is zero.
    """
    nodes = np.linspace(residuals.times.min(), residuals.times.max(), NODES)
    fold_of = _folds(residuals)
    parts = [residuals.select(fold_of == fold) for fold in range(fold_of.max() + 1)]
    folds = [HeldOut(Products.of(part, pool(part)), nodes) for part in parts]
    errors = np.zeros(len(CANDIDATES))
    known = np.zeros(len(CANDIDATES))
    on_diagonal = np.zeros(len(CANDIDATES))
    for k, bandwidth in enumerate(CANDIDATES):
        sums = [fold.products.sums(nodes, bandwidth) for fold in folds]
        total = np.sum(sums, axis=0)
        determined = np.isfinite(local_planes(total)[0])
        known[k] = determined.sum()
        on_diagonal[k] = determined.trace()
        for fold, own in zip(folds, sums, strict=True):
            own[GROSS] = 0  # Rounding errors stay as large as the total's.
            surface, _ = local_planes(total - own)
            errors[k] += fold.error(np.where(np.isnan(surface), 0, surface))
    errors[known < known[CANDIDATES == 0.1]] = np.inf
    errors[on_diagonal < on_diagonal.max()] = np.inf
    widest_first = CANDIDATES[::-1]  # The widest wins a tie.
    return float(widest_first[np.argmin(errors[::-1])])


def _folds(residuals: Curves) -> Ints:
    """Deal out the curves in an order that depends on what they hold, not on how they came."""
    starts = residuals.offsets[:-1]
    keys = [np.add.reduceat(x, starts) for x in (residuals.values**2, residuals.times)]
    return np.argsort(np.lexsort(keys)) % FOLDS
