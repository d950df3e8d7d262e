"""The equations of generalised least squares, P β = b.

Unit u has the values yᵤ, the covariance Vᵤ, and the design Dᵤ, whose rows for curve i are xᵢᵀ ⊗ Bᵢ.

    P = Σᵤ DᵤᵀVᵤ⁻¹Dᵤ        b = Σᵤ DᵤᵀVᵤ⁻¹yᵤ

Vᵤ = W⁻¹ + L Lᵀ, where W⁻¹ has a block for each curve, and L loads the few scores that a subject's
curves share. So Woodbury's identity solves a unit from the systems of its single curves. Units are
taken a batch at a time, which keeps the time and the memory linear in their number.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from funestim.core.arrays import Floats, Ints
from funestim.core.curves import Curves
from funestim.mixed.covariance.likelihood import Scores
from funestim.mixed.design import StudyDesign
from funestim.mixed.layout import Arm, Layout
from funestim.mixed.nodes import midpoints
from funestim.smoothing.interpolation import interpolate, interpolate_surface, locate

BATCH_NUMBERS = 100_000  # In the largest array of a batch, so that it stays in the cache.


@dataclass(frozen=True, eq=False)
class WorkingCovariance:
    """The covariance that weighs the points. The standard errors do not need it to be right.

    Attributes
    ----------
    within
        The covariance of a curve's own deviation v, at the ``nodes``.
    noise
        The variance of the noise in each cell.
    subject, slope
        Roots of the covariances of a subject's u and of each of its U, with a row for each node.
    """

    nodes: Floats
    within: Floats
    noise: Floats
    subject: Floats
    slope: Floats

    @classmethod
    def independent(cls, nodes: Floats, covariance: Floats, noise: Floats) -> "WorkingCovariance":
        """For curves that share nothing."""
        nothing = np.zeros((len(nodes), 0))
        return cls(nodes, covariance, noise, nothing, nothing)

    @property
    def total(self) -> Floats:
        """The covariance Σ of a curve of the average design."""
        return self.within + self.subject @ self.subject.T + self.slope @ self.slope.T

    def at(self, nodes: Floats) -> "WorkingCovariance":
        """The same on these nodes, which include the present ones."""
        if len(nodes) == len(self.nodes):
            return self
        return WorkingCovariance(
            nodes,
            interpolate_surface(self.within, self.nodes, nodes),
            self.noise[locate(self.nodes, midpoints(nodes))[0]],
            interpolate(self.subject.T, self.nodes, nodes).T,
            interpolate(self.slope.T, self.nodes, nodes).T,
        )


@dataclass(frozen=True, eq=False)
class UnitBatch:
    """Some units with equally many curves. Every array's first two axes are (unit, curve).

    If they all have the same design, only ``positions`` and ``values`` hold more than the first.

    Attributes
    ----------
    positions
        Of each curve among all the curves.
    sparse_basis
        The Bᵢ one below the other, with two entries in every row.
    inverse, values
        The block of W, and yᵢ. Short curves are padded with rows of 0.
    loadings
        L, with a last axis for the subject's scores.
    """

    positions: Ints
    sparse_basis: sparse.csr_array
    inverse: Floats
    values: Floats
    loadings: Floats

    @property
    def shape(self) -> tuple[int, ...]:
        """The numbers of units with a system of their own, of their curves, and of rows."""
        return self.inverse.shape[:3]

    @cached_property
    def basis(self) -> Floats:
        """Bᵢ."""
        return self.sparse_basis.toarray().reshape(*self.shape, -1)

    @cached_property
    def score_covariance(self) -> Floats:
        """(I + LᵀW L)⁻¹, the covariance of each subject's scores given its curves."""
        information = _stacked(self.loadings).mT @ _stacked(self.inverse @ self.loadings)
        return np.linalg.inv(np.eye(self.loadings.shape[-1]) + information)

    def solve(self, columns: Floats) -> Floats:
        """Vᵤ⁻¹ ``columns`` for each unit. The axes are (unit, curve, row, column)."""
        weighted = self.inverse @ columns
        if not self.loadings.size:
            return weighted
        scores = self.score_covariance @ (_stacked(self.loadings).mT @ _stacked(weighted))
        return weighted - (self.inverse @ self.loadings) @ scores[:, None]

    def design(self, study: StudyDesign) -> sparse.csr_array:
        """The Dᵤ of all units, one below the other."""
        row_count, node_count = self.sparse_basis.shape
        curves = self.positions[: self.shape[0]].ravel().repeat(2 * self.shape[2])
        nodes = self.sparse_basis.indices
        entries = self.sparse_basis.data[:, None] * study.rows[curves]
        if study.weights is not None:
            entries *= study.weights[curves, nodes, None]
        columns = nodes[:, None] + node_count * np.arange(study.width)
        starts = self.sparse_basis.indptr * study.width
        shape = row_count, node_count * study.width
        return sparse.csr_array((entries.ravel(), columns.ravel(), starts), shape)


def _stacked(array: Floats) -> Floats:
    """The rows of each unit's curves, one below the other."""
    units, curves, rows, columns = array.shape
    return array.reshape(units, curves * rows, columns)


