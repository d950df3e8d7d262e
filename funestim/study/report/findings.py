"""What a study's tables come to, in sentences."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import pandas as pd

from funestim.study.analysis import paper
from funestim.study.analysis.claims import OURS
from funestim.study.analysis.display import counted, number

REAL = "real"
MOST_UNSEEN = 0.05  # The share of interpolated values above which the truth gets a caution.
_VERDICTS = ("reproduced", "not reproduced", "inconclusive", "not tested by this run")
_YARDSTICKS = (*paper.COMPETITORS, paper.ORACLE, paper.AS_PRINTED)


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
    text = f"The mean {_range(row, 'mean')}, and the variance Γ(t, t) {_range(row, 'variance')}."
    return text + _doubt(row)


def _doubt(row: pd.Series) -> str:
    """Where real curves are not dense enough for the study."""
    text = ""
    if row.get("short", 0) > 0:
        text += (
            f" At the largest m, {row.short:.0%} of the curves have fewer points than that, and "
            "give all that they have."
        )
    if row.get("unseen", 0) > MOST_UNSEEN:
        text += (
            f" Treat the truth with care: {row.unseen:.0%} of the paths' values lie in gaps, or "
            "beyond a curve's ends, and are only interpolated."
        )
    return text


def verdicts(claims: pd.DataFrame) -> str:
    """How many of the paper's claims reproduce."""
    claims = claims[claims["section"] != OURS]
    counts = claims["verdict"].where(claims["comparisons"] > 0, _VERDICTS[-1]).value_counts()
    listed = (f"{counts[word]} {word}" for word in _VERDICTS if word in counts)
    return f"of the paper's {counts.sum()} claims, {', '.join(listed)}"


def real(ratios: pd.DataFrame, processes: pd.DataFrame) -> str:
    """What the experiment on real curves shows, and why Experiment 1 may differ. Or nothing."""
    rows = ratios.query("epsilon == 0 & against == 'zw'")

    def cells(experiment: str, method: str) -> dict[str, pd.DataFrame]:
        own = rows[(rows["experiment"] == experiment) & (rows["method"] == method)]
        return {t: found for t in paper.TARGETS if len(found := own[own["target"] == t])}

    methods = [m for m in dict.fromkeys(rows["method"]) if m not in _YARDSTICKS and cells(REAL, m)]
    if not methods:
        return ""
    text = "On real curves, with no calibration, these are the errors over the competitor zw's."
    for method in methods:
        parts = (
            f"{t} {_across(c['median'])} ({_tally(c)})" for t, c in cells(REAL, method).items()
        )
        text += f" {method}: {'; '.join(parts)}."
    truth = processes.set_index("experiment")
    observed = truth.loc[REAL]
    text += _doubt(observed)
    if "1" not in truth.index or not cells("1", paper.METHOD):
        return text
    simulated = truth.loc["1"]
    text += (
        f" The variance reaches {number(simulated.variance_max)} in Experiment 1, and "
        f"{number(observed.variance_max)} in the real curves."
    )
    if simulated.variance_max > 2 * observed.variance_max:
        text += " The fixed bandwidth of zw flattens those peaks, which favours gkp there."
    return text


def _tally(cells: pd.DataFrame) -> str:
    """In how many cells the ratio's interval is clear of 1, on either side."""
    if ((cells["lower"] == 0) & (cells["upper"] == float("inf"))).all():
        return "too few replications to tell"
    better, worse = (cells["upper"] < 1).sum(), (cells["lower"] > 1).sum()
    return f"clearly better in {better} of {counted(len(cells), 'cell')}, clearly worse in {worse}"


def regularity(errors: pd.DataFrame) -> str:
    """The error of each estimate of H."""
    means = errors.groupby("method")["mean_absolute_error"].mean().dropna()
    listed = " and ".join(f"{number(error)} for {method}" for method, error in means.items())
    return f"Over all cells, the mean absolute error is {listed}." if listed else ""


def ratios(rows: pd.DataFrame) -> str:
    """The range of the cells' median ratios, and how many of them are clear of 1."""

    def against(rival: object, cells: pd.DataFrame) -> str:
        return f"{_across(cells['median'])} against {rival} ({_tally(cells)})"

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
