"""All the curves' points as one sample."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from funestim.core.arrays import Floats, Ints
from funestim.core.curves import Curves


@dataclass(frozen=True, eq=False)
class Pooled:
    """The distinct ``times`` in order, with the ``counts`` and ``means`` of their values.

    Values are measured from ``level``, so that sums of them keep their digits. ``scatter`` is the
    sum of squares about the ``means``. ``position`` maps each of the curves' points to its time.
    """

    times: Floats
    counts: Floats
    means: Floats
    scatter: float
    level: float
    position: Ints

    @property
    def size(self) -> int:
        """The number of points."""
        return len(self.position)

    @property
    def span(self) -> float:
        """The range of the times."""
        return float(self.times[-1] - self.times[0])

    def merged(self, labels: Floats) -> Pooled:
        """Join the neighbouring times that share a label, at the first of them."""
        starts = np.concatenate(([True], labels[1:] != labels[:-1]))
        if starts.all():
            return self
        group = np.cumsum(starts) - 1
        counts = np.bincount(group, self.counts).astype(float)
        means = np.bincount(group, self.counts * self.means) / counts
        scatter = self.scatter + float(self.counts @ (self.means - means[group]) ** 2)
        return Pooled(self.times[starts], counts, means, scatter, self.level, group[self.position])

    def residuals(self, curves: Curves, fitted: Floats) -> Floats:
        """The curves' values less a fit, given at ``times`` and measured from ``level``."""
        return (curves.values - self.level) - fitted[self.position]


def pool(curves: Curves) -> Pooled:
    """Pool the curves."""
    order = curves.time_order
    level = float(curves.values.min() / 2 + curves.values.max() / 2)
    times = curves.times[order]
    position = np.empty_like(order)
    position[order] = np.arange(len(order))
    apart = Pooled(times, np.ones(len(times)), curves.values[order] - level, 0.0, level, position)
    return apart.merged(times)
