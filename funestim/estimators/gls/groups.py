"""Many groups of independent curves. Around their common mean, each has equations of its own."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from funestim.core.arrays import Floats
from funestim.core.curves import Curves
from funestim.core.threads import map_in_order, one_blas_thread
from funestim.estimators.gls.basis import NODES
from funestim.estimators.gls.coefficients import Solution
from funestim.estimators.gls.equations import Equations
from funestim.estimators.gls.events import Pile
from funestim.estimators.gls.fitted import Coefficients
from funestim.estimators.gls.likelihood import Likelihood
from funestim.estimators.gls.model import fit
from funestim.estimators.gls.noise import FLOOR
from funestim.estimators.gls.penalised_mean import pilot, search
from funestim.estimators.gls.sandwich import TINY, errors_of
from funestim.estimators.gls.start import Start
from funestim.estimators.gls.subjects import Split
from funestim.smoothing.interpolation import locate

ENOUGH_GROUPS = 50  # For the covariance within groups, which only weighs the points.
PRIOR_POINTS = 10  # Their worth of belief that a group scatters as the others do.


@one_blas_thread()
def departures(groups: Sequence[Curves], mean: Coefficients, nodes: Floats) -> list[Coefficients]:
    """Each group's mean less the ``mean`` of all, on the ``nodes`` of that model."""
    even = [replace(x, times=np.interp(x.times, nodes, NODES)) for x in groups]
    around = [
        x.with_values(x.values - mean.at_points(y)) for x, y in zip(even, groups, strict=True)
    ]
    some = around[:: -(-len(around) // ENOUGH_GROUPS)]
    weights = _Weights.of(_joined(list(map_in_order(_roughly_centred, some))), _joined(even))
    return [replace(each, nodes=nodes) for each in map_in_order(weights.departure, around)]


def difference(first: Coefficients, second: Coefficients, count: int) -> Coefficients:
    """Of two groups of ``count`` curves in all. The degrees of freedom are as in the sandwich."""
    variances = np.array([each.error.diagonal() for each in (first, second)])
    variances = (variances / (variances.max() or 1)).clip(TINY)
    shares = variances / variances.sum(axis=0)
    fourth = shares[0] ** 2 / (first.freedom + 3) + shares[1] ** 2 / (second.freedom + 3)
    freedom = np.full_like(first.values, min(1 / fourth.mean() - 3, count - 2))
    values, error = first.values - second.values, first.error + second.error
    return replace(first, values=values, error=error, freedom=freedom)


@dataclass(frozen=True, eq=False)
class _Weights:
    """The covariance and the noise within groups, for values that are divided by ``scale``."""

    scale: float
    covariance: Floats
    noise: Floats
    piled: bool

    @classmethod
    def of(cls, centred: Curves, recorded: Curves) -> "_Weights":
        model = fit(centred, even=True)
        variance = model.covariance.diagonal().mean() + model.noise.mean()
        covariance, noise = (x / (variance or 1) for x in (model.covariance, model.noise))
        if pile := variance and Pile.of(recorded):
            covariance, noise = pile.evened(covariance, noise, locate(NODES, recorded.times)[0])
        return cls(variance**0.5, covariance, noise.clip(FLOOR), bool(pile))

    def departure(self, curves: Curves) -> Coefficients:
        scale, design = self.scale or 1, _design(curves)
        scaled = replace(curves, errors=None if curves.errors is None else curves.errors / scale)
        likelihood = Likelihood(scaled, curves.values / scale, NODES)
        scores = likelihood.scores(self.covariance, self.noise)
        precision, total = scores.precision / len(curves), design[:, 0] @ scores.gradients
        (cubic,) = pilot(precision, total)

        # The values are scaled to the weights, or a wide scatter would pass for detail of the mean.
        squares = scores.squares + PRIOR_POINTS - total.sum() ** 2 / precision.sum()
        spread = cubic.dispersion(squares, likelihood.size + PRIOR_POINTS) ** 0.5
        spread = max(spread, 1.0) if self.piled else spread  # Events may be lacking by chance.

        scores = replace(scores, gradients=scores.gradients / spread)
        weights = np.arange(len(curves)), Split.none(self.covariance), self.noise
        equations = Equations(likelihood.times(1 / spread), design, *weights, scores)
        priors = partial(search, cubic=cubic.times(1 / spread))
        solution = Solution(equations, np.zeros((1, len(NODES))), priors, means=0)
        back = spread * self.scale * design[:1]
        errors = errors_of(solution, back, False, self.piled)
        return Coefficients(NODES, back @ solution.values, *errors)


def _roughly_centred(curves: Curves) -> Curves:
    """By the pilot mean. Weights from the pool would take a group's own peak for chance."""
    if np.ptp(curves.values) == 0:
        return curves.with_values(0 * curves.values)
    start = Start.of(curves, design := _design(curves), None)
    mean = Coefficients.exact(NODES, start.mean).at_points(curves, design)
    return curves.with_values(start.scale * (start.curves.values - mean))


def _design(curves: Curves) -> Floats:
    return np.full((len(curves), 1), len(curves) ** -0.5)


def _joined(parts: list[Curves]) -> Curves:
    def joined(name: str) -> Floats:
        return np.concatenate([getattr(part, name) for part in parts])

    errors = None if parts[0].errors is None else joined("errors")
    offsets = np.append(0, joined("counts").cumsum()).astype(int)
    return Curves(joined("times"), joined("values"), offsets, errors=errors)
