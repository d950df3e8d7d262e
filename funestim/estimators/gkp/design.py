"""Where the bandwidths are chosen, and from what range: the paper's constants, or adapted ones."""

from dataclasses import dataclass

import numpy as np

from funestim.core.arrays import Floats
from funestim.core.curves import Curves
from funestim.smoothing.coverage import covered_points

# The paper's constants serve between these mean numbers of points per curve.
SPARSE_BELOW = 8
DENSE_ABOVE = 120

PAPER_POINTS = np.linspace(0.2, 0.8, 20)
STANDARD_GRID = np.linspace(0, 1, 101)
MAX_RISK_POINTS = 101


@dataclass(frozen=True, eq=False)
class Design:
    """What the estimator makes of the observation times.

    ``points`` are where the risks are minimised. ``shared_times`` are the times of a common
    design, with or without missing values. ``notes`` is empty if the paper's constants stand.
    """

    points: Floats
    shared_times: Floats | None = None
    few_points: bool = False
    notes: tuple[str, ...] = ()

    @property
    def adapted(self) -> bool:
        """Whether the constants differ from the paper's."""
        return bool(self.notes)

    def mean_bandwidths(self, curves: Curves, exponents: Floats, derivative: int) -> Floats:
        """The 151 candidates for the mean, around the rate (N m)^(−1/(2H + 1))."""
        most = len(curves) * curves.counts.max()
        fewest = len(curves) * curves.counts.min()
        low = most ** (-1 / (2 * exponents.min() + 1))
        high = 5 * fewest ** (-1 / (2 * (exponents.max() + derivative) + 1))
        if self.adapted:
            smallest = self._smallest(curves)
            low = min(low, smallest) if self.shared_times is None else smallest
            high = np.clip(high, 2 * low, 0.5) if curves.mean_count > DENSE_ABOVE else 0.5
        return _geometric(low, high, 151)

    def covariance_bandwidths(self, curves: Curves) -> Floats:
        """The 41 candidates for the covariance."""
        if not self.adapted:
            return _geometric(0.01, 0.1, 41)
        high = np.clip(2 / curves.mean_count, 0.1, 0.5)
        return _geometric(self._smallest(curves), high, 41)

    def _smallest(self, curves: Curves) -> float:
        """Small enough to interpolate under a common design, and not to bind under another."""
        if self.shared_times is None:
            return min(0.01, 0.2 / curves.mean_count)
        return float(np.clip(np.diff(self.shared_times).min() / 2, 1e-7, 0.01))


def _geometric(low: float, high: float, count: int) -> Floats:
    return low * (high / low) ** (np.arange(count) / (count - 1))


def design_of(curves: Curves, adapt: bool) -> Design:
    """The paper's constants, unless ``adapt`` is set and the design is unlike the paper's."""
    return _adapted(curves) if adapt else Design(PAPER_POINTS)


def _adapted(curves: Curves) -> Design:
    m = curves.mean_count
    shared = _shared_times(curves)
    if shared is not None:
        ranks = np.linspace(0, len(shared) - 1, min(len(shared), MAX_RISK_POINTS))
        note = (
            f"The curves share {len(shared):,} times (a common design), so the rule chooses "
            "between smoothing and interpolation at those times, the ends included."
        )
        return Design(shared[ranks.round().astype(int)], shared, m < SPARSE_BELOW, (note,))
    if not SPARSE_BELOW <= m <= DENSE_ABOVE:
        reason = f"The curves have {m:,.1f} points on average, far from the paper's 20 to 50"
    elif not covered_points(curves, STANDARD_GRID).all():
        reason = "Part of the domain has no observations"
    else:
        return Design(PAPER_POINTS)
    note = (
        f"{reason}, so the paper's constants were adapted: bandwidths are chosen across the "
        "whole domain, from a wider range."
    )
    return Design(np.linspace(0, 1, 41), None, m < SPARSE_BELOW, (note,))


def _shared_times(curves: Curves) -> Floats | None:
    """The distinct times, if on average a third of the curves, and at least two, have each."""
    most = len(curves.times) / max(2, len(curves) / 3)
    head = curves.times[: int(4 * most) + 1]  # Settles an independent design without a full sort.
    if len(np.unique(head)) > most:
        return None
    distinct = np.unique(curves.times)
    return distinct if 2 <= len(distinct) <= most else None
