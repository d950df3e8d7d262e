"""One coefficient function under a smoothness penalty, averaged over the penalties.

Each penalty is a Gaussian-process prior with a free level. Every pair of a prior and a strength
counts in proportion to its restricted likelihood, the evidence.
"""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from funestim.core.arrays import Floats
from funestim.estimators.gls.local_prior import local_root


class Matern(NamedTuple):
    """A prior that penalises the derivative of this ``order``. Order 0 is the Gaussian kernel.

    Its clock is ``warp`` times as fast at the start as at the end.
    """

    order: int
    length: float
    warp: float = 1.0


ROUGH, CUBIC = Matern(1, 0.2), Matern(2, 0.3)
QUINTIC = [Matern(3, 0.4, warp) for warp in (1, 10, 0.1)]  # Growth is often far quicker at one end.
ANALYTIC = [Matern(0, length) for length in (30, 2, 0.5, 0.25, 0.12, 0.06)]  # From lines to waves.
STRENGTHS = np.exp(np.arange(-3, 32, 0.5))  # Relative to the least that the data could detect.
ROUGH_HANDICAP = 2.0  # In log evidence. Among smooth curves, a smooth mean often looks rough.
HOPELESS = 8.0  # A loss of log evidence after which a smoother prior wins by chance alone.
SKETCH_SHAPES, SKETCH_RIDGE = 12, 1e-5  # Neither matters much, as the sketch is only a start.
NEGLIGIBLE = 1e-9  # A weight that changes no result. Far smaller ones are slow to multiply.


@dataclass(frozen=True, eq=False)
class Posterior:
    """The function at the nodes, and two parts of the covariance of its error.

    ``gain`` G is that given the penalty, and maps the equations' right side to ``values``.
    ``spread`` U is that between the penalties. ``loose`` is the weight of the priors of orders 1
    and 2, and ``rough`` that of order 1 alone. ``shape`` is ``values`` less the level, and
    ``parts`` are the paths that count, with their weights.
    """

    values: Floats
    gain: Floats
    loose: float
    rough: float
    shape: Floats
    parts: list[tuple[Floats, "StrengthPath"]]

    @property
    def volume(self) -> float:
        """What the prior's freedom costs in log evidence."""
        costs = [w @ (p.variances @ p.signal**2 / 2 - p.evidence) for w, p in self.parts]
        return float(np.sum(costs))

    @property
    def spread(self) -> Floats:
        """U."""
        shapes = np.vstack([path.coefficients[w > 0] @ path.basis.T for w, path in self.parts])
        weights = np.concatenate([w[w > 0] for w, _ in self.parts])
        root = (shapes - self.shape).T * weights**0.5
        return root @ root.T


@dataclass(frozen=True, eq=False)
class StrengthPath:
    """The posteriors under one prior, with a row for each strength.

    The coefficients of the columns of ``basis`` are independent. ``signal`` is the right side in
    that basis.
    """

    basis: Floats
    strengths: Floats
    evidence: Floats
    variances: Floats
    signal: Floats

    @classmethod
    def of(
        cls, precision: Floats, total: Floats, root: Floats, cost: float = 0.0
    ) -> "StrengthPath":
        """For the prior covariance ``root`` ``root``ᵀ, whose log evidence bears a ``cost``."""
        # The level has no penalty, so it is profiled out of the equations.
        level_precision = (sums := precision.sum(axis=0)).sum()
        basis = root - sums @ root / level_precision
        information, rotation = np.linalg.eigh(basis.T @ precision @ basis)
        basis = basis @ rotation
        largest = max(information[-1], 1e-9 * level_precision)
        known = information > 1e-14 * largest
        signal, strengths = (total @ basis) * known, STRENGTHS / largest
        shrinking = 1 + np.outer(strengths, information * known)
        variances = strengths[:, None] / shrinking
        evidence = (variances @ signal**2 - np.log(shrinking).sum(axis=1)) / 2 - cost
        return cls(basis, strengths, evidence, variances, signal)

    @property
    def coefficients(self) -> Floats:
        """The posterior means."""
        return self.variances * self.signal


