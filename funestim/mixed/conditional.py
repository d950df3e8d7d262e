"""Each curve, given its own points and those of its subject's other curves: the BLUP."""

from collections.abc import Sequence

import numpy as np

from funestim.core.arrays import Floats
from funestim.core.curves import Curves
from funestim.mixed.covariance.likelihood import Likelihood
from funestim.mixed.design import StudyDesign
from funestim.mixed.equations import Equations, WorkingCovariance
from funestim.mixed.nodes import interpolate_variance
from funestim.smoothing.interpolation import interpolate


def conditional_curves(
    residuals: Curves, model: WorkingCovariance, grid: Floats
) -> tuple[Floats, Floats]:
    """Each curve's expected deviation from its mean on the ``grid``, and the variance of that.

    Both have a row for each curve. The ``model`` has no slopes.
    """
    values = np.empty((len(residuals), len(grid)))
    variances = np.empty_like(values)
    for batch in Equations.of(residuals, StudyDesign.of(residuals), model).batches():
        weighted = batch.solve(batch.values[..., None])
        cross = batch.basis @ model.within
        subject_scores = (batch.loadings.mT @ weighted).sum(axis=1, keepdims=True)
        deviations = cross.mT @ weighted + model.subject @ subject_scores
        values[batch.positions] = interpolate(deviations[..., 0], model.nodes, grid)

        weights = batch.inverse @ cross
        left = model.subject.T - batch.loadings.mT @ weights  # What the subject's scores add.
        unknown = batch.score_covariance[:, None] @ left
        products = [(weights, -cross), (unknown, left)]
        variances[batch.positions] = _variances(model.within, products, model.nodes, grid)
    return values, variances


def sensitivity(
    curves: Curves, model: WorkingCovariance, mean_error: Floats, grid: Floats
) -> tuple[Floats, Floats]:
    """How the prediction S y of each curve, from its own points, rests on the fitted model.

    Parameters
    ----------
    mean_error
        E, the covariance of the mean's error at the nodes.

    Returns
    -------
    dimensions
        The trace of S B: how many numbers the prediction in effect draws from the points.
    passed_on
        The diagonal of (I − S B) E (I − S B)ᵀ on the ``grid``: what is left of the mean's error.
    """
    covariance = model.total
    dimensions = np.empty(len(curves))
    passed_on = np.empty((len(curves), len(grid)))
    for system in Likelihood(curves, model.nodes).systems(covariance, model.noise):
        weights = system.inverse @ (system.basis @ covariance)
        dimensions[system.positions] = np.einsum("ijs,ijs->i", weights, system.basis)
        seen = system.basis @ mean_error
        products = [(weights, seen @ system.basis.mT @ weights - seen), (-seen, weights)]
        passed_on[system.positions] = _variances(mean_error, products, model.nodes, grid)
    return dimensions, passed_on


def _variances(
    covariance: Floats, products: Sequence[tuple[Floats, Floats]], nodes: Floats, grid: Floats
) -> Floats:
    """The variances on the ``grid``, of ``covariance`` + Σ AᵀB over the ``products`` (A, B)."""
    variances = covariance.diagonal()
    neighbours = covariance.diagonal(1)
    for left, right in products:
        variances = variances + np.einsum("...js,...js->...s", left, right)
        neighbours = neighbours + np.einsum("...js,...js->...s", left[..., 1:], right[..., :-1])
    return interpolate_variance(variances, neighbours, nodes, grid)
