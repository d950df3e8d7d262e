"""What a study's tables come to, in sentences."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import pandas as pd

from funestim.study.analysis import paper
from funestim.study.analysis.display import counted, number


def _span(low: float, high: float) -> str:
    return number(low) + ("" if low == high else f" to {number(high)}")


def _range(row: pd.Series, name: str) -> str:
    low, high = row[f"{name}_min"], row[f"{name}_max"]
    return f"{'is' if low == high else 'spans'} {_span(low, high)}"


def _across(values: pd.Series) -> str:
    return _span(values.min(), values.max())


def calibration(row: pd.Series) -> str:
    """The ranges of H, L and A."""
    return f"H {_range(row, 'H')}, L {_range(row, 'L')}, and A(1) = {number(row.A_max)}."


def process(row: pd.Series) -> str:
    """The ranges of the true mean and variance."""
    return f"The mean {_range(row, 'mean')}, and the variance Γ(t, t) {_range(row, 'variance')}."


def regularity(errors: pd.DataFrame) -> str:
    """The error of each estimate of H."""
    means = errors.groupby("method")["mean_absolute_error"].mean().dropna()
    listed = " and ".join(f"{number(error)} for {method}" for method, error in means.items())
    return f"Over all cells, the mean absolute error is {listed}." if listed else ""


def ratios(rows: pd.DataFrame) -> str:
    """The range of the cells' median ratios, and how many of them are clear of 1."""

    def against(rival: object, cells: pd.DataFrame) -> str:
        better, worse = (cells["upper"] < 1).sum(), (cells["lower"] > 1).sum()
        return (
            f"{_across(cells['median'])} against {rival} (clearly better in {better} of "
            f"{counted(len(cells), 'cell')}, clearly worse in {worse})"
        )

    return " ".join(
        f"For the {target}, the median ratio is "
        f"{'; '.join(against(*group) for group in of_target.groupby('against', sort=False))}."
        for target in paper.TARGETS
        if len(of_target := rows[rows["target"] == target])
    )


def conventions(tables: Mapping[str, pd.DataFrame]) -> Iterator[str]:
    """What the run says about our readings of the paper, as far as it covers them."""
    first = tables["ratios"].query("experiment == '1' & epsilon == 0")
    for method, against, meaning in (
        (paper.AS_PRINTED, paper.METHOD, "The printed formulas against the package's"),
        (paper.METHOD, paper.ORACLE, "The paper's estimator against one that sees the true curves"),
    ):
        rows = first[(first["method"] == method) & (first["against"] == against)]
        spans = [
            f"{_across(cells['median'])} for the {target}"
            for target in paper.TARGETS
            if len(cells := rows[rows["target"] == target])
        ]
        if spans:
            yield (
                f"{meaning}: over the cells of Experiment 1, the median ratio {method} / {against} "
                f"is {' and '.join(spans)}."
            )

    fits = tables["fits"]
    if {paper.METHOD, paper.AS_PRINTED} <= set(fits["method"]):
        differ = tables["claims"]["verdict"] != tables["claims-gkp-text"]["verdict"]
        yield f"The two readings get another verdict on {differ.sum()} of {len(differ)} claims."
    if len(own := fits[fits["method"] == paper.METHOD]):
        yield f"gkp widened a window in {own['widened'].sum():,} of {own['fits'].sum():,} fits."

    errors = tables["regularity-errors"].query(f"experiment == '1' & method == {paper.METHOD!r}")
    if errors["bias"].notna().any():
        bias, size = (_across(errors[name]) for name in ("bias", "mean_absolute_error"))
        yield (
            "gkp estimates H from presmoothed curves. Over the cells of Experiment 1, its bias is "
            f"{bias}, and its mean absolute error is {size}."
        )
