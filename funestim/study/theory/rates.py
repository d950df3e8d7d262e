"""Theorems 2 and 3: the rates of the bandwidths and of the errors."""

from collections.abc import Iterator
from itertools import product
from math import prod

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from funestim.core.arrays import Floats
from funestim.core.curves import Curves
from funestim.estimators import TARGETS
from funestim.study.theory.data import Scenario, process_of
from funestim.study.theory.pointwise import (
    CANDIDATES,
    PAIRS,
    best_bandwidths,
    covariance_at,
    mean_at,
)

# N and m grow together, as the theorems ask. Sparse means N > m^(2H), and dense the reverse.
REGIMES = {
    "sparse": [(m * m // 2, m) for m in (20, 30, 50, 100)],
    "dense": [(n, n * n) for n in (20, 30, 50, 80)],
}
DESIGNS = ("independent", "common")
# "excess" is the distance to the empirical mean or covariance of the true paths.
QUANTITIES = ("bandwidth", "excess", "error")
SERIES = ["regularity", "target", "quantity", "design", "regime", "H"]


def draw(hurst: float, seed: int, replications: int) -> pd.DataFrame:
    """Each data set's mean log bandwidth, and its mean squared excess and error."""
    rows = []
    for design, (regime, sizes) in product(DESIGNS, REGIMES.items()):
        for n_curves, m in sizes:
            # Small data sets are cheap, and pin down a slope as well as large ones.
            repeats = replications * round((prod(sizes[-1]) / (n_curves * m)) ** (1 / 3))
            for replicate in range(1, repeats + 1):
                data = Scenario("rates", hurst, n_curves, m, design).draw(seed, replicate)
                place = design, regime, hurst, n_curves, m, replicate
                rows += [(*names, *place, *values) for names, values in _measure(*data, hurst)]
    return pd.DataFrame(rows, columns=[*SERIES, "N", "m", "replicate", "value", "at_edge"])


def _measure(
    curves: Curves, paths: Floats, hurst: float
) -> Iterator[tuple[tuple[str, str, str], tuple[float, float]]]:
    process = process_of(hurst)
    oracles = paths.mean(axis=0), np.cov(paths.T, bias=True)[PAIRS]
    truths = process.mean, process.covariance[PAIRS]
    oracle_risks = oracle_errors(process.covariance, len(curves))
    for regularity, known in (("estimated", None), ("known", hurst)):
        chosen = best_bandwidths(curves, known)
        for target, estimator, bandwidths, oracle, truth, oracle_risk in zip(
            TARGETS, (mean_at, covariance_at), chosen, oracles, truths, oracle_risks, strict=True
        ):
            estimate = estimator(curves, bandwidths)
            at_edge = float(np.isin(bandwidths, CANDIDATES[[0, -1]]).mean())
            # A control variate: it keeps the expectation, and removes the paths' own luck.
            error = (estimate - truth) ** 2 - (oracle - truth) ** 2 + oracle_risk
            values = np.log(bandwidths), (estimate - oracle) ** 2, error
            for quantity, value in zip(QUANTITIES, values, strict=True):
                yield (regularity, target, quantity), (value.mean(), at_edge)


def oracle_errors(covariance: Floats, n_curves: int) -> tuple[Floats, Floats]:
    """The exact mean squared errors of the empirical mean and covariance of Gaussian paths."""
    variance = covariance.diagonal()
    squares = covariance[PAIRS] ** 2
    products = variance[PAIRS[0]] * variance[PAIRS[1]]
    return variance / n_curves, ((n_curves - 1) * (products + squares) + squares) / n_curves**2


def stated_rate(target: str, quantity: str, design: str, H: float, N: int, m: int) -> float:
    """The leading term of the rate in the theorems, or in their proofs, without its constant."""
    terms = [(N * m) ** (-1 / (2 * H + 1))]
    if target == "covariance":
        terms.append((N * m**2) ** (-1 / (2 * H + 2)))
    if design == "common":
        terms.append(1 / m)
    bandwidth = max(terms)
    rates = {"bandwidth": bandwidth, "excess": bandwidth**H, "error": max(bandwidth**H, N**-0.5)}
    return rates[quantity]


def summarise(draws: pd.DataFrame) -> pd.DataFrame:
    """For each size, the bandwidth's geometric mean or the root mean square, and its rate.

    ``log_se`` is the standard error of the logarithm of ``value``.
    """
    table = draws.groupby([*SERIES, "N", "m"], as_index=False, sort=False).agg(
        replications=("value", "size"),
        value=("value", lambda values: values.mean(skipna=False)),
        log_se=("value", "sem"),
        share_at_edge=("at_edge", "mean"),
    )
    squared = table["quantity"] != "bandwidth"
    table.loc[squared & (table["value"] <= 0), "value"] = np.nan  # Far too few replications.
    table.loc[squared, "log_se"] /= 2 * table["value"]
    # A common design can give one bandwidth every time, known only to a step of the candidates.
    step = np.log(CANDIDATES[1] / CANDIDATES[0])
    table.loc[~squared, "log_se"] = np.hypot(table["log_se"], step / np.sqrt(12))
    table.loc[squared, "value"] **= 0.5
    table.loc[~squared, "value"] = np.exp(table["value"])
    arguments = table[["target", "quantity", "design", "H", "N", "m"]]
    return table.assign(rate=[stated_rate(*row) for row in arguments.itertuples(index=False)])


def slopes(summary: pd.DataFrame) -> pd.DataFrame:
    """Least-squares slopes in log(N m), with 95% Monte Carlo intervals, beside the stated ones."""
    rows = []
    for names, series in summary.groupby(SERIES, sort=False):
        size = np.log((series["N"] * series["m"]).to_numpy())
        weights = (size - size.mean()) / np.sum((size - size.mean()) ** 2)
        fitted, predicted = weights @ np.log(series[["value", "rate"]].to_numpy())
        error = np.linalg.norm(weights * series["log_se"].to_numpy())
        half = stdtrit(series["replications"].min() - 1, 0.975) * error
        lower = fitted - half
        upper = fitted + half
        findings = {
            "faster": upper < predicted,
            "slower": lower > predicted,
            "consistent": lower <= predicted <= upper,
        }
        finding = next((name for name, holds in findings.items() if holds), "undefined")
        rows.append((*names, predicted, fitted, lower, upper, finding))
    return pd.DataFrame(rows, columns=[*SERIES, "predicted", "fitted", "lower", "upper", "finding"])
