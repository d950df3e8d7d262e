"""What a fit leaves: plain arrays and numbers on [0, 1]."""

# mypy: disable-error-code="misc"
# It takes a field that is ``Deferred`` for one that has a default.

from dataclasses import MISSING, dataclass, replace
from functools import cached_property

import numpy as np

from funestim.core.arrays import Floats
from funestim.core.curves import Curves
from funestim.estimators.gls.basis import interpolate_variance
from funestim.estimators.gls.later import Deferred


@dataclass(frozen=True, eq=False)
class Coefficients:
    """Functions of time β, with a row of ``values`` for each. They are linear between ``nodes``.

    ``error`` is the covariance of the errors of all the rows, laid end to end. ``freedom`` holds
    Student's degrees of freedom for each value, and ``skew`` its error's third cumulant over its
    variance. A fit finds these three only if they are asked for.
    """

    nodes: Floats
    values: Floats
    error: Deferred[Floats] = Deferred()
    freedom: Deferred[Floats] = Deferred()
    skew: Deferred[Floats] = Deferred()

    @classmethod
    def exact(cls, nodes: Floats, values: Floats) -> "Coefficients":
        """Functions that are taken as known."""
        zeros = np.zeros_like(values)
        return cls(nodes, values, np.broadcast_to(0.0, (values.size,) * 2), zeros + 1, zeros)

    def contrast(self, weights: Floats) -> "Coefficients":
        """The functions ``weights`` @ β. Only the first coefficient, the mean, has a skew."""
        count, size = self.values.shape
        blocks = np.tensordot(weights, self.error.reshape(count, size, count, size), 1)
        error = (weights @ blocks).reshape(len(weights) * size, -1)
        freedom = np.array([self.freedom[(row != 0) | ~row.any()].min(axis=0) for row in weights])
        return Coefficients(self.nodes, weights @ self.values, error, freedom, weights @ self.skew)

    def along_time(self, operator: Floats) -> "Coefficients":
        """A linear ``operator`` on a function's values at the nodes, applied to every row."""
        whole = np.kron(np.eye(len(self.values)), operator)
        values, error = self.values @ operator.T, whole @ self.error @ whole.T
        return replace(self, values=values, error=error, skew=0 * self.skew)

    def standard_error(self, times: Floats, row: int = 0) -> Floats:
        """That of one function, at any times."""
        own = slice(row * len(self.nodes), (row + 1) * len(self.nodes))
        block = self.error[own, own]
        return np.sqrt(interpolate_variance(block.diagonal(), block.diagonal(1), self.nodes, times))

    def at_points(self, curves: Curves, design: Floats | None = None) -> Floats:
        """The mean at each point, for a ``design`` with a row a curve, or else the first row's."""
        functions = (np.interp(curves.times, self.nodes, row) for row in self.values)
        if design is None:
            return next(functions)
        weights = (column.repeat(curves.counts) for column in design.T)
        return np.asarray(sum(map(np.multiply, functions, weights)))


@dataclass(frozen=True, eq=False)
class MixedModel:
    """The ``covariance`` Σ is at ``nodes``, and the ``noise`` variance in the cells between them.

    ``wiggles`` is the part of ``noise`` that is the curves' own variation between the nodes. With
    subjects, the part of Σ that a subject's curves share is ``shared`` ``shared``ᵀ. ``parameters``
    counts those that the coefficients in effect have. A ``rough`` mean has no derivative. No value
    can lie outside the ``bounds``. ``visits`` is what ``visits.at_visits`` gives.
    """

    coefficients: Deferred[Coefficients] = Deferred(MISSING)
    nodes: Floats
    covariance: Floats
    noise: Floats
    wiggles: Floats
    shared: Floats | None = None
    parameters: Deferred[float] = Deferred(np.nan)
    rough: Deferred[bool] = Deferred(False)
    bounds: tuple[float, float] = (-np.inf, np.inf)
    visits: Deferred[Floats | None] = Deferred()

    @cached_property
    def mean(self) -> Coefficients:
        """The mean at the average of the covariates."""
        count = len(self.coefficients.values)
        return self.coefficients if count == 1 else self.coefficients.contrast(np.eye(count)[:1])
