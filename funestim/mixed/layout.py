"""The curves, arranged for their equations. None of this rests on the covariance."""

from copy import copy
from functools import cached_property
from typing import NamedTuple

import numpy as np

from funestim.core.arrays import Floats, Ints
from funestim.core.curves import Curves
from funestim.mixed.covariance.likelihood import Likelihood, alike_together
from funestim.mixed.design import StudyDesign


class Arm(NamedTuple):
    """The ``likelihood`` of all the curves that have this ``row`` of the design."""

    row: Floats
    likelihood: Likelihood


class Layout:
    """The ``curves`` in their ``design``, for coefficients at the ``nodes``.

    Attributes
    ----------
    order
        That of the curves: unit by unit, with units of the same size and design together.
    unit_sizes
        For each place in that order, the number of curves in its unit.
    """

    def __init__(self, curves: Curves, design: StudyDesign, nodes: Floats) -> None:
        self.design = design
        self.nodes = nodes
        self.order = _by_unit(curves, design)
        self.unit_sizes = np.bincount(design.units)[design.units[self.order]]
        self.likelihood = Likelihood(curves, nodes, self.order)

    @property
    def curves(self) -> Curves:
        """In their given order."""
        return self.likelihood.curves

    def with_values(self, values: Floats) -> "Layout":
        """The same points with other values, such as residuals."""
        other = copy(self)
        other.likelihood = self.likelihood.with_values(values)
        vars(other).pop("arms", None)  # They hold the old values.
        return other

    @cached_property
    def arms(self) -> list[Arm] | None:
        """The curves by their row of the design. None if their sums would outgrow P itself."""
        design = self.design
        if design.weights is not None:
            return None
        if design.width == 1:
            return [Arm(design.rows[0], self.likelihood)]
        rows, arms = np.unique(design.rows, axis=0, return_inverse=True)
        if len(rows) > design.width**2:
            return None
        return [
            Arm(row, Likelihood(self.curves.select(arms == arm), self.nodes))
            for arm, row in enumerate(rows)
        ]


def _by_unit(curves: Curves, design: StudyDesign) -> Ints:
    units = design.units
    ranks = np.argsort(alike_together(curves, *design.rows.T))
    last_ranks = np.zeros(units.max() + 1, int)
    np.maximum.at(last_ranks, units, ranks)
    return np.lexsort((ranks, last_ranks[units], np.bincount(units)[units]))
