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


class Slope(NamedTuple):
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
    slope: Slope


class System:
    """The ``rows`` of each variable, for ids of which ``units`` numbers the subjects."""

    def __init__(
        self, rows: list[list[Reduced]], links: Links, units: Ints, visit_count: int
    ) -> None:
        self.units = units
        self.variable_count = len(rows)
        parts = [(v, part) for v, own in enumerate(rows) for part in own]
        owners = np.concatenate([p.owners.repeat(p.used.sum(axis=1)) for _, p in parts])
        self.variables = np.concatenate([np.full(p.used.sum(), v) for v, p in parts])
        values = np.concatenate([*(p.values[p.used] for _, p in parts), [0.0]])
        curve, subject = (_loadings(parts, level) for level in (links.curve, links.subject))
        covariance, self._noise = _sparse(parts, visit_count)
        shared = sparse.csr_array(self._noise @ self._noise.T)
        sizes = np.bincount(owners, minlength=len(units))
        order = np.argsort(owners, kind="stable")
        starts = sizes.cumsum() - sizes
        slots = np.empty_like(order)
        slots[order] = np.arange(len(order)) - starts[owners[order]]
        self.batches = []
        self.together = np.eye(len(rows), dtype=bool)
        for own in np.split(np.argsort(sizes, kind="stable"), range(BATCH, len(units), BATCH)):
            width = max(sizes[own].max(), 1)
            used = np.arange(width) < sizes[own, None]
            numbers = np.full((len(own), width), -1)
            numbers[used] = order[(starts[own, None] + np.arange(width))[used]]
            flat = np.flatnonzero(used) * width
            kept = numbers[used]
            matrix = np.eye(width) * ~used[:, None]
            entries = covariance[kept].tocoo()
            matrix.flat[flat[entries.row] + slots[entries.col]] = entries.data
            entries = shared[kept].tocoo()
            a = self.variables[kept[entries.row]]
            b = self.variables[entries.col]
            self.together[a, b] = True
            noise = flat[entries.row] + slots[entries.col], a * len(rows) + b, entries.data
            dense = values[numbers], curve[numbers], subject[numbers], matrix
            self.batches.append(Batch(own, numbers, *dense, *(x[a != b] for x in noise)))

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
            inverse, determinant = _inverted(matrix)
            weighted = np.vecdot(inverse, batch.values[:, None])
            deviance += determinant + np.vdot(weighted, batch.values)
            inverses.append(inverse)
            if between.size:
                loadings = batch.subject
                units = self.units[batch.owners]
                for unit, precision in zip(units, loadings.mT @ inverse @ loadings, strict=True):
                    precisions[unit] += precision
                np.add.at(totals, units, np.vecdot(loadings.mT, weighted[:, None]))
        gain = np.eye(len(between)) + between @ precisions
        variances: Any = np.linalg.solve(gain, between[None])
        means = np.vecdot(variances, totals[:, None])
        deviance += np.linalg.slogdet(gain)[1].sum() - np.vdot(means, totals)
        slope = Slope(
            (precisions - precisions @ variances @ precisions).sum(axis=0),
            totals - np.vecdot(precisions, means[:, None]),
        )
        return Solved(float(deviance), inverses, means, variances, slope)

    def weighted(self, batch: Batch, inverse: Floats, solution: Solved) -> Floats:
        """V⁻¹ (y − W ŝ), where ŝ are the subject's expected scores."""
        means = solution.means[self.units[batch.owners], None]
        return np.vecdot(inverse, (batch.values - np.vecdot(batch.subject, means))[:, None])

    def slopes(self, solution: Solved) -> tuple[Slope, Slope, Slope]:
        """Those in the correlations of the curve, of the subject and of the noise."""
        count = self.variable_count
        size = self.batches[0].curve.shape[2]
        precision = np.zeros((size, size))
        gradients = np.zeros((len(self.units), size))
        noise = np.zeros(count**2)
        every = np.zeros(len(self.variables) + 1)
        for batch, inverse in zip(self.batches, solution.inverses, strict=True):
            every[batch.rows] = weighted = self.weighted(batch, inverse, solution)
            if solution.means.size:
                cross = inverse @ batch.subject
                inverse = inverse - cross @ solution.variances[self.units[batch.owners]] @ cross.mT
            precision += np.tensordot(batch.curve, inverse @ batch.curve, ((0, 1), (0, 1)))
            gradients[batch.owners] = np.vecdot(batch.curve.mT, weighted[:, None])
            terms = inverse.reshape(-1)[batch.places] * batch.shared
            noise += np.bincount(batch.pairs, terms, count**2)
        by_visit = self._noise.T @ (np.eye(count)[self.variables] * every[:-1, None])
        # R's diagonal is fixed, so its slope is made 0.
        noise_precision = noise.reshape(count, count) + np.diag((by_visit**2).sum(axis=0))
        return Slope(precision, gradients), solution.slope, Slope(noise_precision, by_visit)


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


def _sparse(parts: list[tuple[int, Reduced]], visit_count: int) -> tuple[sparse.csr_array, ...]:
    """D for all rows, and their weights on the noise of each visit."""
    within = []
    noise = []
    count = 0
    for _, part in parts:
        numbers = count + part.used.cumsum().reshape(part.used.shape) - 1
        count += part.used.sum()
        i, j, k = np.nonzero(part.used[..., None] & part.used[:, None])
        within.append((part.covariance[i, j, k], numbers[i, j], numbers[i, k]))
        i, j, k = np.nonzero(part.noise)
        noise.append((part.noise[i, j, k], numbers[i, j], part.visits[i, k]))
    matrices = []
    for entries, width in ((within, count), (noise, visit_count)):
        values, *where = map(np.concatenate, zip(*entries, strict=True))
        matrices.append(sparse.csr_array((values, tuple(where)), (count, width)))
    return tuple(matrices)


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
    return matrices.mT @ matrices, -2 * np.log(matrices.diagonal(axis1=1, axis2=2)).sum()
