"""Who is who in a study: each curve's covariates, and its unit."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from funestim.core.arrays import Floats, Ints
from funestim.core.curves import Curves


@dataclass(frozen=True, eq=False)
class StudyDesign:
    """The design, in coordinates that do not depend on how the covariates were coded.

    Attributes
    ----------
    rows
        xᵢ for each curve. The columns are orthogonal, of mean square one, and the first is 1.
    to_given
        The coefficients of the user's own columns are ``to_given`` @ β.
    units
        The number of each curve's unit.
    crossed
        The number of each curve's unit of a second kind, if there is one.
    weights
        For each curve and node, a factor on xᵢ. Only a linearised model has them: see `marginal/`.
    """

    rows: Floats
    to_given: Floats
    units: Ints
    crossed: Ints | None = None
    weights: Floats | None = None

    @classmethod
    def of(cls, curves: Curves, rows: Floats | None = None) -> "StudyDesign":
        """For the user's ``rows``: a one and then the covariates, for each curve."""
        if rows is None:
            rows = np.ones((len(curves), 1))
        to_given = _orthogonaliser(rows)
        crossed = None if curves.crossed is None else numbered(curves.crossed)
        return cls(rows @ to_given, to_given, units_of(curves), crossed)

    @property
    def width(self) -> int:
        """The number of columns."""
        return self.rows.shape[1]

    @cached_property
    def unit_count(self) -> int:
        """The number of units."""
        return int(self.units.max()) + 1

    @property
    def has_subjects(self) -> bool:
        """Whether some unit has several curves."""
        return self.unit_count < len(self.units)

    @cached_property
    def slopes(self) -> Floats:
        """zᵢ for each curve: the combinations of the columns that vary within subjects.

        There are none unless some subject repeats a condition. Without repeats, a subject's own
        effects cannot be told from its curves' own deviations, which then stand for both.
        """
        _, sizes, directions = np.linalg.svd(within_units(self.rows, self.units), False)
        slopes = self.rows @ directions[sizes > 1e-6].T
        count = slopes.shape[1]
        if count == 0 or np.bincount(self.units).max() <= count + 1:
            return slopes[:, :0]
        return slopes / np.sqrt(count)


def numbered(labels: Sequence[str]) -> Ints:
    """A number from 0 for each label, in the order in which they first come."""
    numbers: dict[str, int] = {}
    return np.array([numbers.setdefault(label, len(numbers)) for label in labels])


def units_of(curves: Curves) -> Ints:
    """The number of each curve's unit: its subject, or else itself."""
    if curves.subjects is None:
        return np.arange(len(curves))
    return numbered(curves.subjects)


def sum_by(groups: Ints, terms: Floats) -> Floats:
    """The sum of the ``terms`` in each group. Every number up to the largest must have a term."""
    order = np.argsort(groups, kind="stable")
    firsts = np.flatnonzero(np.diff(groups[order], prepend=-1))
    return np.add.reduceat(terms[order], firsts)


def within_units(rows: Floats, units: Ints) -> Floats:
    """The ``rows`` less their unit's average."""
    averages = sum_by(units, rows) / np.bincount(units)[:, None]
    return rows - averages[units]


def residual_freedom(rows: Floats, units: Ints) -> int:
    """The number of units, less the columns of the design that are constant within each."""
    rows = rows / np.linalg.norm(rows, axis=0)
    varying = int(np.linalg.matrix_rank(within_units(rows, units), 1e-8))
    return int(units.max()) + 1 - (rows.shape[1] - varying)


def _orthogonaliser(rows: Floats) -> Floats:
    """T such that ``rows`` T has orthogonal columns of mean square one, and the first is 1."""
    centring = np.eye(rows.shape[1])
    centring[0, 1:] = -rows[:, 1:].mean(axis=0)
    centred = rows @ centring
    norms = np.linalg.norm(centred, axis=0)
    _, sizes, directions = np.linalg.svd(centred / norms, full_matrices=False)
    inverse_root = (directions.T / sizes) @ directions
    return centring @ (inverse_root / norms[:, None]) * np.sqrt(len(rows))
