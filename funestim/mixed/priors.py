"""The priors on the coefficient functions, which are the penalties of the smooth form.

Each function is a free level, plus a Matérn process, plus a rare peak:

    β(t) = c + τ f(t) + Σⱼ θⱼ hⱼ(t).

The mean may have the smoothness 1/2, 3/2 or 5/2. An effect has 1/2, since under a smoother prior
its band would miss steps. The size τ has a half-Cauchy prior (Gelman, 2006). Each hⱼ is a narrow
hat, whose height θⱼ has a spike-and-slab prior: it is almost surely 0.

Every candidate is weighed by its restricted likelihood, with the other functions integrated out.
The weighted average of the candidates' covariances is the one prior R that the fit then uses:

    G = (P + R⁻¹)⁻¹        β = G b.

All is in units of the curves' spread.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import softmax

from funestim.core.arrays import Floats
from funestim.mixed.nodes import Nodes

LENGTHS = {0.5: 0.2, 1.5: 0.3, 2.5: 0.4}  # Of the kernel of each smoothness. They matter little.
SIZES = np.exp(np.arange(-14, 10, 0.25))  # The candidates for τ.
import os
LIKE_A_CURVE = float(os.environ.get("KAPPA", 0.25))
LIKE_MEAN = float(os.environ.get("KAPPAM", 0.25))
PEAK_CHANCE = 0.1  # That a function has a peak, before the data are seen.
PEAK_WIDTHS = (1, 2, 4)  # In cells, from the top to the foot.
PEAK_HEIGHTS = 4.0 ** np.arange(-1, 4)  # The slab mixes normals of these standard deviations.


@dataclass(frozen=True, eq=False)
class Posterior:
    """G, and the chance that the mean's smoothness is 1/2, so that it has no derivative."""

    covariance: Floats
    roughness: float


class Priors:
    """The candidates at some ``nodes``, each of which has a share of the points.

    ``spread`` is the standard deviation of all the values, the mean's own variation included.
    """

    def __init__(self, nodes: Nodes, shares: Floats, spread: float) -> None:
        self.spread = spread
        self.rough_root = _root(matern(nodes.clock, 0.5))
        # A smooth mean may be so in real time, as growth is, or on the clock, as after a dose.
        self.mean_roots = [self.rough_root] + [
            _root(matern(times, smoothness))
            for smoothness in (1.5, 2.5)
            for times in (nodes.times, nodes.clock)
        ]
        distances = np.abs(np.subtract.outer(np.arange(len(nodes)), np.flatnonzero(shares)))
        self.hats = np.hstack([(1 - distances / width).clip(0) for width in PEAK_WIDTHS])
        chances = PEAK_CHANCE * shares[shares > 0] / len(PEAK_WIDTHS)
        self.hat_chances = np.tile(chances, len(PEAK_WIDTHS))

    def posterior(self, precision: Floats, total: Floats, curves: Floats) -> Posterior:
        """G for the equations P β = b. The mean's prior is weighed first, and then the effects'."""
        size = len(self.rough_root)
        effect_count = len(total) // size - 1
        # Until it is weighed, an effect may be as large as all that the values do.
        like_a_curve = LIKE_A_CURVE * curves
        wide_root = _root(like_a_curve + self.spread**2 * self.rough_root @ self.rough_root.T)
        mean_equations = _integrate_out_effects(precision, total, [wide_root] * effect_count)
        mean_root, weights = self._weigh(*mean_equations, LIKE_MEAN * curves, self.mean_roots, self.spread)
        covariance = posterior_covariance(precision, [mean_root] + [wide_root] * effect_count)
        if not effect_count:
            return Posterior(covariance, weights[0])

        estimates = (covariance @ total).reshape(-1, size)
        rotation = _principal_directions(estimates)
        estimates = rotation @ estimates
        covariance = rotated(covariance, rotation)
        wide_precision = _prior_precision(wide_root)
        roots = [mean_root]
        for effect in range(1, effect_count + 1):
            # Its posterior, less its own wide prior, is its likelihood with all else integrated out.
            own = slice(effect * size, (effect + 1) * size)
            inverse = np.linalg.inv(covariance[own, own])
            equations = inverse - wide_precision, inverse @ estimates[effect]
            roots.append(self._weigh(*equations, like_a_curve, [self.rough_root], 1.0)[0])
        covariance = posterior_covariance(rotated(precision, rotation), roots)
        return Posterior(rotated(covariance, rotation.T), weights[0])

    def _weigh(
        self, precision: Floats, total: Floats, fixed: Floats, kernel_roots: list[Floats], typical_size: float
    ) -> tuple[Floats, Floats]:
        """A root of one function's R, and the weight of each kernel."""
        system = np.eye(len(fixed)) + precision @ fixed
        beside = np.linalg.solve(system, np.column_stack([precision, total]))
        equations = (beside[:, :-1] + beside[:, :-1].T) / 2, beside[:, -1]
        log_weights = np.array([log_likelihoods(*equations, root) for root in kernel_roots])
        log_weights += np.log(SIZES / (typical_size**2 + SIZES**2))  # Half-Cauchy, for log τ.
        weights = softmax(log_weights)
        variances = weights @ SIZES**2
        prior = fixed + sum(v * root @ root.T for v, root in zip(variances, kernel_roots, strict=True))
        peaks = self._peak_variances(precision, total, _root(prior))
        return _root(prior + (self.hats * peaks) @ self.hats.T), weights.sum(axis=1)

    def _peak_variances(self, precision: Floats, total: Floats, root: Floats) -> Floats:
        """E(θⱼ² | data) for each hat alone, beside a process with this ``root``."""
        covariance = posterior_covariance(precision, [root])
        weighted = precision @ self.hats
        information = np.vecdot(weighted.T, (self.hats - covariance @ weighted).T).clip(0)
        scores = (total - precision @ (covariance @ total)) @ self.hats

        slabs = PEAK_HEIGHTS[:, None] ** 2
        variances = slabs / (1 + slabs * information)
        log_bayes_factors = (variances * scores**2 + np.log(variances / slabs)) / 2
        slab_chances = (1 / slabs) / np.sum(1 / slabs)
        log_odds = log_bayes_factors + np.log(slab_chances * self.hat_chances)
        chances = softmax(np.vstack([log_odds, np.zeros(len(scores))]), axis=0)[:-1]
        return np.sum(chances * (variances + (variances * scores) ** 2), axis=0)


