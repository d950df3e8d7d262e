"""Each curve, given its own points and those of its subject's other curves: the BLUP."""

from dataclasses import dataclass

import numpy as np

from funestim.core.arrays import Floats
from funestim.core.curves import Curves
from funestim.mixed.design import StudyDesign
from funestim.mixed.equations import Equations, WorkingCovariance
from funestim.mixed.nodes import interpolate_variance
from funestim.smoothing.interpolation import interpolate


@dataclass(frozen=True, eq=False)
class Conditional:
    """What the points say of each curve's deviation from its mean. Each has a row for each curve.

    Attributes
    ----------
    values, variances
        The conditional expectation on a grid, and its variance.
    passed_on
        The variance on the grid that an error of the mean would pass on to the prediction.
    dimensions
        How many numbers the prediction in effect draws from the curve's points.
    """

    values: Floats
    variances: Floats
    passed_on: Floats
    dimensions: Floats


def conditional_curves(
    residuals: Curves, model: WorkingCovariance, mean_error: Floats, grid: Floats
) -> Conditional:
    """Under a ``model`` without slopes. The mean's error has this covariance at its nodes."""
    count = len(residuals)
    found = Conditional(*np.empty((3, count, len(grid))), np.empty(count))

    def on_grid(own: Floats, *products: tuple[Floats, Floats]) -> Floats:
        """The diagonal of ``own`` + Σ aᵀb, as a variance on the grid."""
        variances = own.diagonal() + sum(np.einsum("...js,...js->...s", a, b) for a, b in products)
        neighbours = own.diagonal(1) + sum(
            np.einsum("...js,...js->...s", a[..., 1:], b[..., :-1]) for a, b in products
        )
        return interpolate_variance(variances, neighbours, model.nodes, grid)

    for batch in Equations(residuals, StudyDesign.of(residuals), model).batches():
        weighted = batch.solve(batch.values[..., None])
        cross = batch.basis @ model.within
        subject_scores = (batch.loadings.mT @ weighted).sum(axis=1, keepdims=True)
        values = cross.mT @ weighted + model.subject @ subject_scores
        found.values[batch.positions] = interpolate(values[..., 0], model.nodes, grid)

        weights = batch.inverse @ cross
        left = model.subject.T - batch.loadings.mT @ weights  # What the subject's scores add.
        unknown = batch.score_covariance[:, None] @ left
        found.variances[batch.positions] = on_grid(model.within, (weights, -cross), (unknown, left))

        seen_error = batch.basis @ mean_error
        remaining = seen_error @ batch.basis.mT @ weights - seen_error
        passed_on = on_grid(mean_error, (weights, remaining), (-seen_error, weights))
        found.passed_on[batch.positions] = passed_on
        found.dimensions[batch.positions] = np.einsum("ucjs,ucjs->uc", weights, batch.basis)
    return found
