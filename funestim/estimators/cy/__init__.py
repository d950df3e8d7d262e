"""Cai and Yuan's (2010, 2011) smoothing splines, as the paper ran them in R."""

from functools import cached_property
from typing import Annotated

import numpy as np

from funestim.core.arrays import Floats
from funestim.core.curves import Curves
from funestim.core.results import CovarianceEstimate, MeanEstimate
from funestim.estimators import Option, as_functions
from funestim.estimators.cy.anova import fit_surface
from funestim.estimators.cy.spline import Spline, fit_spline
from funestim.smoothing.coverage import covered_pairs, covered_points
from funestim.smoothing.notes import coverage_notes, require_pairs, weight_notes
from funestim.smoothing.pooled import pool

MAX_KNOTS = 20
Knots = Annotated[int, Option("the knots on each axis of the covariance", low=3, high=MAX_KNOTS)]


class Estimator:
    """cy on one data set. Its covariance starts from the residuals of its mean.

    Parameters
    ----------
    curves
        Curves on [0, 1].
    """

    def __init__(self, curves: Curves) -> None:
        self.curves = curves

    @cached_property
    def spline(self) -> Spline:
        """The fit to the pooled points."""
        return fit_spline(pool(self.curves))

    def mean(self, grid: Floats) -> MeanEstimate:
        """A cubic smoothing spline through the pooled points, with its penalty chosen by GCV."""
        curves = self.curves
        spline = self.spline
        values = spline.pooled.level + spline(grid)
        notes = coverage_notes(values, ~covered_points(curves, grid)) + weight_notes(curves)
        if np.abs(values - spline.pooled.level).max() > 2 * np.ptp(curves.values):
            notes += (
                "The spline swings far outside the range of the data, as it can where times are "
                "few or crowded together. Try another method.",
            )
        return MeanEstimate(
            grid,
            values,
            details={
                "degrees_of_freedom": spline.degrees_of_freedom,
                "basis_size": len(spline.coefficients),
                "spar": spline.spar,
            },
            notes=notes,
        )

    def covariance(self, grid: Floats, *, knots: Knots = 5) -> CovarianceEstimate:
        """A tensor-product smoothing spline through the products of residuals within curves.

        Its basis has ``knots`` × ``knots`` functions and 4 more. The paper ran it with 5.
        """
        require_pairs(self.curves)
        curves = self.curves
        spline = self.spline
        residuals = spline.pooled.residuals(curves, spline.fitted)
        surface = fit_surface(curves, residuals, knots)
        values = surface(grid)
        extrapolated = ~covered_pairs(curves, grid)
        return CovarianceEstimate(
            grid,
            values,
            extrapolated=extrapolated,
            details={"degrees_of_freedom": surface.degrees_of_freedom, "basis_size": knots**2 + 4},
            notes=coverage_notes(values, extrapolated) + weight_notes(curves, pairs=True),
        )


mean, covariance = as_functions(Estimator)
