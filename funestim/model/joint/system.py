"""The Gaussian system of all the variables of each id.

Its rows have the covariance V = Z C Zᵀ + D + R ∘ N. Z and D are those of each variable, and N is
what the noise of two variables would share if R were 1. The scores of a subject, with the loadings
W, are added by Woodbury's identity.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from funestim.core.arrays import Floats, Ints
from funestim.core.errors import EstimationError
from funestim.model.joint.links import Level, Links
from funestim.model.joint.rows import Reduced

BATCH = 32  # Ids solved at a time. They are sorted by size, so that little is padded.


class Batch(NamedTuple):
    """Some ids, with the numbers of their ``rows`` (−1 pads), and y, Z, W and D.

    N has the values ``shared`` at the flat ``places``, for the flat entries ``pairs`` of R.
    """

    owners: Ints
    rows: Ints
    values: Floats
    curve: Floats
    subject: Floats
    covariance: Floats
    places: Ints
    pairs: Ints
    shared: Floats


class Derivative(NamedTuple):
    """The deviance's derivative in a correlation matrix is ``precision`` − Σ g gᵀ."""

    precision: Floats
    gradients: Floats


@dataclass(frozen=True, eq=False)
class Solved:
    """V⁻¹ for each batch, and the ``means`` and ``variances`` of each subject's scores."""

    deviance: float
    inverses: list[Floats]
    means: Floats
    variances: Floats
    derivative: Derivative


class System:
    """The ``rows`` of each variable, for ids of which ``units`` numbers the subjects."""

    def __init__(
        self, rows: list[list[Reduced]], links: Links, units: Ints, visit_count: int
    ) -> None:
        self.units = units
        self.variable_count = len(rows)

        # The rows of all variables, end to end. Dense arrays have a last one of zeros, to pad with.
        parts = [(v, part) for v, own in enumerate(rows) for part in own]
        owners = np.concatenate([part.owners.repeat(part.used.sum(axis=1)) for _, part in parts])
        self.variables = np.concatenate([np.full(part.used.sum(), v) for v, part in parts])
        values = np.append(np.concatenate([part.values[part.used] for _, part in parts]), 0.0)
        curve = _loadings(parts, links.curve)
        subject = _loadings(parts, links.subject)
        covariance, self._noise = _sparse(parts, visit_count)
        shared = sparse.csr_array(self._noise @ self._noise.T)

        # A row's slot is its rank among those of its id.
        sizes = np.bincount(owners, minlength=len(units))
        order = np.argsort(owners, kind="stable")
        starts = sizes.cumsum() - sizes
        slots = np.empty_like(order)
        slots[order] = np.arange(len(order)) - starts[owners[order]]

        self.batches = []
        self.together = np.eye(len(rows), dtype=bool)
        for ids in np.split(np.argsort(sizes, kind="stable"), range(BATCH, len(units), BATCH)):
            width = max(sizes[ids].max(), 1)
            used = np.arange(width) < sizes[ids, None]
            kept = order[(starts[ids, None] + np.arange(width))[used]]
            numbers = np.full((len(ids), width), -1)
            numbers[used] = kept
            # Where each kept row begins in a flattened array of shape (ids, width, width).
            row_starts = np.flatnonzero(used) * width

            matrices = np.eye(width) * ~used[:, None]
            own = covariance[kept].tocoo()
            matrices.flat[row_starts[own.row] + slots[own.col]] = own.data

            noise = shared[kept].tocoo()
            a = self.variables[kept[noise.row]]
            b = self.variables[noise.col]
            self.together[a, b] = True
            across = a != b  # D already holds the noise within a variable.
            batch = Batch(
                owners=ids,
                rows=numbers,
                values=values[numbers],
                curve=curve[numbers],
                subject=subject[numbers],
                covariance=matrices,
                places=(row_starts[noise.row] + slots[noise.col])[across],
                pairs=(a * len(rows) + b)[across],
                shared=noise.data[across],
            )
            self.batches.append(batch)

    def solve(self, links: Links) -> Solved:
        """The deviance, which is −2 log-likelihood less a constant, and what it rests on."""
        between = links.subject.correlation
        count = self.units.max() + 1
        precisions = np.zeros((count, *between.shape))
        totals = np.zeros((count, len(between)))
        deviance = 0.0
        inverses = []
        for batch in self.batches:
            matrix = batch.curve @ links.curve.correlation @ batch.curve.mT + batch.covariance
            matrix.reshape(-1)[batch.places] += links.noise.ravel()[batch.pairs] * batch.shared
            inverse, log_determinant = _inverted(matrix)
            weighted = np.vecdot(inverse, batch.values[:, None])
            deviance += log_determinant + np.vdot(weighted, batch.values)
            inverses.append(inverse)
            if between.size:
                loadings = batch.subject
                units = self.units[batch.owners]
                for unit, precision in zip(units, loadings.mT @ inverse @ loadings, strict=True):
                    precisions[unit] += precision
                np.add.at(totals, units, np.vecdot(loadings.mT, weighted[:, None]))

        # Woodbury's identity, with each subject's WᵀV⁻¹W in `precisions` and WᵀV⁻¹y in `totals`.
        gain = np.eye(len(between)) + between @ precisions
        variances: Any = np.linalg.solve(gain, between[None])
        means = np.vecdot(variances, totals[:, None])
        deviance += np.linalg.slogdet(gain)[1].sum() - np.vdot(means, totals)
        derivative = Derivative(
            (precisions - precisions @ variances @ precisions).sum(axis=0),
            totals - np.vecdot(precisions, means[:, None]),
        )
        return Solved(float(deviance), inverses, means, variances, derivative)

    def weighted(self, batch: Batch, inverse: Floats, solution: Solved) -> Floats:
        """V⁻¹ (y − W ŝ), where ŝ are the subject's expected scores."""
        means = solution.means[self.units[batch.owners], None]
        residuals = batch.values - np.vecdot(batch.subject, means)
        return np.vecdot(inverse, residuals[:, None])

    def derivatives(self, solution: Solved) -> tuple[Derivative, Derivative, Derivative]:
        """Of the deviance, in the correlations of the curve, of the subject and of the noise."""
        count = self.variable_count
        size = self.batches[0].curve.shape[2]
        precision = np.zeros((size, size))
        gradients = np.zeros((len(self.units), size))
        noise = np.zeros(count**2)
        all_weighted = np.zeros(len(self.variables) + 1)  # The last takes the padding.
        for batch, inverse in zip(self.batches, solution.inverses, strict=True):
            weighted = self.weighted(batch, inverse, solution)
            all_weighted[batch.rows] = weighted
            if solution.means.size:  # The subject's scores are part of the covariance.
                cross = inverse @ batch.subject
                inverse = inverse - cross @ solution.variances[self.units[batch.owners]] @ cross.mT
            precision += np.tensordot(batch.curve, inverse @ batch.curve, ((0, 1), (0, 1)))
            gradients[batch.owners] = np.vecdot(batch.curve.mT, weighted[:, None])
            terms = inverse.reshape(-1)[batch.places] * batch.shared
            noise += np.bincount(batch.pairs, terms, count**2)
        by_variable = np.eye(count)[self.variables] * all_weighted[:-1, None]
        by_visit = self._noise.T @ by_variable
        # R's diagonal is fixed, so its derivative is made 0.
        noise_precision = noise.reshape(count, count) + np.diag((by_visit**2).sum(axis=0))
        return (
            Derivative(precision, gradients),
            solution.derivative,
            Derivative(noise_precision, by_visit),
        )


