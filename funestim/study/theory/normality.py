"""The supplement's central limit theorem for the mean."""

from itertools import product
from math import log, sqrt

import numpy as np
import pandas as pd
from scipy import stats

from funestim.core.curves import Curves
from funestim.estimators import gkp
from funestim.study.theory.data import NOISE_SD, Scenario

SIZES = ((50, 20), (200, 50))
POINT = 0.5
DRAWS_PER_REPLICATION = 25  # A distribution takes more draws to judge than a slope.


def draw(hurst: float, seed: int, replications: int) -> pd.DataFrame:
    """The standardised mean at POINT, as in the theorem and as in gkp's confidence interval."""
    rows = []
    for (n_curves, m), replicate in product(SIZES, range(DRAWS_PER_REPLICATION * replications)):
        curves, _ = Scenario("normality", hurst, n_curves, m).draw(seed, replicate + 1)
        place = hurst, n_curves, m, replicate + 1
        rows.append(("theorem", *place, _as_in_theorem(curves, hurst, m)))
        rows.append(("estimated", *place, _as_in_interval(curves)))
    return pd.DataFrame(rows, columns=["standardised", "H", "N", "m", "replicate", "z"])


def _as_in_theorem(curves: Curves, hurst: float, m: int) -> float:
    """√𝒲 μ̂ / √(Var(Xₜ) + V_N), with the true H and variances, and the uniform kernel."""
    size = len(curves) * m
    bandwidth = size ** (-1 / (2 * hurst + 1)) / log(log(size))
    fit = gkp.mean(curves, np.array([POINT]), kernel="uniform", bandwidth=bandwidth)
    assert fit.bandwidth is not None
    inside = np.abs(curves.times - POINT) <= fit.bandwidth[0]
    _, counts = np.unique(curves.curve_index[inside], return_counts=True)
    variance = POINT ** (2 * hurst) + NOISE_SD**2 * np.mean(1 / counts)
    return fit.values[0] * sqrt(len(counts) / variance)


def _as_in_interval(curves: Curves) -> float:
    interval = gkp.mean(curves, np.array([POINT]), level=0.95).interval
    assert interval is not None
    return interval.centre[0] / interval.standard_error[0]


def summarise(draws: pd.DataFrame) -> pd.DataFrame:
    """The moments of each statistic, and its agreement with the standard normal law."""
    return draws.groupby(["standardised", "H", "N", "m"], as_index=False)["z"].agg(
        draws="count",
        mean="mean",
        sd="std",
        skewness="skew",
        excess_kurtosis=pd.Series.kurt,
        within_95=lambda z: (z.abs() <= stats.norm.ppf(0.975)).mean(),
        kolmogorov_p=lambda z: stats.kstest(z, "norm").pvalue,
    )
