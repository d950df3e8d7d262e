"""The coefficients for a given covariance, and the alternation between the two."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from funestim.core.arrays import Floats
from funestim.core.curves import Curves
from funestim.core.errors import EstimationError
from funestim.mixed.covariance.descent import Minimum
from funestim.mixed.design import Design
from funestim.mixed.equations import Equations, WorkingCovariance
from funestim.mixed.priors import Posterior, Priors
from funestim.mixed.results import means_at_points

TOLERANCE = 0.5  # In deviance: what a new covariance must gain for the alternation to go on.
MAX_ITERATIONS = 60  # Two are the rule, and drop-out takes about five.


@dataclass(frozen=True, eq=False)
class Solution:
    """β = G b under a ``working`` covariance. Its ``values`` have the shape (columns, nodes)."""

    curves: Curves
    design: Design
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

    def restored_variance(self, curves: Curves) -> Curves:
        """The residuals of the ``curves``, enlarged for the degrees of freedom that β has taken.

        Without this, a flexible mean would leave too little noise, which would loosen it further.
        """
        residuals = self.residuals_of(curves)
        count = len(residuals.values)
        factor = np.sqrt(count / max(count - self.parameters, 1))
        return residuals.with_values(factor * residuals.values)


def solve(
    curves: Curves, design: Design, working: WorkingCovariance, priors: Priors | None
) -> Solution:
    """Generalised least squares at the nodes of ``working``. Without ``priors``, β is free."""
    precision, total = Equations(curves, design, working).sums()
    if priors is None:
        posterior = Posterior(np.linalg.inv(precision), roughness=0.0)
    else:
        posterior = priors.posterior(precision, total, working.total)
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
