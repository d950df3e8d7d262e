"""The study's summary tables."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import astuple

import numpy as np
import pandas as pd

from funestim.study.analysis import paper
from funestim.study.analysis.intervals import median_interval
from funestim.study.analysis.ratios import CELL, cell_table, errors_of, split
from funestim.study.analysis.rivals import method_pairs


def ratio_table(ise: pd.DataFrame, against: Sequence[str] = ()) -> pd.DataFrame:
    """The median ratio, its interval and the win rate, for every cell and pair of methods."""
    return cell_table(ise, method_pairs(set(ise["method"].unique()), against))


def error_table(ise: pd.DataFrame) -> pd.DataFrame:
    """The median ISE and its interval, for every cell and method."""
    rows = [
        (*cell, method, *astuple(median_interval(errors)), errors.size, np.isinf(errors).sum())
        for method in sorted(ise["method"].unique())
        for cell, (errors,) in split(errors_of(ise, method), "ise").items()
    ]
    names = ["method", "median", "lower", "upper", "replications", "failures"]
    return pd.DataFrame(rows, columns=[*CELL, *names])


def fit_table(ise: pd.DataFrame) -> pd.DataFrame:
    """Per experiment, target and method: the fits, those that failed, the commonest reason for
    it, and those that had to widen a bandwidth somewhere."""
    fits = ise[ise["epsilon"] == ise["epsilon"].min()]
    fits = fits.assign(failed=fits["ise"].isna(), widened=fits["widened"] > 0)
    keys = ["experiment", "target", "method"]
    table = fits.groupby(keys).agg(
        fits=("failed", "size"), widened=("widened", "sum"), failures=("failed", "sum")
    )
    reasons = fits[fits["failed"]].groupby(keys)["reason"].agg(lambda texts: texts.mode().iloc[0])
    return table.assign(reason=[reasons.get(key, "") for key in table.index]).reset_index()


def regularity_table(regularity: pd.DataFrame) -> pd.DataFrame:
    """The bias and the mean absolute error of each estimate of H, over the fits that worked."""
    cell = ["experiment", "N", "m", "method"]
    error = regularity["H"].astype(float) - regularity["true_H"].astype(float)
    rows = regularity.assign(error=error, size=error.abs(), failed=regularity["H"].isna())
    fits = rows.groupby([*cell, "replicate"]).agg(
        {"error": "mean", "size": "mean", "failed": "any"}
    )
    table = fits.groupby(cell).agg(
        bias=("error", "mean"),
        mean_absolute_error=("size", "mean"),
        replications=("failed", "size"),
        failures=("failed", "sum"),
    )
    return table.reset_index()


def replications(ise: pd.DataFrame) -> list[int]:
    """How many each method has on each experiment."""
    return ise.groupby(["experiment", "method"])["replicate"].nunique().tolist()


def run_summary(ise: pd.DataFrame, changes: Sequence[str]) -> pd.DataFrame:
    """The size of a run and its ``changes`` to the paper's setup, in one row."""
    fits = fit_table(ise)
    datasets = ise[["experiment", "N", "m", "replicate"]].drop_duplicates()
    row = {
        "replications": ise["replicate"].nunique(),
        "datasets": len(datasets),
        "paper_experiments": sum(name in paper.EXPERIMENTS for name in set(fits["experiment"])),
        "other_experiments": sum(name not in paper.EXPERIMENTS for name in set(fits["experiment"])),
        "fits": fits["fits"].sum(),
        "failures": fits["failures"].sum(),
        "changes": "; ".join(changes),
        "fewest_replications": min(replications(ise), default=0),
    }
    return pd.DataFrame([row])
