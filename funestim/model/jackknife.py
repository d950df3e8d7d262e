"""A mean that is linear in the curves, with its error from leaving out each curve in turn.

Differences and derivatives both rest on it. docs/inference.md has the formulas.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from funestim.core.arrays import Floats, Ints
from funestim.core.curves import Curves
from funestim.estimators import gls
from funestim.estimators.gls.likelihood import Likelihood

MAX_FOLDS = 200  # More curves are left out several at a time. That blurs an error by under 5%.
EMPHASIS = 20.0  # Cuts the prior's pull to a twentieth, which leaves no bias that shows.
STRENGTHS = np.exp(np.arange(-3, 32, 0.25))  # Relative to the least that the data could detect.
FAINT = 1e-3  # The weight below which the data are ignored in a direction.


class Matern(NamedTuple):
    """A prior whose curves have ``order`` − 1 derivatives, on a clock that may run unevenly.

    The clock is ``haste`` times as fast at the start as at the end.
    """

    order: int
    length: float
    haste: float = 1.0

    def covariance(self, nodes: Floats) -> Floats:
        """The covariance at the nodes."""
        clock = _clock(nodes)
        if self.haste != 1:
            clock = np.log1p((self.haste - 1) * clock) / np.log(self.haste)
        lag = np.abs(clock[:, None] - clock) / self.length
        return np.polyval([1 / 3, 1, 1][-self.order :], lag) * np.exp(-lag)


@dataclass(frozen=True, eq=False)
class Equations:
    """A Σᵢ (gᵢ − Pᵢ μ) = Λμ, with Pᵢ = BᵢᵀVᵢ⁻¹Bᵢ and gᵢ = BᵢᵀVᵢ⁻¹yᵢ for each fold of curves.

    Where the curves vary most the data say least, and a prior alone would move the mean far from
    their average. A = I + (ΣPᵢ) F Fᵀ / folds gives the data more weight in the ``components`` F.
    """

    nodes: Floats
    precisions: Floats
    totals: Floats
    components: Floats

    @property
    def emphasis(self) -> Floats:
        """A."""
        weighted = self.precisions.mean(axis=0) @ self.components
        return np.eye(len(self.nodes)) + weighted @ self.components.T

    def dispersion(self, mean: Floats) -> float:
        """How many times more the curves scatter around a mean than their weights expect."""
        scores = self.totals - self.precisions @ mean
        return float(scores.var(axis=0, ddof=1).sum() / self.precisions.mean(axis=0).trace())

    def widened(self, factor: float) -> "Equations":
        """The same for curves with ``factor`` times the covariance."""
        precisions, totals = self.precisions / factor, self.totals / factor
        return Equations(self.nodes, precisions, totals, self.components * factor**0.5)

    @classmethod
    def of(cls, curves: Curves, model: gls.MixedModel, rank: int) -> "Equations":
        """For curves on [0, 1], with a model's weights, emphasising ``rank`` of its components."""
        scale = float(np.diag(model.covariance).mean() + model.noise.mean()) or 1.0
        noise = model.noise / scale if model.noise.all() else np.ones(len(model.noise))
        # Folds by rank of the curves' sums do not depend on the order of the curves.
        ranked = np.argsort(np.add.reduceat(curves.values, curves.offsets[:-1]), kind="stable")
        shuffled = ranked[np.random.default_rng(0).permutation(len(curves))]
        precisions, totals = [], []
        for members in np.array_split(shuffled, min(len(curves), MAX_FOLDS)):
            fold = _bare(curves, members)
            likelihood = Likelihood(fold, fold.values, model.nodes)
            scores = likelihood.scores(model.covariance / scale, noise)
            precisions.append(scores.precision)
            totals.append(scores.total)
        sizes, directions = np.linalg.eigh(model.covariance * EMPHASIS * len(totals) / len(curves))
        components = (directions * np.sqrt(sizes.clip(0)))[:, -rank:]
        return cls(model.nodes, np.array(precisions) / scale, np.array(totals) / scale, components)


@dataclass(frozen=True, eq=False)
class Shrinkage:
    """A Gaussian prior, in a basis in which it and AΣPᵢ are both diagonal.

    It leaves the first ``free`` columns of ``basis`` alone. ``information`` and ``signal`` are
    AΣPᵢ and AΣgᵢ. ``variance`` is the prior's likeliest, and ``evidence`` its restricted
    log-likelihood.
    """

    basis: Floats
    free: int
    information: Floats
    signal: Floats
    variance: float
    evidence: float

    def fitted(self, variance: float) -> Floats:
        """The mean at the nodes, under a prior of this variance."""
        return self.basis @ (self.signal / (self.information + self.penalty(variance)))

    def penalty(self, variance: float) -> Floats:
        """The diagonal of the prior's precision, Λ."""
        return (np.arange(len(self.signal)) >= self.free) / variance


