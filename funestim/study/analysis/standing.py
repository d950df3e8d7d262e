"""One method's standing on a metric, and the paired comparison of two.

A metric is summed up by its median, and the smaller one wins. Two methods are compared by the sign
test. A failed fit counts as an infinite value.

The coverage is summed up by its mean, and the one nearer to the level wins. Two methods are
compared by the paired t-test. A failed fit covers nothing.

If a method has a metric at all, a fit without a value counts as failed. Otherwise it could gain by
withholding its limits on hard data sets.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy.special import bdtr, stdtr, stdtrit

from funestim.core.arrays import Bools, Floats
from funestim.study.analysis import intervals
from funestim.study.analysis.intervals import Measured, median_interval
from funestim.study.scoring import limits


@dataclass(frozen=True, eq=False)
class Standing:
    """A metric's value on each data set. It is NaN if the fit failed, or gave none."""

    values: Floats
    least: ClassVar[float] = -np.inf  # The lower limit, where the data sets are too few for one.

    @property
    def has_metric(self) -> bool:
        return not self.failed.all()

    @property
    def failed(self) -> Bools:
        return np.isnan(self.values)

    @cached_property
    def losses(self) -> Floats:
        """For each data set. The smaller, the better."""
        return np.where(self.failed, np.inf, self.values)

    @cached_property
    def summary(self) -> Measured:
        return median_interval(self.losses, least=self.least)

    @property
    def loss(self) -> float:
        """What it is ranked by."""
        return self.summary.value

    def mean_and_error(self) -> tuple[float, float]:
        """The mean over the fits that worked, and its Monte Carlo standard error."""
        return _mean_and_error(self.values[~self.failed])

    def difference(self, other: Standing) -> Measured:
        """By how much its loss typically exceeds the other's on the same data set."""
        return median_interval(self._differences(other), least=-np.inf)

    def test(self, other: Standing) -> tuple[float, bool]:
        """The two-sided p-value for no difference, and whether this one is ahead."""
        differences = self._differences(other)
        wins = np.count_nonzero(differences < 0)
        defeats = np.count_nonzero(differences > 0)
        if wins == defeats:
            return 1.0, False
        return min(1.0, 2 * bdtr(min(wins, defeats), wins + defeats, 0.5)), bool(wins > defeats)

    def _differences(self, other: Standing) -> Floats:
        own = self.losses
        theirs = other.losses
        # Two failures are a draw, where infinity less infinity would be undefined.
        return np.subtract(own, theirs, out=np.zeros(len(own)), where=own != theirs)


class SizeStanding(Standing):
    """On a metric that cannot be negative."""

    least = 0.0


class ErrorStanding(SizeStanding):
    """Every method has an ISE, so one whose every fit failed still takes its place, as the last."""

    @property
    def has_metric(self) -> bool:
        return True


class CoverageStanding(Standing):
    """The share of the times that the limits cover, on each data set."""

    @cached_property
    def _shares(self) -> Floats:
        return np.where(self.failed, 0.0, self.values)

    @cached_property
    def summary(self) -> Measured:
        mean = _mean_interval(self._shares)
        return Measured(mean.value, max(mean.lower, 0.0), min(mean.upper, 1.0))

    @property
    def loss(self) -> float:
        return abs(self.summary.value - limits.LEVEL)

    @cached_property
    def losses(self) -> Floats:
        """Their mean is the distance of the coverage from the level."""
        side = 1 if self.summary.value > limits.LEVEL else -1
        return side * (self._shares - limits.LEVEL)

    def difference(self, other: Standing) -> Measured:
        return _mean_interval(self._differences(other))

    def test(self, other: Standing) -> tuple[float, bool]:
        differences = self._differences(other)
        mean, error = _mean_and_error(differences)
        if len(differences) < 2 or mean == 0:
            return 1.0, False
        statistic = abs(mean) / error if error else np.inf
        p_value = 2 * stdtr(len(differences) - 1, -statistic)
        # A few differences may be equal by chance. No paired test can say more than their signs.
        least = 0.5 ** (len(differences) - 1)
        return max(p_value, least), mean < 0


def _mean_and_error(values: Floats) -> tuple[float, float]:
    if len(values) == 0:
        return np.nan, np.nan
    with np.errstate(invalid="ignore", over="ignore"):
        spread = values.std(ddof=1) if len(values) > 1 else np.nan
        return float(values.mean()), float(spread / np.sqrt(len(values)))


def _mean_interval(values: Floats) -> Measured:
    mean, error = _mean_and_error(values)
    if len(values) < 2:
        return Measured(mean, -np.inf, np.inf)
    margin = stdtrit(len(values) - 1, (1 + intervals.LEVEL) / 2) * error
    return Measured(mean, mean - margin, mean + margin)
