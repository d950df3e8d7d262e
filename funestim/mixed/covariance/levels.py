"""Unstructured covariances for the levels of a study: the curve, the subject, and its slopes.

Let Σ = rest + F Fᵀ. The part F ξᵢ of curve i has the scores

    ξᵢ = eᵢ + aₛ + Aₛᵀzᵢ,

where eᵢ is the curve's own, aₛ is its subject's, and the rows of Aₛ are the subject's deviations
from the effects of zᵢ. Each of the three levels has its own covariance matrix. They maximise the
likelihood under weak priors: LKJ on the correlations (Lewandowski, Kurowicka and Joe, 2009), and
gamma on the variances (Chung and others, 2013). So with few units, the scores stay nearly as Σ has
them: uncorrelated. With many, the matrices are free.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from funestim.core.arrays import Floats
from funestim.core.curves import Curves
from funestim.mixed.covariance.descent import Evaluation, Preconditioner
from funestim.mixed.covariance.matrices import whiteners
from funestim.mixed.design import StudyDesign
from funestim.mixed.equations import Equations, UnitBatch, WorkingCovariance

# For the curve, the subject and the slopes: the variance at the start, and the shape of its gamma
# prior. The slopes' prior lets them vanish, since they often do.
STARTS = (0.5, 0.5, 0.1)
SHAPES = (1.0, 1.0, 0.0)


@dataclass(frozen=True, eq=False)
class ScoreRows:
    """Some units' curves as y = Z ξ + white noise, with no more rows than there are scores.

    The axes begin with (unit, curve). ``weights`` is (1, zᵢ), and is empty without subjects. If
    the units all have the same design, only ``values`` holds more than the first.
    """

    loadings: Floats
    values: Floats
    weights: Floats


@dataclass(frozen=True, eq=False)
class LevelSums:
    """Over a level's ``count`` members, each with the information J and the score g.

    ``information`` is Σ J and ``outer`` is Σ g gᵀ. Their difference is the deviance's derivative
    in the level's covariance.
    """

    count: int
    information: Floats
    outer: Floats

    def __add__(self, other: "LevelSums") -> "LevelSums":
        return LevelSums(
            self.count + other.count, self.information + other.information, self.outer + other.outer
        )


class Levels:
    """The levels of the columns of ``factor``, F. ``rest`` holds the rest of Σ, and the noise.

    A level's parameters are a lower triangle: the log standard deviations on the diagonal, and
    below it the rows of the correlations' Cholesky factor, each divided by its diagonal entry.
    """

    def __init__(self, rest: WorkingCovariance, factor: Floats, design: StudyDesign) -> None:
        self.rest = rest
        self.factor = factor
        self.design = design
        self.rank = factor.shape[1]
        self.count = 1
        if design.has_subjects:
            self.count = 3 if design.slopes.size else 2

    def start(self) -> Floats:
        """The parameters of uncorrelated scores."""
        variances = np.array(STARTS[: self.count])
        log_deviations = np.log(variances / variances.sum()) / 2
        return (log_deviations[:, None, None] * np.eye(self.rank)).ravel()

    def reduce(self, residuals: Curves) -> list[ScoreRows]:
        """All that the ``residuals`` say of the scores."""
        batches = Equations.of(residuals, self.design, self.rest).batches(share=True)
        return [self._reduce(batch) for batch in batches]

    def evaluate(self, data: list[ScoreRows], parameters: Floats) -> Evaluation[WorkingCovariance]:
        """The penalised deviance."""
        triangles = parameters.reshape(self.count, self.rank, self.rank)
        roots = [_root(triangle) for triangle in triangles]
        width = data[0].weights.shape[-1]
        shared_root = block_diag(*roots[1:2], *[roots[-1]] * (width - 1))
        deviance, sums = _unit_sums(data[0], roots, shared_root)
        for units in data[1:]:
            more_deviance, more_sums = _unit_sums(units, roots, shared_root)
            deviance += more_deviance
            sums = [total + more for total, more in zip(sums, more_sums, strict=True)]

        gradients = []
        curvatures = []
        for triangle, root, level, shape in zip(triangles, roots, sums, SHAPES, strict=False):
            penalty, penalty_gradient = _penalty(triangle, shape)
            deviance += penalty
            by_root = 2 * (level.information - level.outer) @ root
            gradients.append(_chain_rule(triangle, by_root) + penalty_gradient)
            curvatures.append(_curvature(root, level) + np.abs(gradients[-1]))

        def preconditioner() -> Preconditioner:
            return lambda vector: vector / np.ravel(curvatures)

        return Evaluation(deviance, np.ravel(gradients), preconditioner, self._working(roots))

    def _working(self, roots: list[Floats]) -> WorkingCovariance:
        nothing = self.factor[:, :0]
        curve, subject, slope = [*(self.factor @ root for root in roots), nothing, nothing][:3]
        within = self.rest.within + curve @ curve.T
        return WorkingCovariance(self.rest.nodes, within, self.rest.noise, subject, slope)

    def _reduce(self, batch: UnitBatch) -> ScoreRows:
        padding = batch.inverse.diagonal(axis1=-2, axis2=-1) == 0
        identity = np.eye(padding.shape[-1])
        whitener = np.linalg.cholesky(batch.inverse + identity * padding[..., None]).mT
        at_points = (batch.sparse_basis @ self.factor).reshape(*batch.shape, self.rank)
        rotation, loadings = np.linalg.qr(whitener @ at_points)
        values = rotation.mT @ (whitener @ batch.values[..., None])
        weights = np.column_stack([np.ones(len(self.design.rows)), self.design.slopes])
        if not self.design.has_subjects:
            weights = weights[:, :0]
        return ScoreRows(loadings, values, weights[batch.positions[: len(loadings)]])


def _unit_sums(
    units: ScoreRows, roots: list[Floats], shared_root: Floats
) -> tuple[float, list[LevelSums]]:
    """These units' deviance, and the sums of each level.

    ``roots`` are those of the levels' covariances, and ``shared_root`` is that of all a subject's
    scores laid end to end.
    """
    copies = len(units.values) // len(units.loadings)

    # Each curve alone, were its subject's scores known.
    own = units.loadings @ roots[0]
    whitener, log_determinant = whiteners(np.eye(own.shape[-2]) + own @ own.mT)
    loadings = whitener @ units.loadings
    values = whitener @ units.values
    scores = (loadings.mT @ values)[..., 0]
    deviance = copies * log_determinant + np.vdot(values, values)
    if len(roots) == 1:
        return float(deviance), [_summed(copies * _gram(loadings), scores)]

    # Each subject's scores, given its curves.
    information = loadings.mT @ loadings.copy()  # With itself, NumPy would take a slower path.
    weights = units.weights
    count, size, width = weights.shape
    rank = scores.shape[-1]
    pairs = (weights[..., :, None] * weights[..., None, :]).reshape(count, size, width**2)
    blocks = pairs.mT @ information.reshape(count, size, rank**2)
    blocks = blocks.reshape(count, width, width, rank, rank).swapaxes(2, 3)
    subject_information = blocks.reshape(count, width * rank, width * rank)
    subject_scores = (weights.mT @ scores).reshape(-1, width * rank, 1)
    system = np.eye(width * rank) + shared_root.T @ subject_information @ shared_root
    whitener, log_determinant = whiteners(system)
    spread = whitener @ shared_root.T  # The scores' variance is spreadᵀ spread.
    mean = spread.mT @ (spread @ subject_scores)
    deviance += copies * log_determinant - np.vdot(subject_scores, mean)

    # What is left to each level, once the subject's scores have had their share.
    by_level = spread.reshape(count, -1, width, rank).swapaxes(1, 2).reshape(count, width, -1)
    taken = (weights @ by_level).reshape(count, size, -1, rank) @ information
    shared_mean = weights @ mean.reshape(-1, width, rank)
    curve_scores = scores - (information @ shared_mean[..., None])[..., 0]
    of_curves = _summed(copies * (_gram(loadings) - _gram(taken)), curve_scores)

    left = subject_information.sum(axis=0) - _gram(spread @ subject_information)
    left = copies * np.einsum("kakb->kab", left.reshape(width, rank, width, rank))
    left_scores = weights.mT @ curve_scores
    of_subjects = _summed(left[0], left_scores[:, :1])
    of_slopes = _summed(left[1:].sum(axis=0), left_scores[:, 1:])
    return float(deviance), [of_curves, of_subjects, of_slopes][: len(roots)]


def _gram(matrices: Floats) -> Floats:
    """The sum of AᵀA over the ``matrices`` A."""
    rows = matrices.reshape(-1, matrices.shape[-1])
    return rows.T @ rows


def _summed(information: Floats, scores: Floats) -> LevelSums:
    return LevelSums(scores.size // len(information), information, _gram(scores))


def _unit_rows(triangle: Floats) -> tuple[Floats, Floats]:
    """The correlations' Cholesky factor, and the lengths that its rows were divided by."""
    rows = np.tril(triangle, -1) + np.eye(len(triangle))
    lengths = np.linalg.norm(rows, axis=1, keepdims=True)
    return rows / lengths, lengths