def matern(times: Floats, smoothness: float) -> Floats:
    """The Matérn correlations at the ``times``."""
    lag = np.abs(times[:, None] - times) / LENGTHS[smoothness]
    polynomials = {0.5: 1, 1.5: 1 + lag, 2.5: 1 + lag + lag**2 / 3}
    return polynomials[smoothness] * np.exp(-lag)


def log_likelihoods(precision: Floats, total: Floats, root: Floats) -> Floats:
    """The restricted log likelihood of τ² ``root`` ``root``ᵀ for each τ, less a constant.

    Parameters
    ----------
    precision, total
        P and b for one function.
    root
        Of the kernel, of shape (nodes, nodes).
    """
    level_weights = precision.sum(axis=0)
    centred = root - level_weights @ root / level_weights.sum()  # The level is integrated out.
    information, rotation = np.linalg.eigh(centred.T @ precision @ centred)
    seen = information > max(1e-14 * information[-1], 1e-14 * level_weights.sum())
    scores = total @ centred @ rotation[:, seen]
    inflation = 1 + np.outer(SIZES**2, information[seen])
    return (SIZES**2 * (scores**2 / inflation).sum(axis=1) - np.log(inflation).sum(axis=1)) / 2


def posterior_covariance(precision: Floats, roots: list[Floats]) -> Floats:
    """G = (P + R⁻¹)⁻¹, where each function has a free level and a prior with one of the ``roots``.

    It is found through the roots, since a smooth prior's R is too nearly singular to invert.
    """
    size = len(roots[0])
    with_levels = [np.column_stack([root, np.ones(size)]) for root in roots]
    system = _times_blocks(_times_blocks(precision, with_levels).T, with_levels)
    penalised = np.tile(np.append(np.ones(size), 0), len(roots))
    # A touch more on the diagonal, as rounding could else make a huge P look indefinite.
    system[np.diag_indices_from(system)] += penalised + 1e-13 * system.diagonal()
    lower = np.linalg.cholesky(system)
    inverse = solve_triangular(lower, np.eye(len(lower)), lower=True, check_finite=False)
    half = _times_blocks(inverse, [root.T for root in with_levels])
    return half.T @ half


def rotated(matrix: Floats, weights: Floats) -> Floats:
    """The covariance of the functions ``weights`` @ β, from that ``matrix`` of the functions β."""
    count = weights.shape[1]
    size = len(matrix) // count
    blocks = np.tensordot(weights, matrix.reshape(count, size, count, size), 1)
    return (weights @ blocks).reshape(len(weights) * size, -1)


def _integrate_out_effects(
    precision: Floats, total: Floats, roots: list[Floats]
) -> tuple[Floats, Floats]:
    """P and b for the mean alone, by Schur's complement. The effects' priors have these roots."""
    if not roots:
        return precision, total
    mean = slice(0, len(roots[0]))
    effects = slice(mean.stop, None)
    regression = precision[mean, effects] @ posterior_covariance(precision[effects, effects], roots)
    return (
        precision[mean, mean] - regression @ precision[effects, mean],
        total[mean] - regression @ total[effects],
    )


def _principal_directions(estimates: Floats) -> Floats:
    """A rotation that keeps the mean, and turns the effects into their principal components.

    Each of these gets a size of its own. So a level that differs is not smoothed for the sake of
    those that do not, and nothing depends on the levels' names or on the order of the terms.
    """
    shapes = estimates[1:] - estimates[1:].mean(axis=1, keepdims=True)
    rotation = np.eye(len(estimates))
    rotation[1:, 1:] = np.linalg.eigh(shapes @ shapes.T)[1].T
    return rotation


def _prior_precision(root: Floats) -> Floats:
    """R⁻¹ for a free level plus a process with this ``root``."""
    inverse = np.linalg.inv(root @ root.T)
    level_weights = inverse.sum(axis=0)
    return inverse - np.outer(level_weights, level_weights) / level_weights.sum()


def _times_blocks(matrix: Floats, blocks: list[Floats]) -> Floats:
    """The product of ``matrix`` and the block-diagonal matrix of these equally large ``blocks``."""
    parts = np.split(matrix, len(blocks), axis=1)
    return np.hstack([part @ block for part, block in zip(parts, blocks, strict=True)])


def _root(covariance: Floats) -> Floats:
    """Cholesky's factor, of a matrix that may be singular to rounding."""
    jitter = 1e-12 * covariance.diagonal()
    return np.linalg.cholesky(covariance + np.diag(jitter))