def _loadings(parts: list[tuple[int, Reduced]], level: Level) -> Floats:
    """Z for all rows, and a last row of zeros to pad with."""
    total = sum(part.used.sum() for _, part in parts)
    blocks = level.blocks
    loadings = np.zeros((total + 1, len(level.correlation)))
    start = 0
    for v, part in parts:
        own = part.basis[part.used] @ level.factors[v]
        loadings[start : start + len(own), blocks[v]] = own
        start += len(own)
    return loadings


def _sparse(
    parts: list[tuple[int, Reduced]], visit_count: int
) -> tuple[sparse.csr_array, sparse.csr_array]:
    """D, of shape (rows, rows), and the rows' weights on the noise, of shape (rows, visits)."""
    within = []
    noise = []
    count = 0
    for _, part in parts:
        numbers = count + part.used.cumsum().reshape(part.used.shape) - 1
        count += part.used.sum()
        curve, row, column = np.nonzero(part.used[..., None] & part.used[:, None])
        within.append(
            (part.covariance[curve, row, column], numbers[curve, row], numbers[curve, column])
        )
        curve, row, point = np.nonzero(part.noise)
        noise.append(
            (part.noise[curve, row, point], numbers[curve, row], part.visits[curve, point])
        )
    return _assembled(within, (count, count)), _assembled(noise, (count, visit_count))


def _assembled(entries: list[tuple[Any, Any, Any]], shape: tuple[int, int]) -> sparse.csr_array:
    """A matrix from several sets of values, each with its rows and its columns."""
    values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    return sparse.csr_array((values, (rows, columns)), shape)


def _inverted(matrices: Floats) -> tuple[Floats, float]:
    """Their inverses, and the sum of their log-determinants. The matrices are overwritten."""
    for matrix in matrices:
        root, failed = lapack.dpotrf(matrix.T, overwrite_a=True)
        if failed:
            raise EstimationError(
                "The variables' joint covariance is singular. Leave out any variable that repeats "
                "others exactly."
            )
        lapack.dtrtri(root, overwrite_c=True)
    # Each now holds L⁻¹, where L is its Cholesky factor.
    log_determinant = -2 * np.log(matrices.diagonal(axis1=1, axis2=2)).sum()
    return matrices.mT @ matrices, log_determinant
