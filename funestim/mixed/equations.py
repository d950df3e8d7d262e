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
from funestim.mixed.covariance.likelihood import Likelihood, alike_together
from funestim.mixed.design import StudyDesign
from funestim.mixed.nodes import midpoints
from funestim.smoothing.interpolation import interpolate, interpolate_surface, locate

BATCH_NUMBERS = 500_000  # In the largest array of a batch, unless one unit alone needs more.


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
    basis, inverse, values
        Bᵢ, the block of W and yᵢ. Short curves are padded with rows of 0.
    loadings
        L, with a last axis for the subject's scores.
    """

    positions: Ints
    basis: Floats
    inverse: Floats
    values: Floats
    loadings: Floats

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
        rows = study.rows
        node_count = self.basis.shape[-1]
        basis = self.basis.reshape(-1, node_count)
        row, node = np.nonzero(basis)
        curve = self.positions.ravel()[row // self.basis.shape[2]]
        entries = basis[row, node, None] * rows[curve]
        if study.weights is not None:
            entries *= study.weights[curve, node, None]
        columns = node[:, None] + node_count * np.arange(rows.shape[1])
        starts = np.searchsorted(row, np.arange(len(basis) + 1)) * rows.shape[1]
        shape = len(basis), node_count * rows.shape[1]
        return sparse.csr_array((entries.ravel(), columns.ravel(), starts), shape)


def _stacked(array: Floats) -> Floats:
    """The rows of each unit's curves, one below the other."""
    units, curves, rows, columns = array.shape
    return array.reshape(units, curves * rows, columns)


class Equations:
    """For the ``curves``, in their ``design``, under a ``working`` covariance.

    β is laid out function by function, so P has the shape (columns × nodes) squared.
    """

    def __init__(self, curves: Curves, design: StudyDesign, working: WorkingCovariance) -> None:
        self.design = design
        self.working = working
        self._order = _by_unit(curves, design)
        self._unit_sizes = np.bincount(design.units)[design.units[self._order]]
        self._likelihood = Likelihood(curves, working.nodes, self._order)

    def batches(self, share: bool = False) -> Iterator[UnitBatch]:
        """All the units. With ``share``, many of the same design may have one system for all."""
        widest = self.design.width * len(self.working.nodes)
        row_counts = self._likelihood.row_counts
        first = 0
        while first < len(row_counts):
            size = self._unit_sizes[first]
            left = (np.searchsorted(self._unit_sizes, size, side="right") - first) // size
            most = int(np.clip(BATCH_NUMBERS // (size * self.design.width * widest), 1, left))
            rows = row_counts[first : first + most * size].max()
            units = int(np.clip(BATCH_NUMBERS // (size * rows * widest), 1, most))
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
        basis = found.basis.reshape(units, size, -1, len(working.nodes))
        inverse = found.inverse.reshape(*basis.shape[:3], -1)
        values = found.values.reshape(basis.shape[:3])
        return UnitBatch(positions, basis, inverse, values, self._loadings(positions, basis))

    def _alike_units(self, first: int, size: int, most: int) -> int:
        """How many units from the place ``first`` on have its covariates, and one set of times."""
        curves = slice(first, first + most * size)
        rows = self.design.rows[self._order[curves]].reshape(most, -1)
        patterns = self._likelihood.patterns[curves].reshape(most, size)
        alike = (rows == rows[0]).all(axis=1) & (patterns == patterns[0, 0]).all(axis=1)
        if self.design.weights is not None:
            weights = self.design.weights[self._order[curves]].reshape(most, -1)
            alike &= (weights == weights[0]).all(axis=1)
        return int(np.append(alike, False).argmin())

    def sums(self) -> tuple[Floats, Floats]:
        """P and b."""
        only_a_mean = self.design.width == 1 and self.design.weights is None
        if only_a_mean and not self.working.subject.size:
            # The likelihood's compiled loop gives these same sums, in a fraction of the time.
            scores = self._likelihood.scores(self.working.within, self.working.noise)
            return scores.precision, scores.gradients.sum(axis=0)

        size = self.design.width * len(self.working.nodes)
        precision = np.zeros((size, size))
        total = np.zeros(size)
        for batch in self.batches(share=True):
            design = batch.design(self.design)
            weighted = batch.solve(design.toarray().reshape(*batch.basis.shape[:3], size))
            weighted = weighted.reshape(-1, size)
            values = batch.values.reshape(-1, len(weighted))  # A row for each copy of the system.
            precision += len(values) * (design.T @ weighted)
            total += values.sum(axis=0) @ weighted
        return (precision + precision.T) / 2, total

    def deviance(self) -> float:
        """Σᵤ (log det Vᵤ + yᵤᵀVᵤ⁻¹yᵤ)."""
        deviance = self._likelihood.scores(self.working.within, self.working.noise).deviance
        if not self.working.subject.size:
            return deviance
        for batch in self.batches():
            weighted = batch.inverse @ batch.values[..., None]
            totals = _stacked(batch.loadings).mT @ _stacked(weighted)
            deviance -= np.vdot(totals, batch.score_covariance @ totals)
            deviance -= np.linalg.slogdet(batch.score_covariance)[1].sum()
        return float(deviance)

    def _loadings(self, positions: Ints, basis: Floats) -> Floats:
        parts = [basis @ self.working.subject]
        if self.working.slope.size:
            slope = basis @ self.working.slope
            parts += [column[positions, None, None] * slope for column in self.design.slopes.T]
        return np.concatenate(parts, axis=-1)


def _by_unit(curves: Curves, design: StudyDesign) -> Ints:
    """An order of the curves: unit by unit, with units of the same size and design together."""
    units = design.units
    ranks = np.argsort(alike_together(curves, *design.rows.T))
    last_ranks = np.zeros(units.max() + 1, int)
    np.maximum.at(last_ranks, units, ranks)
    return np.lexsort((ranks, last_ranks[units], np.bincount(units)[units]))
