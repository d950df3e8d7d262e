"""Summary tables in the form that a reader sees: rounded, and with worded headings."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from funestim.study.analysis import paper

# The mean comes first, as in the paper.
_ORDER = {target: rank for rank, target in enumerate(paper.TARGETS)}


def number(value: float) -> str:
    """Three significant digits, without an exponent.

    >>> [number(x) for x in (0.5, 0.012345, 1234.5, float("inf"), float("nan"))]
    ['0.500', '0.0123', '1230', '∞', '–']
    """
    if not np.isfinite(value):
        return "–" if np.isnan(value) else "∞" if value > 0 else "−∞"
    rounded = float(f"{value:.3g}")
    if rounded == 0:
        return "0"
    return f"{rounded:.{max(0, 2 - int(np.floor(np.log10(abs(rounded)))))}f}"


def counted(count: int, noun: str) -> str:
    """A count with its noun."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def with_interval(value: float, lower: float, upper: float) -> str:
    """An estimate followed by its interval."""
    return "–" if np.isnan(lower) else f"{number(value)} [{number(lower)}, {number(upper)}]"


def estimates(decisions: pd.DataFrame) -> list[str]:
    """The estimate and interval of each verdict."""
    return [with_interval(*row) for row in decisions[["estimate", "lower", "upper"]].to_numpy()]


def cells(ratios: pd.DataFrame, titles: Mapping[str, str]) -> pd.DataFrame:
    """One method's rows of the ratio table for one experiment and ε, with a row per cell."""
    rows: dict[tuple[str, int, int], dict[str, str]] = {}
    for row in ratios.itertuples():
        shown = rows.setdefault((row.target, row.N, row.m), {})
        rival = titles[row.against]
        shown[f"vs {rival}"] = with_interval(row.median, row.lower, row.upper)
        wins = f"{100 * row.win_rate:.0f}%"
        if row.failures or row.failures_against:
            wins += f" ({row.failures} vs {row.failures_against} failed)"
        shown[f"wins vs {rival}"] = wins
    keys = sorted(rows, key=lambda key: (_ORDER[key[0]], *key[1:]))
    table = pd.DataFrame([{"target": t, "N": n, "m": m, **rows[t, n, m]} for t, n, m in keys])
    return table.fillna("–")


def errors(rows: pd.DataFrame) -> pd.DataFrame:
    """One method's rows of the table of errors, for one experiment and ε."""
    rows = rows.sort_values("target", key=lambda names: names.map(_ORDER), kind="stable")
    shown = [with_interval(*row) for row in rows[["median", "lower", "upper"]].to_numpy()]
    return rows[["target", "N", "m"]].assign(**{"median ISE": shown}, failed=rows["failures"])


def spans(
    ratios: pd.DataFrame, titles: Mapping[str, str], experiments: Mapping[str, str]
) -> pd.DataFrame:
    """Per experiment and target: the median, least and greatest of the cells' median ratios."""
    rows: dict[tuple[str, str], dict[str, str]] = {}
    groups = ratios.groupby(["experiment", "target", "against"], sort=False)["median"]
    for (experiment, target, against), medians in groups:
        span = number(medians.median())
        if len(medians) > 1:
            span += f" ({number(medians.min())} to {number(medians.max())})"
        rows.setdefault((experiment, target), {})[f"vs {titles[against]}"] = span
    keys = sorted(rows, key=lambda key: (_ORDER[key[1]], key[0]))
    table = pd.DataFrame(
        {"target": target, "experiment": experiments[name], **rows[name, target]}
        for name, target in keys
    )
    return table.fillna("–")


def regularity(fits: pd.DataFrame) -> pd.DataFrame:
    """The errors of the estimates of H in one experiment, with a row per cell."""
    rows: dict[tuple[int, int], dict[str, str]] = {}
    for row in fits.itertuples():
        failed = f" ({row.failures} failed)" if row.failures else ""
        rows.setdefault((row.N, row.m), {}).update(
            {
                f"{row.method}: mean absolute error": number(row.mean_absolute_error) + failed,
                f"{row.method}: bias": number(row.bias),
            }
        )
    return pd.DataFrame([{"N": n, "m": m, **shown} for (n, m), shown in rows.items()])


def run_sentence(run: pd.DataFrame) -> str:
    """The size of a run, in words."""
    row = run.iloc[0]
    covered = []
    if row.paper_experiments:
        covered.append(
            f"{row.paper_experiments} of the paper's {len(paper.EXPERIMENTS)} experiments"
        )
    if row.other_experiments:
        covered.append(counted(row.other_experiments, "added experiment"))
    size = counted(row.replications, "replication")
    fewest = row.get("fewest_replications", row.replications)
    if fewest < row.replications:
        size = f"{fewest:,} to {size}"
    return (
        f"The run covers {' and '.join(covered)}, with "
        f"{size} of each cell: "
        f"{counted(row.datasets, 'data set')} and {counted(row.fits, 'fit')}, of which "
        f"{f'{row.failures:,}' if row.failures else 'none'} failed."
    )
