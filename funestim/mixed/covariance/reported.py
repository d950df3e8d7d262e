"""The covariance that a fit reports."""

from funestim.core.arrays import Floats
from funestim.core.curves import Curves
from funestim.mixed.covariance.matrices import positive_part
from funestim.mixed.equations import WorkingCovariance
from funestim.mixed.solving import Solution


def reported_covariance(curves: Curves, solution: Solution, fitted: WorkingCovariance) -> Floats:
    """Without subjects, one step of EM from the ``fitted`` covariance (Laird and Ware, 1982).

    That is the average of E(v vᵀ | y) over the curves. It is the sample covariance where they are
    well seen, and the fitted one where they are not. With subjects, it is the levels' sum.
    """
    design = solution.design
    if design.has_subjects:
        return fitted.total
    covariance = fitted.within
    scores = solution.residual_scores(curves, fitted)
    count = len(curves)
    freedom = count - design.width
    explained = design.rows.T @ scores.gradients
    scatter = (scores.outer - explained.T @ explained / count) / freedom
    step = covariance @ (scatter - scores.precision / count) @ covariance
    stepped = covariance + (step + step.T) / 2
    # The step keeps the eigenvalues positive, but for rounding. Two more in the divisor give a
    # variance its least squared error.
    return positive_part(stepped) * freedom / (freedom + 2)
