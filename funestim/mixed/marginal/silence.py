"""Where the data set no bound on a cell's mean: an arm without events, or nearly all censored.

Such points are left out of the equations. In their place, the cell's average η gets a stand-in with
a standard error. That keeps β finite, and as the cell has a coefficient of its own, it moves no
other cell. `Unbounded` then opens the limits of every contrast that rests on a stand-in.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from funestim.core.arrays import Bools, Floats
from funestim.core.curves import Curves
from funestim.mixed.design import StudyDesign
from funestim.mixed.marginal.outcomes import Response, Silence
from funestim.mixed.nodes import shares_of_points
from funestim.mixed.priors import NormalEquations
from funestim.mixed.unbounded import Unbounded

WHOLE_STUDY = ""  # The name of the one cell of a study without categories.
ROUNDING = 1e-8


class SilentCell(NamedTuple):
    """A cell's ``name``, the ``direction`` of β that raises its η alone, and its ``silence``."""

    name: str
    direction: Floats
    silence: Silence


@dataclass(frozen=True, eq=False)
class Silences:
    """All the silent ``cells`` of the ``curves``, from the smallest to the largest."""

    curves: Curves
    design: StudyDesign
    nodes: Floats
    outcome: Response
    cells: list[SilentCell]

    @classmethod
    def of(
        cls,
        curves: Curves,
        design: StudyDesign,
        nodes: Floats,
        outcome: Response,
        cells: Mapping[str, Bools],
        at_visits: bool,
    ) -> "Silences":
        """Look at each cell, and ``at_visits`` at each visit apart, as it has its own β.

        ``cells`` has the curves of each level, and of each combination of levels.
        """
        stretches = [np.ones(len(curves.times), bool)]
        if at_visits:
            stretches = [curves.times == visit for visit in nodes]
        found = []
        for name, members, direction in _free_cells(design, cells):
            for stretch in stretches:
                silence = outcome.silence(members[curves.curve_index] & stretch)
                if silence is not None:
                    found.append(SilentCell(name, direction, silence))
        return cls(curves, design, nodes, outcome, found)

    @property
    def points(self) -> Bools:
        """Those that are left out."""
        nowhere = np.zeros(len(self.curves.times), bool)
        return np.any([nowhere, *(cell.silence.where for cell in self.cells)], axis=0)

    def times(self) -> dict[str, Floats]:
        """By the name of each cell, the distinct times of its silent points."""
        found: dict[str, Floats] = {}
        for name, _, silence in self.cells:
            found[name] = np.union1d(found.get(name, []), self.curves.times[silence.where])
        return found

    def stand_ins(self, dispersion: float) -> NormalEquations:
        """What the stand-ins add to P and b. A cell that smaller ones cover needs none."""
        size = self.design.width * len(self.nodes)
        precision = np.zeros((size, size))
        total = np.zeros(size)
        covered = np.zeros(len(self.curves.times), bool)
        for _, _, silence in self.cells:
            where = silence.where
            if covered[where].all():
                continue
            covered |= where
            row = self.design.rows[self.curves.curve_index[where]].mean(axis=0)
            weights = shares_of_points(self.nodes, self.curves.times[where]) / silence.error**2
            precision += np.kron(np.outer(row, row), np.diag(weights))
            total += self.outcome.stand_in(silence, dispersion) * np.kron(row, weights)
        return NormalEquations(precision, total)

    def unbounded(self) -> Unbounded | None:
        """The directions in which the estimate runs off."""
        directions = []
        where = []
        for cell in self.cells:
            for sign in cell.silence.signs:
                directions.append(sign * cell.direction)
                where.append(self._nodes_of(cell))
        return Unbounded(np.array(directions), np.array(where, float)) if directions else None

    def _nodes_of(self, cell: SilentCell) -> Bools:
        """The nodes that have one of the cell's silent points as a neighbour in time."""
        in_cell = (self.design.rows @ cell.direction > 0.5)[self.curves.curve_index]
        times, visits = np.unique(self.curves.times[in_cell], return_inverse=True)
        silent = np.bincount(visits, cell.silence.where[in_cell])
        return np.interp(self.nodes, times, silent) > ROUNDING


def _free_cells(
    design: StudyDesign, cells: Mapping[str, Bools]
) -> Iterator[tuple[str, Bools, Floats]]:
    """The cells that the model can move alone, each with its curves and the direction that does."""
    count = len(design.rows)
    covered = np.zeros(count, bool)
    for name, members in sorted(cells.items(), key=lambda item: (item[1].sum(), item[0])):
        direction = design.rows.T @ members / count  # The columns are orthonormal.
        if np.allclose(design.rows @ direction, members, atol=ROUNDING):
            covered |= members
            yield name, members, direction
    if not covered.all():
        yield WHOLE_STUDY, np.ones(count, bool), np.eye(design.width)[0]
