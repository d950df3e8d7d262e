"""The priors on the coefficient functions, which are the penalties of the smooth form.

Each function is a free level, plus a Matérn process, plus a few features:

    β(t) = c + τ f(t) + Σⱼ θⱼ hⱼ(t).

The mean's process may have the smoothness 1/2, 3/2 or 5/2. An effect's has 1/2, since under a
smoother prior its band would miss steps. The size τ has a half-Cauchy prior (Gelman, 2006).

A feature hⱼ is what a stationary process would smooth away: a narrow peak, or a principal component
of the curves. Its height θⱼ has a spike-and-slab prior (Mitchell and Beauchamp, 1988), so it is
most likely 0.

Every candidate is weighed by its restricted likelihood, with the other functions integrated out.
The weighted average of the candidates' covariances is the one prior R that the fit then uses:

    G = (P + R⁻¹)⁻¹        β = G b.

All is in units of the curves' spread.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import softmax

from funestim.core.arrays import Floats
from funestim.mixed.covariance.matrices import combined, leading_factor
from funestim.mixed.nodes import Nodes

LENGTHS = {0.5: 0.2, 1.5: 0.3, 2.5: 0.4}  # Of the kernel of each smoothness. They matter little.
SIZES = np.exp(np.arange(-14, 10, 0.25))  # The candidates for τ.
FEATURE_ODDS = 0.1  # Before the data are seen: of each component, and of a peak at any time.
PEAK_WIDTHS = (1, 2, 4)  # In cells, from the top to the foot.
COMPONENTS = 20  # Of the curves.
HEIGHTS = 4.0 ** np.arange(-1, 4)  # The slab mixes normals of these standard deviations.


class Evidence(NamedTuple):
    """What the data say of some functions: the ``precision`` P and the ``total`` b."""

    precision: Floats
    total: Floats


class Features(NamedTuple):
    """The ``shapes`` hⱼ as columns, and the prior ``odds`` of each."""

    shapes: Floats
    odds: Floats


class Prior(NamedTuple):
    """One function's R, and the chance that its smoothness is 1/2."""

    covariance: Floats
    roughness: float


@dataclass(frozen=True, eq=False)
class Posterior:
    """G, and the chance that the mean's smoothness is 1/2, so that it has no derivative."""

    covariance: Floats
    roughness: float = 0.0


class Priors:
    """The candidates at some ``nodes``, each of which has a share of the points.

    ``spread`` is the standard deviation of all the values, the mean's own variation included.
    """

    def __init__(self, nodes: Nodes, shares: Floats, spread: float) -> None:
        self.nodes = nodes
        self.spread = spread
        self.rough_kernel = matern(nodes.clock, 0.5)
        distances = np.abs(np.subtract.outer(np.arange(len(nodes)), np.flatnonzero(shares)))
        hats = np.hstack([(1 - distances / width).clip(0) for width in PEAK_WIDTHS])
        odds = FEATURE_ODDS * shares[shares > 0] / len(PEAK_WIDTHS)
        self.peaks = Features(hats, np.tile(odds, len(PEAK_WIDTHS)))

    def posterior(self, evidence: Evidence, curves: Floats) -> Posterior:
        """G, where the curves have the covariance ``curves``."""
        # A smooth mean may be so in real time, as growth is, or on the clock, as after a dose.
        mean_kernels = [self.rough_kernel] + [
            matern(times, smoothness)
            for smoothness in (1.5, 2.5)
            for times in (self.nodes.times, self.nodes.clock)
        ]
        components = leading_factor(curves, COMPONENTS)
        features = Features(
            np.hstack([self.peaks.shapes, components]),
            np.append(self.peaks.odds, np.full(components.shape[1], FEATURE_ODDS)),
        )
        return _weigh_in_turn(
            evidence,
            partial(weigh, kernels=mean_kernels, size=self.spread, features=features),
            partial(weigh, kernels=[self.rough_kernel], size=1.0, features=features),
            wide=curves + self.spread**2 * self.rough_kernel,
        )

    def loose_posterior(self, evidence: Evidence, curves: Floats) -> Posterior:
        """G under a prior that lets each function be as one more curve. It centres the curves.

        A mean that is too smooth would leave its bias in the residuals. The covariance would take
        that for the curves' own variation, and so excuse a mean that is smoother still.
        """

        def weigh_loosely(own: Evidence, size: float) -> Prior:
            beyond = weigh(_beyond(own, curves), [self.rough_kernel], size, self.peaks)
            return Prior(curves + beyond.covariance, beyond.roughness)

        return _weigh_in_turn(
            evidence,
            partial(weigh_loosely, size=self.spread),
            partial(weigh_loosely, size=1.0),
            wide=curves + self.spread**2 * self.rough_kernel,
        )


def _weigh_in_turn(
    evidence: Evidence,
    weigh_mean: Callable[[Evidence], Prior],
    weigh_effect: Callable[[Evidence], Prior],
    wide: Floats,
) -> Posterior:
    """First the mean's prior, then each effect's. Until then, an effect has the ``wide`` one."""
    size = len(wide)
    effect_count = len(evidence.total) // size - 1
    mean = weigh_mean(_of_mean(evidence, [wide] * effect_count))
    covariance = posterior_covariance(evidence.precision, [mean.covariance] + [wide] * effect_count)
    if not effect_count:
        return Posterior(covariance, mean.roughness)

    estimates = (covariance @ evidence.total).reshape(-1, size)
    rotation = _principal_directions(estimates)
    estimates = rotation @ estimates
    covariance = combined(covariance, rotation)
    wide_precision = _prior_precision(wide)
    priors = [mean.covariance]
    for effect in range(1, effect_count + 1):
        # Its posterior, less its own wide prior, is its likelihood with all else integrated out.
        own = slice(effect * size, (effect + 1) * size)
        precision = np.linalg.inv(covariance[own, own])
        of_effect = Evidence(precision - wide_precision, precision @ estimates[effect])
        priors.append(weigh_effect(of_effect).covariance)
    covariance = posterior_covariance(combined(evidence.precision, rotation), priors)
    return Posterior(combined(covariance, rotation.T), mean.roughness)