@dataclass(frozen=True, eq=False)
class LinearMean:
    """A mean at the nodes. Every other array has a column for each node too.

    Summed over the rows, the squares of ``influences`` give its variance, and those of ``biases``
    its squared bias as the prior expects it. ``freedom`` is Student's, for that variance.
    """

    values: Floats
    influences: Floats
    biases: Floats
    freedom: Floats


def best_shrinkage(equations: Equations, priors: Iterable[Matern], degree: int) -> Shrinkage:
    """The likeliest of some priors, each of which leaves the polynomials of ``degree`` free."""
    precision = equations.emphasis @ equations.precisions.sum(axis=0)
    total = equations.emphasis @ equations.totals.sum(axis=0)
    powers = np.vander(equations.nodes, degree + 1)
    sizes, directions = np.linalg.eigh(powers.T @ precision @ powers)
    known = sizes > 1e-12 * sizes[-1]
    free = powers @ directions[:, known] / np.sqrt(sizes[known])
    candidates = []
    for prior in priors:
        sizes, directions = np.linalg.eigh(prior.covariance(equations.nodes))
        root = (directions * np.sqrt(sizes.clip(0)))[:, sizes > 1e-14 * sizes[-1]]
        root -= free @ (free.T @ precision @ root)
        information, rotation = np.linalg.eigh(root.T @ precision @ root)
        largest = max(information[-1], 1e-9 * precision.sum())
        information *= information > 1e-14 * largest
        basis = root @ rotation
        signal = total @ basis * (information > 0)
        variances = STRENGTHS[:, None] / largest
        widened = 1 + variances * information
        evidences = (variances * signal**2 / widened - np.log(widened)).sum(axis=1) / 2
        candidates.append(
            Shrinkage(
                np.c_[free, basis],
                free.shape[1],
                np.append(np.ones(free.shape[1]), information),
                np.append(total @ free, signal),
                variances[evidences.argmax(), 0],
                evidences.max(),
            )
        )
    return max(candidates, key=lambda shrinkage: shrinkage.evidence)


def linear_mean(
    equations: Equations, shrinkage: Shrinkage, variance: float, operator: Floats
) -> LinearMean:
    """``operator`` applied to the equations' solution, under a prior of this ``variance``."""
    penalty = shrinkage.penalty(variance)
    seen = shrinkage.information > FAINT * penalty
    gain = seen / (shrinkage.information + penalty)
    outputs = (operator @ shrinkage.basis).T
    biases = outputs * (1 - gain * shrinkage.information)[:, None] * np.sqrt(shrinkage.variance)
    biases *= equations.totals.any()  # Constant curves give the prior no scale.

    # In these coordinates AΣPᵢ + Λ is the identity.
    basis, outputs = (x[:, seen] * np.sqrt(gain[seen]) for x in (shrinkage.basis, outputs.T))
    weights = equations.emphasis.T @ basis
    coefficients = equations.totals.sum(axis=0) @ weights

    # The equations without each fold, for the change in the coefficients.
    count, components = len(equations.totals), equations.components
    own = equations.precisions @ basis
    rest, scores = own.sum(axis=0) - own, equations.totals - own @ coefficients
    left = basis.T + (rest.mT @ components) @ components.T / (count - 1)
    pulls = np.diag((penalty * gain)[seen])
    sides = left @ (scores.sum(axis=0) - scores)[..., None] - (pulls @ coefficients)[:, None]
    # The ridge serves where one curve alone decides a free direction.
    changes = np.linalg.solve(left @ rest + pulls + 1e-10 * np.eye(len(pulls)), sides)[..., 0]
    # Those changes overstate the error by as much as the plain residuals understate it.
    influences = (scores @ weights - changes) @ outputs.T / 2
    influences -= influences.mean(axis=0)
    # Satterthwaite's rule, with each fold's part of the variance as the model expects it.
    responses = weights @ outputs.T
    shares = (responses * (equations.precisions @ responses)).sum(axis=1).clip(np.finfo(float).tiny)
    shares /= shares.sum(axis=0)
    freedom = np.maximum(1 / (shares**2).sum(axis=0) - 1, 1)
    return LinearMean(outputs @ coefficients, influences, biases, freedom)


def _bare(curves: Curves, members: Ints) -> Curves:
    spans = [slice(curves.offsets[i], curves.offsets[i + 1]) for i in members]
    times, values = (np.concatenate([x[s] for s in spans]) for x in (curves.times, curves.values))
    return Curves(times, values, np.append(0, curves.counts[members].cumsum()))


def _clock(nodes: Floats) -> Floats:
    """A smooth clock from 0 to 1, which runs fast where the nodes are close."""
    cells = np.arange(len(nodes) - 1)
    weights = np.exp(-(((cells[:, None] - cells) / (0.1 * len(cells))) ** 2) / 2)
    ticks = np.diff(nodes) / np.exp(weights @ np.log(np.diff(nodes)) / weights.sum(axis=1))
    return np.append(0, ticks.cumsum()) / ticks.sum()
