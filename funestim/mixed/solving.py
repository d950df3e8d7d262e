"""The coefficients for a given covariance, and the alternation between the two."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from funestim.core.arrays import Floats
from funestim.core.curves import Curves
from funestim.core.errors import EstimationError
from funestim.mixed.covariance.descent import Minimum
from funestim.mixed.covariance.likelihood import CHUNK, Likelihood, Scores
from funestim.mixed.design import StudyDesign
from funestim.mixed.equations import Equations, WorkingCovariance
from funestim.mixed.layout import Layout
from funestim.mixed.nodes import at_own_times
from funestim.mixed.priors import NormalEquations, Posterior
from funestim.mixed.results import means_at_points

PosteriorOf = Callable[[NormalEquations, Floats], Posterior]

TOLERANCE = 0.5  # In deviance: what a new covariance must gain for the alternation to go on.
MAX_ITERATIONS = 60  # Two are the rule, and drop-out takes about five.


@dataclass(frozen=True, eq=False)
class Solution:
    """β = G b under a ``working`` covariance. P is the ``precision``, and b the ``total``."""

    layout: Layout
    working: WorkingCovariance
    precision: Floats
    total: Floats
    posterior: Posterior

    @cached_property
    def values(self) -> Floats:
        """β, of shape (columns, nodes)."""
        return (self.posterior.covariance @ self.total).reshape(self.design.width, -1)

    @property
    def curves(self) -> Curves:
        """Those that were fitted."""
        return self.layout.curves

    @property
    def design(self) -> StudyDesign:
        """That of the curves."""
        return self.layout.design

    @property
    def nodes(self) -> Floats:
        """Those of the coefficients."""
        return self.working.nodes

    @property
    def parameters(self) -> float:
        """How many the coefficients in effect have: the trace of GP."""
        return float(np.vdot(self.posterior.covariance, self.precision))

    def under_priors(self, posterior_of: PosteriorOf) -> "Solution":
        """The solution of the same equations with another G."""
        posterior = posterior_of(NormalEquations(self.precision, self.total), self.working.total)
        return replace(self, posterior=posterior)

    def residuals_of(self, curves: Curves) -> Curves:
        """These curves of the same design, less their means."""
        means = means_at_points(curves, self.design.rows, self.nodes, self.values)
        return curves.with_values(curves.values - means)

    @cached_property
    def of_residuals(self) -> Equations:
        """The equations of the fitted curves, less their means."""
        residuals = self.residuals_of(self.curves)
        return Equations(self.layout.with_values(residuals.values), self.working)

    @property
    def residuals(self) -> Curves:
        """The fitted curves, less their means."""
        return self.of_residuals.layout.curves

    def residual_scores(self, curves: Curves, covariance: WorkingCovariance) -> Scores:
        """Those of the independent ``curves`` less their means, under any ``covariance``."""
        if curves is self.curves and covariance is self.working:
            return self.of_residuals.scores
        likelihood = Likelihood(self.residuals_of(curves), covariance.nodes)
        return likelihood.scores(covariance.within, covariance.noise)

    def left_out_residuals(self, curves: Curves) -> Floats:
        """The values of the independent ``curves``, less the means that the other curves give them.

        A curve pulls β towards itself by its influence G DᵢᵀVᵢ⁻¹rᵢ, and that is given back here.
        Otherwise a flexible mean would leave too little noise, which would loosen it further.
        """
        gradients = self.of_residuals.scores.gradients
        means = np.empty_like(gradients)
        for first in range(0, len(curves), CHUNK):
            some = slice(first, first + CHUNK)
            rows = self.design.rows[some]
            scores = rows[:, :, None] * gradients[some, None, :]
            influences = scores.reshape(len(rows), -1) @ self.posterior.covariance
            left_out = self.values - influences.reshape(scores.shape)
            means[some] = np.einsum("ik,ikt->it", rows, left_out)
        return curves.values - at_own_times(means, self.nodes, curves)


def no_prior(equations: NormalEquations, curves: Floats) -> Posterior:
    """G for coefficients that are free."""
    return Posterior(np.linalg.inv(equations.precision))


def solve(
    layout: Layout, working: WorkingCovariance, posterior_of: PosteriorOf = no_prior
) -> Solution:
    """Generalised least squares at the nodes of ``working``, with G from P, b and Σ."""
    precision, total = Equations(layout, working).sums()
    posterior = posterior_of(NormalEquations(precision, total), working.total)
    return Solution(layout, working, precision, total, posterior)


@dataclass(frozen=True, eq=False)
class Converged:
    """A ``solution``, and the ``minimum`` whose covariance it is under."""

    solution: Solution
    minimum: Minimum[WorkingCovariance]
    iterations: int


def alternate(
    fit_covariance: Callable[[Solution, Floats], Minimum[WorkingCovariance]],
    fit_coefficients: Callable[[WorkingCovariance], Solution],
    solution: Solution,
    parameters: Floats,
) -> Converged:
    """Fit the covariance and the coefficients in turn, until neither moves the other.

    Parameters
    ----------
    fit_covariance
        To a solution's residuals, starting from some parameters.
    fit_coefficients
        Under a covariance.
    solution, parameters
        Where to start.
    """
    minimum = fit_covariance(solution, parameters)
    for iteration in range(1, MAX_ITERATIONS + 1):
        solution = fit_coefficients(minimum.result)
        following = fit_covariance(solution, minimum.parameters)
        if following.gain < TOLERANCE:
            return Converged(solution, minimum, iteration)
        minimum = following
    raise EstimationError(
        f"The fit did not converge in {MAX_ITERATIONS} iterations. The data may be too few for "
        "the model: take terms out of the `formula`, or look for wild values with `robust=True`."
    )
