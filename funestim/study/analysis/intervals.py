"""Monte Carlo intervals for medians of ratios, and for products of such medians."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import bdtr, ndtri

from funestim.core.arrays import Floats

LEVEL = 0.95


@dataclass(frozen=True)
class Measured:
    """A ratio and its interval. Too few replicates give the interval from 0 to infinity."""

    value: float
    lower: float
    upper: float


@cache
def _rank(n: int, level: float) -> int:
    """The largest k such that the kth smallest and kth largest of n values cover the median."""
    return int(np.count_nonzero(bdtr(np.arange(n), n, 0.5) <= (1 - level) / 2))


def median_interval(values: Floats, level: float = LEVEL, least: float = 0.0) -> Measured:
    """The median of ratios, with the interval between two order statistics.

    The interval assumes no distribution, and so takes ratios of 0 and infinity. NaN stands for a
    ratio that could be anything: it widens the interval on both sides. Values other than ratios
    give the ``least`` that they can be.

    >>> median_interval(np.arange(1.0, 21.0))
    Measured(value=10.5, lower=6.0, upper=15.0)
    """
    values = np.asarray(values, dtype=float)
    known = np.sort(values[~np.isnan(values)])
    median = float(np.median(known)) if known.size else np.nan
    rank = _rank(values.size, level) - (values.size - known.size)
    if rank < 1:
        return Measured(median, least, np.inf)
    return Measured(median, float(known[rank - 1]), float(known[-rank]))


def _log_median(values: Floats) -> tuple[float, float]:
    """The median's logarithm, and its variance as implied by the width of the exact interval."""
    median = median_interval(values)
    if median.lower == 0 or np.isinf(median.upper):
        return float(np.log(median.value)), np.inf
    quantile = -ndtri(bdtr(_rank(values.size, LEVEL) - 1, values.size, 0.5))
    return float(np.log(median.value)), (np.log(median.upper / median.lower) / (2 * quantile)) ** 2


def quotient_interval(
    above: Sequence[Floats], below: Sequence[Floats], level: float = LEVEL
) -> Measured:
    """The geometric mean of median(above[i]) / median(below[i]), for independent samples.

    The interval is the normal one, on the log scale.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        top, bottom = (np.array([_log_median(x) for x in side]) for side in (above, below))
        centre = np.mean(top[:, 0] - bottom[:, 0])
    error = np.sqrt(top[:, 1].sum() + bottom[:, 1].sum()) / len(above)
    if np.isinf(error):
        return Measured(float(np.exp(centre)), 0.0, np.inf)
    margin = ndtri((1 + level) / 2) * error
    return Measured(*(float(np.exp(centre + shift)) for shift in (0, -margin, margin)))


def either_way(ratio: Measured) -> Measured:
    """The factor max(r, 1/r) by which a ratio r differs from 1."""
    with np.errstate(divide="ignore"):
        value, lower, upper = 1 / np.array([ratio.value, ratio.upper, ratio.lower])
    return Measured(
        float(max(ratio.value, value)),
        float(max(ratio.lower, lower, 1.0)),
        float(max(ratio.upper, upper)),
    )