class Equations:
    """For the curves of a ``layout``, under a ``working`` covariance.

    β is laid out function by function, so P has the shape (columns × nodes) squared.
    """

    def __init__(self, layout: Layout, working: WorkingCovariance) -> None:
        self.layout = layout
        self.design = layout.design
        self.working = working
        self._likelihood = layout.likelihood

    @classmethod
    def of(cls, curves: Curves, design: StudyDesign, working: WorkingCovariance) -> "Equations":
        """For curves that are not laid out yet."""
        return cls(Layout(curves, design, working.nodes), working)

    @cached_property
    def scores(self) -> Scores:
        """Those of the curves, were their subjects' scores 0."""
        return self._likelihood.scores(self.working.within, self.working.noise)

    def batches(self, share: bool = False) -> Iterator[UnitBatch]:
        """All the units. With ``share``, many of the same design may have one system for all."""
        widest = self.design.width * len(self.working.nodes)
        numbers = max(BATCH_NUMBERS, widest**2 // 2)  # Each batch adds to arrays as large as P.
        row_counts = self._likelihood.row_counts
        unit_sizes = self.layout.unit_sizes
        first = 0
        while first < len(row_counts):
            size = unit_sizes[first]
            left = (np.searchsorted(unit_sizes, size, side="right") - first) // size
            most = int(np.clip(numbers // (size * self.design.width * widest), 1, left))
            rows = row_counts[first : first + most * size].max()
            units = int(np.clip(numbers // (size * rows * widest), 1, most))
            alike = self._alike_units(first, size, most) if share else 0
            if alike > units:
                batch = self._batch(first, 1, size)
                positions, values = self._likelihood.values_from(first, alike * size)
                shape = alike, size
                batch = replace(
                    batch, positions=positions.reshape(shape), values=values.reshape(*shape, -1)
                )
            else:
                batch = self._batch(first, units, size)
            yield batch
            first += batch.positions.size

    def _batch(self, first: int, units: int, size: int) -> UnitBatch:
        """So many ``units`` of ``size`` curves each, from the place ``first`` in their order."""
        working = self.working
        found = self._likelihood.systems_from(first, units * size, working.within, working.noise)
        positions = found.positions.reshape(units, size)
        values = found.values.reshape(units, size, -1)
        inverse = found.inverse.reshape(*values.shape, -1)
        loadings = self._loadings(positions, found.sparse_basis)
        return UnitBatch(positions, found.sparse_basis, inverse, values, loadings)

    def _alike_units(self, first: int, size: int, most: int) -> int:
        """How many units from the place ``first`` on have its covariates, and one set of times."""
        curves = slice(first, first + most * size)
        rows = self.design.rows[self.layout.order[curves]].reshape(most, -1)
        patterns = self._likelihood.patterns[curves].reshape(most, size)
        alike = (rows == rows[0]).all(axis=1) & (patterns == patterns[0, 0]).all(axis=1)
        if self.design.weights is not None:
            weights = self.design.weights[self.layout.order[curves]].reshape(most, -1)
            alike &= (weights == weights[0]).all(axis=1)
        return int(np.append(alike, False).argmin())

    def sums(self) -> tuple[Floats, Floats]:
        """P and b."""
        if not self.working.subject.size and self.layout.arms:
            return self._sums_by_arm(self.layout.arms)

        size = self.design.width * len(self.working.nodes)
        precision = np.zeros((size, size))
        total = np.zeros(size)
        for batch in self.batches(share=True):
            design = batch.design(self.design)
            weighted = batch.solve(design.toarray().reshape(*batch.shape, size))
            weighted = weighted.reshape(-1, size)
            values = batch.values.reshape(-1, len(weighted))  # A row for each copy of the system.
            precision += len(values) * (design.T @ weighted)
            total += values.sum(axis=0) @ weighted
        return (precision + precision.T) / 2, total

    def _sums_by_arm(self, arms: list[Arm]) -> tuple[Floats, Floats]:
        """The same for independent curves, which the likelihood's compiled loop sums far faster."""
        rows = np.array([arm.row for arm in arms])
        scores = [arm.likelihood.scores(self.working.within, self.working.noise) for arm in arms]
        total = (rows.T @ [each.gradients.sum(axis=0) for each in scores]).ravel()
        products = rows[:, :, None] * rows[:, None, :]
        blocks = np.tensordot(products, [each.precision for each in scores], (0, 0))
        return blocks.swapaxes(1, 2).reshape(len(total), -1), total

    def deviance(self) -> float:
        """Σᵤ (log det Vᵤ + yᵤᵀVᵤ⁻¹yᵤ)."""
        deviance = self.scores.deviance
        if not self.working.subject.size:
            return deviance
        for batch in self.batches():
            weighted = batch.inverse @ batch.values[..., None]
            totals = _stacked(batch.loadings).mT @ _stacked(weighted)
            deviance -= np.vdot(totals, batch.score_covariance @ totals)
            deviance -= np.linalg.slogdet(batch.score_covariance)[1].sum()
        return float(deviance)

    def _loadings(self, positions: Ints, basis: sparse.csr_array) -> Floats:
        shape = *positions.shape, basis.shape[0] // positions.size
        subject = self.working.subject
        parts = [(basis @ subject).reshape(*shape, subject.shape[1])]
        if self.working.slope.size:
            slope = (basis @ self.working.slope).reshape(*shape, -1)
            parts += [column[positions, None, None] * slope for column in self.design.slopes.T]
        return np.concatenate(parts, axis=-1)
