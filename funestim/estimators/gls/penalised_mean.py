"""The mean by generalised least squares, averaged over smoothness penalties.

Each penalty is a Gaussian-process prior with a free level. Every pair of a prior and a strength
counts in proportion to its restricted likelihood.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from funestim.core.arrays import Floats
from funestim.estimators.gls.local_prior import local_root

# Orders and length scales. A Matérn prior of order k acts as a penalty on the kth derivative.
# Order 0 is the Gaussian kernel, which suits analytic means if its length suits them.
Prior = tuple[int, float]
ROUGH, CUBIC, QUINTIC = (1, 0.2), (2, 0.3), (3, 0.4)
ANALYTIC = ((0, 0.5), (0, 0.25), (0, 0.12), (0, 0.06))
STRENGTHS = np.exp(np.arange(-3, 32, 0.5))  # Relative to the least that the data could detect.
HOPELESS = 8.0  # A loss of log evidence after which no smoother prior is tried.
PILOT_RANK = 60  # Waves in the pilot mean. If it needs more, a second round follows.
NEGLIGIBLE = 1e-9  # A weight that changes no result. Far smaller ones are slow to multiply.


@dataclass(frozen=True, eq=False)
class Posterior:
    """The mean at the nodes, and two parts of the covariance of its error.

    ``gain`` is the error given the penalty, and also maps the equations' right side to the mean.
    ``doubt`` is the spread between the penalties. ``roughness`` is the weight of orders 1 and 2.
    """

    values: Floats
    gain: Floats
    doubt: Floats
    roughness: float


@dataclass(frozen=True, eq=False)
class StrengthPath:
    """The posteriors under one prior, with a row for each strength.

    The coefficients of the columns of ``basis`` are independent.
    """

    basis: Floats
    strengths: Floats
    evidence: Floats
    coefficients: Floats
    variances: Floats

    @classmethod
    def of(
        cls, precision: Floats, total: Floats, root: Floats, cost: float = 0.0
    ) -> "StrengthPath":
        """For the prior covariance ``root`` ``root``ᵀ, whose log evidence bears a ``cost``."""
        # The level has no penalty, so it is profiled out of the equations.
        level_precision = precision.sum()
        basis = root - precision.sum(axis=0) @ root / level_precision
        information, rotation = np.linalg.eigh(basis.T @ precision @ basis)
        basis = basis @ rotation
        largest = max(information[-1], 1e-9 * level_precision)
        known = information > 1e-14 * largest
        signal, strengths = (total @ basis) * known, STRENGTHS / largest
        shrinking = 1 + np.outer(strengths, information * known)
        variances = strengths[:, None] / shrinking
        evidence = (variances @ signal**2 - np.log(shrinking).sum(axis=1)) / 2 - cost
        return cls(basis, strengths, evidence, variances * signal, variances)


def fit_mean(precision: Floats, total: Floats, *, analytic: bool = True) -> Posterior:
    """The posterior for the normal equations ``precision`` μ = ``total`` on equidistant nodes."""

    def path(prior: Prior) -> StrengthPath:
        return StrengthPath.of(precision, total, _prior_root(prior, len(total)))

    paths = [path(ROUGH), cubic := path(CUBIC)]
    for smoother in ([QUINTIC], ANALYTIC if analytic else ()):
        if paths[-1].evidence.max() < max(p.evidence.max() for p in paths) - HOPELESS:
            break
        paths += map(path, smoother)
    bending = 4 * cubic.strengths[cubic.evidence.argmax()] / CUBIC[1] ** 3
    bends_seen = np.count_nonzero(cubic.coefficients[0]) - 1  # A line has none.
    if bends_seen > 1 and (local := local_root(precision, total, bending)):
        paths.append(StrengthPath.of(precision, total, *local))
    return average(precision, total, paths)


def pilot_mean(precision: Floats, total: Floats) -> Floats:
    """The mean under one prior, which is good enough to centre the curves."""
    path = StrengthPath.of(precision, total, _prior_root(CUBIC, len(total))[:, -PILOT_RANK:])
    weights = np.exp(path.evidence - path.evidence.max())
    return (
        total.sum() / precision.sum() + path.basis @ (weights @ path.coefficients) / weights.sum()
    )


def average(precision: Floats, total: Floats, paths: list[StrengthPath]) -> Posterior:
    """The mixture of the posteriors along ``paths``, of which the first two count as rough."""
    evidences = np.array([path.evidence for path in paths])
    weights = np.exp(evidences - evidences.max())
    weights[weights < NEGLIGIBLE] = 0
    weights /= weights.sum()
    gain, shapes = np.full_like(precision, 1 / precision.sum()), []
    for weight, path in zip(weights, paths, strict=True):
        if weight.any():
            gain += (path.basis * (weight @ path.variances)) @ path.basis.T
            shapes.append(path.coefficients[weight > 0] @ path.basis.T)
    candidates, kept = np.concatenate(shapes), weights[weights > 0]
    shape = kept @ candidates
    doubt = ((candidates - shape).T * kept) @ (candidates - shape)
    return Posterior(total.sum() / precision.sum() + shape, gain, doubt, float(weights[:2].sum()))


@cache
def _prior_root(prior: Prior, node_count: int) -> Floats:
    """A matrix R such that R Rᵀ is the prior's covariance at the nodes."""
    order, length = prior
    nodes = np.linspace(0, 1, node_count)
    lag = np.abs(nodes[:, None] - nodes) / length
    if order == 0:
        kernel = np.exp(-(lag**2) / 2)
    else:
        kernel = np.polyval([1 / 3, 1, 1][-order:], lag) * np.exp(-lag)
    eigenvalues, eigenvectors = np.linalg.eigh(kernel)
    kept = eigenvalues > 1e-12 * eigenvalues[-1]
    return eigenvectors[:, kept] * np.sqrt(eigenvalues[kept])
