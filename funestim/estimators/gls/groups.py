"""Many groups of independent curves. They share the shape of their weights, and each has its mean.

A group's mean is smoothed around the mean of all if that suits it better than a constant does.
What the groups have in common then cancels in their differences.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from funestim.core.arrays import Floats
from funestim.core.curves import Curves
from funestim.core.threads import map_in_order, one_blas_thread
from funestim.estimators.gls.basis import NODES, leading_factor
from funestim.estimators.gls.coefficients import Solution
from funestim.estimators.gls.equations import Equations
from funestim.estimators.gls.fitted import Coefficients
from funestim.estimators.gls.likelihood import Likelihood
from funestim.estimators.gls.model import fit
from funestim.estimators.gls.noise import FLOOR
from funestim.estimators.gls.penalised_mean import StrengthPath, pilot, search
from funestim.estimators.gls.sandwich import TINY, errors_of
from funestim.estimators.gls.subjects import Split
from funestim.estimators.gls.target import ParametricCovariance, first_guess
from funestim.smoothing.interpolation import interpolate, interpolate_surface

ENOUGH_GROUPS = 50  # For the weights.
FIRST_NOISE = 0.25  # Of the variance, until it is fitted.
ROUNDING = 1e-13  # Of a sum of squares.
DOUBT = 6.0  # In deviance: by so much must a constant beat the mean of all.

Weights = tuple[Floats, Floats]  # A covariance and a noise, with a variance of about one.


class GroupMean(NamedTuple):
    """``inherited`` is a root of the error that the ``mean`` keeps from the common one."""

    mean: Coefficients
    inherited: Floats
    residuals: Floats
    size: int

    def less(self, other: "GroupMean") -> Coefficients:
        """The difference. Its degrees of freedom follow the rule of the sandwich."""
        first, second, inherited = self.mean, other.mean, self.inherited - other.inherited
        variances = np.array([each.error.diagonal() for each in (first, second)])
        variances = (variances / (variances.max() or 1)).clip(TINY)
        shares = variances / variances.sum(axis=0)
        fourth = shares[0] ** 2 / (first.freedom + 3) + shares[1] ** 2 / (second.freedom + 3)
        freedom = min(1 / fourth.mean() - 3, self.size + other.size - 2)
        values, zeros = first.values - second.values, np.zeros(first.values.shape)
        error = first.error + second.error + inherited @ inherited.T
        return Coefficients(first.nodes, values, error, zeros + freedom, zeros)


@one_blas_thread()
def group_means(groups: Sequence[Curves], common: Coefficients, nodes: Floats) -> list[GroupMean]:
    """Given the ``common`` mean, and the ``nodes`` of its model. All times are on [0, 1]."""
    centre = interpolate(common.values[0], common.nodes, nodes)
    root = leading_factor(interpolate_surface(common.error, common.nodes, nodes), len(nodes))

    def centred(curves: Curves, weights: Weights) -> tuple[_Group, bool]:
        even = replace(curves, times=np.interp(curves.times, nodes, NODES))
        shared = _Group.of(even.with_values(curves.values - common.at_points(curves)), weights)
        alone = _Group.of(even, weights, shared.cubic)
        return (alone, False) if alone.deviance < shared.deviance - DOUBT else (shared, True)

    def mean(curves: Curves) -> GroupMean:
        group, shared = centred(curves, weights)
        solution = group.solution(partial(search, cubic=group.cubic))
        back = group.scale * group.equations.design[:1]
        values = shared * centre + group.level + back @ solution.values
        found = Coefficients(nodes, values, *errors_of(solution, back, False, False))
        inherited = shared * (root - solution.weights @ (group.equations.precision @ root))
        return GroupMean(found, inherited, group.scale * group.less(solution).values, len(curves))

    def scatter(curves: Curves) -> Curves:
        group, _ = centred(curves, first)
        return group.less(group.solution(lambda *_: [group.cubic]))

    # Weights from the pool would take a group's own peak for chance.
    guess = ParametricCovariance.at(first_guess(1 - FIRST_NOISE, FIRST_NOISE)).covariance
    first = guess, np.full(len(NODES) - 1, FIRST_NOISE)
    some = groups[:: -(-len(groups) // ENOUGH_GROUPS)]
    within = fit(_joined(list(map_in_order(scatter, some))), even=True)
    weights = within.covariance, within.noise.clip(FLOOR)
    return list(map_in_order(mean, groups))


@dataclass(frozen=True, eq=False)
class _Group:
    """Some ``curves`` less their ``level``, and divided by the ``scale`` that suits the weights."""

    curves: Curves
    level: float
    scale: float
    equations: Equations
    cubic: StrengthPath
    deviance: float

    @classmethod
    def of(cls, curves: Curves, weights: Weights, cubic: StrengthPath | None = None) -> "_Group":
        """Give ``cubic`` if it is at hand for these times."""
        level, unit, count = curves.values.mean(), np.ptp(curves.values) or 1, len(curves)
        values, design = (curves.values - level) / unit, np.full((count, 1), count**-0.5)
        likelihood = Likelihood(curves, values, NODES)
        scores = likelihood.scores(*weights)
        precision, total = scores.precision / count, design[:, 0] @ scores.gradients
        cubic = cubic.given(total) if cubic else pilot(precision, total)[0]

        # The restricted likelihood, for each strength at its best factor of all variances.
        squares, freedom = scores.squares - total.sum() ** 2 / precision.sum(), likelihood.size - 1
        variances = (
            np.maximum(squares - cubic.explained, ROUNDING * scores.squares + TINY) / freedom
        )
        deviances = freedom * np.log(variances * unit**2) + 2 * cubic.volumes
        spread = variances[deviances.argmin()] ** 0.5

        scores = replace(scores, gradients=scores.gradients / spread)
        model = np.arange(count), Split.none(weights[0]), weights[1], scores
        equations = Equations(likelihood.times(1 / spread), design, *model)
        curves, cubic = curves.with_values(values / spread), cubic.given(total / spread)
        return cls(curves, level, unit * spread, equations, cubic, deviances.min())

    def solution(self, priors: Callable[..., list[StrengthPath]]) -> Solution:
        """It is not shrunk, so that the tests keep their level."""
        return Solution(self.equations, np.zeros((1, len(NODES))), priors, means=0)

    def less(self, solution: Solution) -> Curves:
        mean = Coefficients.exact(NODES, solution.values)
        return self.curves.with_values(
            self.curves.values - mean.at_points(self.curves, self.equations.design)
        )


def _joined(parts: list[Curves]) -> Curves:
    times, values, counts = (
        np.concatenate([getattr(part, name) for part in parts])
        for name in ("times", "values", "counts")
    )
    return Curves(times, values, np.append(0, counts.cumsum()))