def weigh(evidence: Evidence, kernels: list[Floats], size: float, features: Features) -> Prior:
    """One function's R: the average of its candidates' covariances, by their posterior chances.

    Parameters
    ----------
    evidence
        On this function alone.
    kernels
        The candidates for the correlations of f. The first has the smoothness 1/2.
    size
        The scale of the half-Cauchy prior on τ.
    features
        Each is weighed alone, beside the process.
    """
    log_weights = np.array([log_likelihoods(evidence, kernel) for kernel in kernels])
    log_weights += np.log(SIZES / (size**2 + SIZES**2))  # Half-Cauchy, as a density of log τ.
    weights = softmax(log_weights)
    process = np.tensordot(weights @ SIZES**2, kernels, 1)
    heights = expected_squared_heights(evidence, process, features)
    covariance = process + (features.shapes * heights) @ features.shapes.T
    return Prior(covariance, float(weights[0].sum()))


def expected_squared_heights(evidence: Evidence, process: Floats, features: Features) -> Floats:
    """E(θⱼ² | data) for each feature, beside a free level and a ``process`` of this covariance."""
    precision, total = evidence
    covariance = posterior_covariance(precision, [process])
    weighted = precision @ features.shapes
    information = np.vecdot(weighted.T, (features.shapes - covariance @ weighted).T).clip(0)
    scores = (total - precision @ (covariance @ total)) @ features.shapes

    slabs = HEIGHTS[:, None] ** 2
    slab_chances = (1 / slabs) / np.sum(1 / slabs)
    variances = slabs / (1 + slabs * information)
    log_bayes_factors = (variances * scores**2 + np.log(variances / slabs)) / 2
    log_odds = log_bayes_factors + np.log(slab_chances * features.odds)
    of_spike = np.zeros(len(scores))
    chances = softmax(np.vstack([log_odds, of_spike]), axis=0)[:-1]
    return np.sum(chances * (variances + (variances * scores) ** 2), axis=0)


def matern(times: Floats, smoothness: float) -> Floats:
    """The Matérn correlations at the ``times``."""
    lag = np.abs(times[:, None] - times) / LENGTHS[smoothness]
    polynomials = {0.5: 1, 1.5: 1 + lag, 2.5: 1 + lag + lag**2 / 3}
    return polynomials[smoothness] * np.exp(-lag)


def log_likelihoods(evidence: Evidence, kernel: Floats) -> Floats:
    """The restricted log likelihood of the prior τ² ``kernel`` for each τ, less a constant."""
    precision, total = evidence
    root = _root(kernel)
    level_weights = precision.sum(axis=0)
    centred = root - level_weights @ root / level_weights.sum()  # The level is integrated out.
    information, rotation = np.linalg.eigh(centred.T @ precision @ centred)
    seen = information > 1e-14 * max(information[-1], level_weights.sum())
    scores = total @ centred @ rotation[:, seen]
    inflation = 1 + np.outer(SIZES**2, information[seen])
    return (SIZES**2 * (scores**2 / inflation).sum(axis=1) - np.log(inflation).sum(axis=1)) / 2


def posterior_covariance(precision: Floats, priors: list[Floats]) -> Floats:
    """G = (P + R⁻¹)⁻¹, where each function has a free level and one of the ``priors``.

    It is found through their roots, since a smooth prior's R is too nearly singular to invert.
    """
    size = len(priors[0])
    bases = [np.column_stack([_root(prior), np.ones(size)]) for prior in priors]
    system = _times_blocks(_times_blocks(precision, bases).T, bases)
    penalties = np.tile(np.append(np.ones(size), 0), len(priors))
    # A touch more on the diagonal, as rounding could else make a huge P look indefinite.
    system[np.diag_indices_from(system)] += penalties + 1e-13 * system.diagonal()
    lower = np.linalg.cholesky(system)
    inverse = solve_triangular(lower, np.eye(len(lower)), lower=True, check_finite=False)
    half = _times_blocks(inverse, [basis.T for basis in bases])
    return half.T @ half


def _beyond(evidence: Evidence, covariance: Floats) -> Evidence:
    """The evidence on what one function has beyond a normal part of this ``covariance``."""
    precision, total = evidence
    system = np.eye(len(precision)) + precision @ covariance
    solved = np.linalg.solve(system, np.column_stack([precision, total]))
    return Evidence((solved[:, :-1] + solved[:, :-1].T) / 2, solved[:, -1])


def _of_mean(evidence: Evidence, effect_priors: list[Floats]) -> Evidence:
    """The evidence on the mean, with the effects integrated out by Schur's complement."""
    if not effect_priors:
        return evidence
    precision, total = evidence
    mean = slice(0, len(effect_priors[0]))
    effects = slice(mean.stop, None)
    of_effects = posterior_covariance(precision[effects, effects], effect_priors)
    regression = precision[mean, effects] @ of_effects
    return Evidence(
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


def _prior_precision(covariance: Floats) -> Floats:
    """R⁻¹ for a free level plus a process of this ``covariance``."""
    inverse = np.linalg.inv(covariance)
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
