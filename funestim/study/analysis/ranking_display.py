"""The ranking in the form that a reader sees. ``titles`` has what each method is called."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from funestim.study.analysis import paper
from funestim.study.analysis.display import number, with_interval
from funestim.study.analysis.ranking import HINDSIGHT

DAGGER = "†"  # After a variant that was chosen in hindsight.

_METRICS = {
    "ise": "ISE",
    "sup": "Largest error",
    "coverage": "Coverage",
    "width": "Width of the limits",
    "seconds": "Seconds",
}


def metric_title(metric: str) -> str:
    return _METRICS.get(metric, metric)


def statistic(metric: str) -> str:
    """How the ranking sums a metric up."""
    return "mean" if metric == "coverage" else "median"


def ranked(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows of the methods that have their metric."""
    return rows[rows["rank"].notna()]


def name_of(row: Any, titles: Mapping[str, str]) -> str:
    """The title of a row's method, with the mark of hindsight."""
    return titles[row.method] + (f" {DAGGER}" if row.note == HINDSIGHT else "")


def one_ranking(rows: pd.DataFrame, titles: Mapping[str, str]) -> pd.DataFrame:
    """The rows of one experiment, target and metric."""
    rows = ranked(rows)
    ranks = dict(zip(rows["method"], rows["rank"].astype(int), strict=True))
    return pd.DataFrame(
        {
            "Rank": ranks[row.method],
            "Method": name_of(row, titles),
            "Value [95% interval]": with_interval(row.value, row.lower, row.upper),
            "Failed fits": f"{row.failures:,} of {row.datasets:,}",
            "Tied with ranks": _ranges(ranks[other] for other in row.tied_with.split()),
        }
        for row in rows.itertuples()
    )


def _ranges(numbers: Iterable[int]) -> str:
    """Whole numbers, with their runs joined.

    >>> _ranges([5, 1, 2, 3]), _ranges([])
    ('1–3, 5', 'none')
    """
    present = sorted(set(numbers))
    firsts = [each for each in present if each - 1 not in present]
    lasts = [each for each in present if each + 1 not in present]
    runs = (f"{a}–{b}" if b > a else str(a) for a, b in zip(firsts, lasts, strict=True))
    return ", ".join(runs) or "none"


def of_experiment(rows: pd.DataFrame, titles: Mapping[str, str]) -> pd.DataFrame:
    """The rankings of one experiment, one below the other."""
    parts = []
    for (target, metric), own in ranked(rows).groupby(["target", "metric"], sort=False):
        table = one_ranking(own, titles)
        table.insert(0, "Target", target)
        table.insert(1, "Metric", metric_title(metric))
        parts.append(table)
    return pd.concat(parts)


def in_short(
    ranking: pd.DataFrame, titles: Mapping[str, str], experiments: Mapping[str, str]
) -> pd.DataFrame:
    """A line for each target and experiment, with the methods in the order of their median ISE."""
    errors = ranking[ranking["metric"] == "ise"]
    lines = []
    for target in paper.TARGETS:
        for experiment, rows in errors[errors["target"] == target].groupby("experiment"):
            lines.append((target, experiments[experiment], _order(rows, titles)))
    return pd.DataFrame(lines, columns=["Target", "Experiment", "Methods, with their median ISE"])


def _order(rows: pd.DataFrame, titles: Mapping[str, str]) -> str:
    words = []
    previous = None
    for row in rows.itertuples():
        if previous in row.tied_with.split():
            words.append("≈")
        elif previous in row.worse_than.split():
            words.append("<")
        elif previous:
            words.append(">")
        failed = f"; {row.failures:,} of {row.datasets:,} failed" if row.failures else ""
        words.append(f"{name_of(row, titles)} ({number(row.value)}{failed})")
        previous = row.method
    return " ".join(words)
