"""The coefficients for a given covariance, and the alternation between the two."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from funestim.core.arrays import Floats
from funestim.core.curves import Curves
from funestim.core.errors import EstimationError
from funestim.mixed.covariance.descent import Minimum
from funestim.mixed.covariance.likelihood import CHUNK, Likelihood
from funestim.mixed.design import StudyDesign
from funestim.mixed.equations import Equations, WorkingCovariance
from funestim.mixed.nodes import at_own_times
from funestim.mixed.priors import NormalEquations, Posterior
from funestim.mixed.results import means_at_points

TOLERANCE = 0.5  # In deviance: what a new covariance must gain for the alternation to go on.
MAX_ITERATIONS = 60  # Two are the rule, and drop-out takes about five.


@dataclass(frozen=True, eq=False)
class Solution:
    """β = G b under a ``working`` covariance. Its ``values`` have the shape (columns, nodes)."""

    curves: Curves
    design: StudyDesign
    working: WorkingCovariance
    precision: Floats
    posterior: Posterior
    values: Floats

    @property
    def nodes(self) -> Floats:
        """Those of the coefficients."""
        return self.working.nodes

    @property
    def parameters(self) -> float:
        """How many the coefficients in effect have: the trace of GP."""
        return float(np.vdot(self.posterior.covariance, self.precision))

    def residuals_of(self, curves: Curves) -> Curves:
        """These curves of the same design, less their means."""
        means = means_at_points(curves, self.design.rows, self.nodes, self.values)
        return curves.with_values(curves.values - means)

    @cached_property
    def residuals(self) -> Curves:
        """The fitted curves, less their means."""
        return self.residuals_of(self.curves)

    def left_out_residuals(self, curves: Curves) -> Curves:
        """Each of the independent ``curves``, less the mean that the other curves give it.

        A curve pulls β towards itself by its influence G DᵢᵀVᵢ⁻¹rᵢ, and that is given back here.
        Otherwise a flexible mean would leave too little noise, which would loosen it further.
        """
        likelihood = Likelihood(self.residuals, self.nodes)
        gradients = likelihood.scores(self.working.within, self.working.noise).gradients
        pulls = np.empty_like(gradients)
        for first in range(0, len(curves), CHUNK):
            some = slice(first, first + CHUNK)
            rows = self.design.rows[some]
            scores = rows[:, :, None] * gradients[some, None, :]
            influences = scores.reshape(len(rows), -1) @ self.posterior.covariance
            pulls[some] = np.einsum("ik,ikt->it", rows, influences.reshape(scores.shape))
        residuals = self.residuals_of(curves)
        return residuals.with_values(residuals.values + at_own_times(pulls, self.nodes, curves))


def no_prior(equations: NormalEquations, curves: Floats) -> Posterior:
    """G for coefficients that are free."""
    return Posterior(np.linalg.inv(equations.precision))


def solve(
    curves: Curves,
    design: StudyDesign,
    working: WorkingCovariance,
    posterior_of: Callable[[NormalEquations, Floats], Posterior] = no_prior,
) -> Solution:
    """Generalised least squares at the nodes of ``working``, with G from P, b and Σ."""
    precision, total = Equations(curves, design, working).sums()
    posterior = posterior_of(NormalEquations(precision, total), working.total)
    values = (posterior.covariance @ total).reshape(design.width, -1)
    return Solution(curves, design, working, precision, posterior, values)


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
