"""Ratios of two methods' errors on the same data sets.

A failed fit stays in the sample as an infinite error, so it counts against the method that
failed. Where both fail, it counts against the method under test.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from funestim.core.arrays import Floats
from funestim.study.analysis.intervals import median_interval


class Cell(NamedTuple):
    """What the replicates of one box plot have in common."""

    experiment: str
    target: str
    epsilon: float
    N: int
    m: int


CELL = list(Cell._fields)


@dataclass(frozen=True, eq=False)
class CellRatios:
    """One cell's ratios in the order of the replicates, and how many fits failed on each side."""

    ratios: Floats
    failures: int
    failures_against: int


def errors_of(ise: pd.DataFrame, method: str) -> pd.DataFrame:
    """One method's rows of the ISE table, with an infinite ``ise`` where its fit failed."""
    rows = ise.loc[ise["method"] == method, [*CELL, "replicate", "ise"]]
    return rows.fillna({"ise": np.inf})


def paired(ise: pd.DataFrame, method: str, against: str) -> pd.DataFrame:
    """One row per data set, target and ε that both methods were run on, with their ``ratio``."""
    rows = errors_of(ise, method).merge(
        errors_of(ise, against), on=[*CELL, "replicate"], suffixes=("", "_against")
    )
    rows["ratio"] = (rows["ise"] / rows["ise_against"]).mask(np.isinf(rows["ise"]), np.inf)
    return rows.sort_values("replicate", kind="stable", ignore_index=True)


def split(rows: pd.DataFrame, *columns: str) -> dict[Cell, Floats]:
    """Each cell's values, with one row per column asked for."""
    values = rows[list(columns)].to_numpy(dtype=float)
    groups = rows.groupby(CELL, observed=True).indices
    return {Cell(*key): values[groups[key]].T for key in sorted(groups)}


def samples(ise: pd.DataFrame, method: str, against: str) -> dict[Cell, CellRatios]:
    """The ratios ISE(method) / ISE(against), cell by cell."""
    cells = split(paired(ise, method, against), "ratio", "ise", "ise_against")
    return {
        cell: CellRatios(ratios, int(np.isinf(own).sum()), int(np.isinf(other).sum()))
        for cell, (ratios, own, other) in cells.items()
    }


def cell_table(ise: pd.DataFrame, pairs: Iterable[tuple[str, str]]) -> pd.DataFrame:
    """Per cell and pair of methods: the median ratio, its 95% interval and the share of wins."""
    rows = []
    for method, against in pairs:
        for cell, sample in samples(ise, method, against).items():
            median = median_interval(sample.ratios)
            summary = (median.value, median.lower, median.upper, np.mean(sample.ratios < 1))
            counts = (sample.ratios.size, sample.failures, sample.failures_against)
            rows.append((*cell, method, against, *summary, *counts))
    names = ["median", "lower", "upper", "win_rate", "replications", "failures", "failures_against"]
    return pd.DataFrame(rows, columns=[*CELL, "method", "against", *names])