def _root(triangle: Floats) -> Floats:
    """The Cholesky factor of a level's covariance."""
    return np.exp(triangle.diagonal())[:, None] * _unit_rows(triangle)[0]


def _chain_rule(triangle: Floats, by_root: Floats) -> Floats:
    """From a gradient in the Cholesky factor to one in the parameters."""
    rows, lengths = _unit_rows(triangle)
    scaled = by_root * np.exp(triangle.diagonal())[:, None]
    along = np.vecdot(scaled, rows)
    return np.diag(along) + np.tril((scaled - along[:, None] * rows) / lengths, -1)


def _prior_units(rank: int) -> float:
    """What the prior on the correlations is worth. A larger matrix needs more units to be free."""
    return rank / 2


def _penalty(triangle: Floats, shape: float) -> tuple[float, Floats]:
    """−2 log of a level's priors, and its gradient."""
    rows, lengths = _unit_rows(triangle)
    variances = np.exp(2 * triangle.diagonal())
    units = _prior_units(len(triangle))
    log_determinant = -2 * np.log(lengths).sum()  # Of the correlations.
    value = -units * log_determinant + np.sum(variances - shape * np.log(variances))
    gradient = 2 * units * np.tril(rows / lengths, -1) + np.diag(2 * (variances - shape))
    return float(value), gradient


def _curvature(root: Floats, level: LevelSums) -> Floats:
    """Roughly the diagonal of the Hessian in a level's parameters."""
    variances = np.vecdot(root, root)
    reliabilities = variances * level.information.diagonal() / level.count
    curvature = 2 * level.count * np.outer(reliabilities, reliabilities)
    curvature += 2 * _prior_units(len(root))
    np.fill_diagonal(curvature, 4 * level.count * reliabilities**2 + 4 * variances)
    return curvature