def search(precision: Floats, total: Floats) -> list[StrengthPath]:
    """Every prior that may suit the equations ``precision`` μ = ``total``, on even nodes."""

    def path(prior: Matern, cost: float = 0.0) -> StrengthPath:
        return StrengthPath.of(precision, total, _prior_root(prior, len(total)), cost)

    paths = [path(ROUGH, ROUGH_HANDICAP), cubic := path(CUBIC)]
    latest = [cubic]
    for smoother in (QUINTIC, ANALYTIC):
        if max(p.evidence.max() for p in latest) < max(p.evidence.max() for p in paths) - HOPELESS:
            break
        paths += (latest := [path(prior) for prior in smoother])
    bending = 4 * cubic.strengths[cubic.evidence.argmax()] / CUBIC.length**3
    bends_seen = np.count_nonzero(cubic.signal) - 1  # A line has none.
    if bends_seen > 1 and (local := local_root(precision, total, bending)):
        paths.append(StrengthPath.of(precision, total, *local))
    return paths


def pilot(precision: Floats, total: Floats) -> list[StrengthPath]:
    """One prior, to centre the curves. A smoother one would leave a sharp peak to the noise."""
    return [StrengthPath.of(precision, total, _prior_root(CUBIC, len(total)))]


def sketch(precision: Floats, total: Floats, rows: int) -> Floats:
    """Smooth functions for all the ``rows`` at once, with hardly any penalty."""
    shapes = _prior_root(CUBIC, len(total) // rows)[:, -SKETCH_SHAPES:]
    basis = np.kron(np.eye(rows), np.column_stack([np.ones(len(shapes)), shapes]))
    information = basis.T @ precision @ basis
    ridge = SKETCH_RIDGE * information.trace() / rows * np.eye(len(information))
    return (basis @ np.linalg.solve(information + ridge, total @ basis)).reshape(rows, -1)


def average(
    precision: Floats, total: Floats, paths: list[StrengthPath], favour: float = 0.0
) -> Posterior:
    """The posteriors along ``paths``, mixed by their evidence. The first gains ``favour``."""
    evidences = np.array([path.evidence for path in paths])
    evidences[0] += favour
    weights = np.exp(evidences - evidences.max())
    weights[weights < NEGLIGIBLE] = 0
    weights /= weights.sum()
    level_precision, weighed = precision.sum(), zip(weights, paths, strict=True)
    used = [(weight, path) for weight, path in weighed if weight.any()]
    basis = np.hstack([path.basis for _, path in used])
    shape = basis @ np.concatenate([weight @ path.variances * path.signal for weight, path in used])
    root = basis * np.concatenate([weight @ path.variances for weight, path in used]) ** 0.5
    values, gain = total.sum() / level_precision + shape, root @ root.T + 1 / level_precision
    return Posterior(values, gain, weights[:2].sum(), weights[0].sum(), shape, used)


@cache
def _prior_root(prior: Matern, node_count: int) -> Floats:
    """A matrix R such that R Rᵀ is the prior's covariance at the nodes."""
    clock = np.linspace(0, 1, node_count)
    if prior.warp != 1:
        clock = np.log1p((prior.warp - 1) * clock) / np.log(prior.warp)
    lag = np.abs(clock[:, None] - clock) / prior.length
    if prior.order == 0:
        kernel = np.exp(-(lag**2) / 2)
    else:
        kernel = np.polyval([1 / 3, 1, 1][-prior.order :], lag) * np.exp(-lag)
    eigenvalues, eigenvectors = np.linalg.eigh(kernel)
    kept = eigenvalues > 1e-10 * eigenvalues[-1]
    return eigenvectors[:, kept] * np.sqrt(eigenvalues[kept])
