"""The times that a study's curves share, and how many units of each level were seen at each."""

from dataclasses import dataclass

import numpy as np

from funestim.core.arrays import Bools, Floats, Ints
from funestim.core.curves import Curves
from funestim.mixed import nodes
from funestim.mixed.design import units_of


@dataclass(frozen=True)
class Schedule:
    """The planned ``times`` on [0, 1], which are none if the curves share none.

    ``counts`` has the number of units at each, under the names of ``Formula.cells``.
    """

    times: list[float]
    counts: dict[str, list[int]]

    @classmethod
    def of(cls, curves: Curves, cells: dict[str, Bools]) -> "Schedule":
        """For curves on [0, 1]. ``cells`` tells which of them are in each level."""
        times = _planned_times(curves)
        counts = {
            name: _units_at(curves.select(members), times).tolist()
            for name, members in cells.items()
        }
        return cls(times.tolist(), counts)


def _planned_times(curves: Curves) -> Floats:
    """Those at which several units were seen, if they are few and hold most of the points."""
    distinct, point_counts = np.unique(curves.times, return_counts=True)
    shared = _units_at(curves, distinct) > 1
    if shared.sum() > nodes.COUNT or 2 * point_counts[shared].sum() <= len(curves.times):
        return np.zeros(0)
    return distinct[shared]


def _units_at(curves: Curves, times: Floats) -> Ints:
    """How many units have a point at each of the increasing ``times``."""
    seen = np.isin(curves.times, times)
    units = units_of(curves)[curves.curve_index[seen]]
    positions = np.searchsorted(times, curves.times[seen])
    attendances = np.unique(units * len(times) + positions)
    return np.bincount(attendances % max(len(times), 1), minlength=len(times))
