"""What a fit leaves: plain arrays and numbers, with times on [0, 1]. None is about one curve."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from funestim.core.arrays import Bools, Floats
from funestim.core.curves import Curves
from funestim.mixed.covariance.matrices import combined
from funestim.mixed.freedom import Freedom
from funestim.mixed.nodes import interpolate_variance
from funestim.mixed.unbounded import Unbounded


@dataclass(frozen=True, eq=False)
class Coefficients:
    """Functions of time β, which are linear between their ``nodes``.

    Attributes
    ----------
    values
        Of shape (functions, nodes).
    error
        The covariance of the errors of all the functions, laid end to end.
    freedom
        What the degrees of freedom of any contrast rest on.
    skew
        Each error's third cumulant over its variance, in the shape of ``values``.
    unbounded
        Any directions in which the data set no bound. There, ``values`` are only stand-ins.
    """

    nodes: Floats
    values: Floats
    error: Floats
    freedom: Freedom
    skew: Floats
    unbounded: Unbounded | None = None

    @classmethod
    def exact(cls, nodes: Floats, values: Floats) -> "Coefficients":
        """Functions that are taken as known."""
        error = np.broadcast_to(0.0, (values.size, values.size))
        return cls(nodes, values, error, Freedom.constant(np.ones(len(values))), 0 * values)

    def contrast(self, weights: Floats) -> "Coefficients":
        """The functions ``weights`` @ β."""
        return Coefficients(
            self.nodes,
            weights @ self.values,
            combined(self.error, weights),
            self.freedom.contrast(weights),
            weights @ self.skew,
            self.unbounded and self.unbounded.contrast(weights),
        )

    def along_time(self, operator: Floats) -> "Coefficients":
        """A linear ``operator`` on a function's values at the nodes, applied to every function."""
        whole = np.kron(np.eye(len(self.values)), operator)
        return replace(
            self,
            values=self.values @ operator.T,
            error=whole @ self.error @ whole.T,
            skew=0 * self.skew,
            unbounded=self.unbounded and self.unbounded.along_time(operator),
        )

    def open_sides(self, times: Floats, row: int = 0) -> tuple[Bools, Bools]:
        """At which times one function has no lower limit, and at which it has no upper one."""
        if self.unbounded is None:
            return np.zeros(len(times), bool), np.zeros(len(times), bool)
        return self.unbounded.open_sides(row, self.nodes, times)

    def standard_error(self, times: Floats, row: int = 0) -> Floats:
        """That of one function, at any times."""
        own = slice(row * len(self.nodes), (row + 1) * len(self.nodes))
        block = self.error[own, own]
        return np.sqrt(interpolate_variance(block.diagonal(), block.diagonal(1), self.nodes, times))

    def at_points(self, curves: Curves, rows: Floats | None = None) -> Floats:
        """The mean at each point, for a design with these ``rows``, or else the first function."""
        if rows is None:
            return np.interp(curves.times, self.nodes, self.values[0])
        return means_at_points(curves, rows, self.nodes, self.values)


def means_at_points(curves: Curves, rows: Floats, nodes: Floats, values: Floats) -> Floats:
    """Bᵢ βᵀxᵢ for all the curves, where β has these ``values`` at the ``nodes``."""
    means = np.zeros(len(curves.times))
    for function, column in zip(values, rows.T, strict=True):
        means += np.interp(curves.times, nodes, function) * column.repeat(curves.counts)
    return means


@dataclass(frozen=True, eq=False)
class MixedModel:
    """A fitted model.

    Attributes
    ----------
    covariance
        Σ at the ``nodes``.
    noise
        The variance of the noise in each cell between them.
    unresolved
        The part of ``noise`` that is the curves' own variation between the nodes.
    shared
        With subjects, a root of the part of Σ that a subject's curves share.
    parameters
        How many the coefficients in effect have: the trace of GP.
    rough
        Whether the mean seems to have no derivative.
    bounds
        No value can lie outside them.
    form
        "visits" or "smooth".
    visits
        Their times, in the first form.
    iterations, log_likelihood
        How often the covariance was fitted anew, and the Gaussian log likelihood at the end.
        Models that were saved before these were kept have None.
    outcome
        "normal", or one of those of `marginal/`. These have no ``covariance``, so it is 0, and
        their ``noise`` is the dispersion of a value.
    overall
        The mean of all the curves, where that is not the mean at the average of the covariates.
    """

    coefficients: Coefficients
    nodes: Floats
    covariance: Floats
    noise: Floats
    unresolved: Floats
    shared: Floats | None = None
    parameters: float = np.nan
    rough: bool = False
    bounds: tuple[float, float] = (-np.inf, np.inf)
    form: str = "smooth"
    visits: Floats | None = None
    iterations: int | None = None
    log_likelihood: float | None = None
    outcome: str = "normal"
    overall: Coefficients | None = None

    @cached_property
    def mean(self) -> Coefficients:
        """The mean of all the curves."""
        if self.overall is not None:
            return self.overall
        count = len(self.coefficients.values)
        if count == 1:
            return self.coefficients
        return self.coefficients.contrast(np.eye(count)[:1])
