"""How each added method fared, which opens the report."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from funestim.study.analysis import paper
from funestim.study.analysis.display import counted, with_interval
from funestim.study.analysis.ranking import HINDSIGHT
from funestim.study.analysis.ranking_display import name_of, ranked

_EXAMPLE = "mgcv"  # The added method that comes with funestim. The user's own go before it.
_OUTCOMES = {"better_than": "better", "worse_than": "worse", "tied_with": "tied"}


@dataclass(frozen=True, eq=False)
class Faring:
    """A method's ``title``, its results in ``sentences``, and a ``table`` of its ranks by ISE."""

    title: str
    sentences: list[str]
    table: pd.DataFrame


def of_added_methods(
    tables: Mapping[str, pd.DataFrame], titles: Mapping[str, str], experiments: Mapping[str, str]
) -> Iterator[Faring]:
    """One for each family. A sweep is stood for by its variant with the least ISE.

    ``titles`` has those of the methods and their families, and ``experiments`` theirs.
    """
    ranking = ranked(tables["ranking"])
    entrants = ranking.groupby(["experiment", "target", "metric"])["method"].transform("size")
    ranking = ranking.assign(entrants=entrants)
    added = ranking[~ranking["method"].isin(paper.SHIPPED)]
    families = [family for family in titles if family in set(added["family"])]
    for family in sorted(families, key=lambda family: family == _EXAMPLE):
        own = added[added["family"] == family]
        errors = own[own["metric"] == "ise"].drop_duplicates(["experiment", "target"])
        best = own.merge(errors[["experiment", "target", "method"]])
        ratios = tables["ratios"]
        with_others = ratios["method"].isin(own["method"]) & ~ratios["against"].isin(own["method"])
        rivals = ratios.loc[with_others, "against"].unique()
        sentences = [
            _ranks(errors),
            *(_against(errors, rival, titles[rival]) for rival in rivals),
            _coverage(best[best["metric"] == "coverage"]),
            _hindsight(errors),
            _failures(tables["fits"], own["method"].unique()),
        ]
        table = _table(errors, titles, experiments)
        yield Faring(titles[family], list(filter(None, sentences)), table)


def _ranks(errors: pd.DataFrame) -> str:
    contested = errors[errors["entrants"] > 1]
    if contested.empty:
        return "No other method estimates the same target, so it has no rank."
    if len(contested) == 1:
        row = contested.iloc[0]
        return f"By its median ISE, it ranks {row['rank']:.0f} of {row['entrants']}."
    firsts = (contested["rank"] == 1).sum()
    return (
        f"By its median ISE, it comes first in {firsts} of {len(contested)} rankings, "
        "one for each experiment and target."
    )


def _against(errors: pd.DataFrame, rival: str, title: str) -> str:
    counts = {
        outcome: sum(rival in labels.split() for labels in errors[column])
        for column, outcome in _OUTCOMES.items()
    }
    outcomes = [
        f"{outcome} in {count}" if len(errors) > 1 else outcome
        for outcome, count in counts.items()
        if count
    ]
    return f"Against {title} it is {', and '.join(outcomes)}." if outcomes else ""


def _coverage(rows: pd.DataFrame) -> str:
    if rows.empty:
        return ""
    shares = dict.fromkeys(f"{share:.0%}" for share in (rows["value"].min(), rows["value"].max()))
    return f"Its 95% limits cover {' to '.join(shares)} of the time."


def _failures(fits: pd.DataFrame, labels: Sequence[str]) -> str:
    own = fits[fits["method"].isin(labels)]
    failures = own["failures"].sum()
    return f"Of all its {counted(own['fits'].sum(), 'fit')}, {failures or 'none'} failed."


def _hindsight(errors: pd.DataFrame) -> str:
    if not (errors["note"] == HINDSIGHT).any():
        return ""
    return (
        "These results are for the best value of its sweep (†), which was chosen in hindsight, "
        "with the truth in hand. They flatter the method."
    )


def _table(
    errors: pd.DataFrame, titles: Mapping[str, str], experiments: Mapping[str, str]
) -> pd.DataFrame:
    def named(labels: str) -> str:
        return "; ".join(titles[label] for label in labels.split()) or "–"

    return pd.DataFrame(
        {
            "Experiment": experiments[row.experiment],
            "Target": row.target,
            "Method": name_of(row, titles),
            "Rank": f"{row.rank:.0f} of {row.entrants}",
            "Median ISE [95% interval]": with_interval(row.value, row.lower, row.upper),
            "Failed fits": f"{row.failures:,} of {row.datasets:,}",
            "Worse than": named(row.worse_than),
            "Tied with": named(row.tied_with),
        }
        for row in errors.itertuples()
    )
