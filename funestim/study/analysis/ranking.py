"""All methods side by side, on the data sets that all of them were run on."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from funestim.core.arrays import Floats
from funestim.study.analysis import paper
from funestim.study.analysis.standing import CoverageStanding, ErrorStanding, SizeStanding, Standing
from funestim.study.config.settings import METRICS

FALSE_ALARMS = 0.05  # The chance that any two equal methods of one ranking are told apart.
CONTEST = ["experiment", "target", "metric"]

BETTER = "better"
WORSE = "worse"
TIED = "cannot be told apart"
HINDSIGHT = "best of its sweep, chosen in hindsight"
NO_VALUE = "the method cannot have this metric"
ALL_FAILED = "every fit failed"

_KINDS: dict[str, type[Standing]] = {
    "ise": ErrorStanding,
    "coverage": CoverageStanding,
    **dict.fromkeys(("sup", "width", "seconds"), SizeStanding),
}
_COLUMNS = [
    *("rank", "method", "family", "value", "lower", "upper", "mean", "standard_error"),
    *("datasets", "failures", "against", "difference", "difference_lower", "difference_upper"),
    *("p_value", "verdict", "better_than", "worse_than", "tied_with", "note"),
]


@dataclass(frozen=True)
class PairedTest:
    """A method against another. The ``p_value`` allows for all the pairs of its ranking."""

    p_value: float
    ahead: bool

    @property
    def verdict(self) -> str:
        if self.p_value >= FALSE_ALARMS:
            return TIED
        return BETTER if self.ahead else WORSE


def rankings(
    metrics: pd.DataFrame, families: Mapping[str, str]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The ranking over all sample sizes, and that at each. ``families`` has each method's."""
    overall = []
    by_cell = []
    metrics = metrics.assign(failed=metrics["reason"] != "")
    for key, rows in sorted(metrics.groupby(CONTEST), key=lambda group: _place(*group[0])):
        contest = dict(zip(CONTEST, key, strict=True))
        kind = _KINDS.get(contest["metric"], Standing)
        wide = _side_by_side(rows)
        overall += [contest | row for row in _ranking(wide, kind, families)]
        for (n_curves, m), cell in wide.groupby(level=["N", "m"]):
            head = contest | {"N": n_curves, "m": m}
            by_cell += [head | row for row in _ranking(cell, kind, families)]
    return _table(overall, CONTEST), _table(by_cell, [*CONTEST, "N", "m"])


def _place(experiment: str, target: str, metric: str) -> tuple[Any, ...]:
    """The mean comes before the covariance, and our metrics before the user's."""
    among_ours = METRICS.index(metric) if metric in METRICS else len(METRICS)
    return experiment, paper.TARGETS.index(target), among_ours, metric


def _table(rows: Sequence[Mapping[str, Any]], keys: Sequence[str]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=[*keys, *_COLUMNS]).astype({"rank": "Int64"})


def _side_by_side(rows: pd.DataFrame) -> pd.DataFrame:
    """A row for each data set that every method has, and a column for each method."""
    rows = rows.astype({"failed": float})
    wide = rows.pivot(index=["N", "m", "replicate"], columns="method", values=["value", "failed"])
    return wide[wide["failed"].notna().all(axis="columns")]


def _ranking(
    wide: pd.DataFrame, kind: type[Standing], families: Mapping[str, str]
) -> Iterator[dict[str, Any]]:
    """The rows of one ranking, with those who cannot have the metric at its end."""
    standings = {label: kind(values.to_numpy()) for label, values in wide["value"].items()}
    having = [label for label, standing in standings.items() if standing.has_metric]
    order = sorted(having, key=lambda label: standings[label].loss)
    tests = _paired_tests({label: standings[label] for label in order})
    for label in order:
        own = standings[label]
        others = [other for other in order if other != label]
        variants = [other for other in order if families[other] == families[label]]
        row = {
            "rank": 1 + sum(standings[other].loss < own.loss for other in others),
            "method": label,
            "family": families[label],
            "note": HINDSIGHT if len(variants) > 1 and variants[0] == label else "",
        }
        row |= _figures(own)
        row |= _verdicts({other: tests[label, other] for other in others})
        if others:  # Each meets the first, and the first meets the second.
            rival = others[0]
            row |= {"against": rival} | _comparison(own, standings[rival], tests[label, rival])
        yield row
    for label, failed in wide["failed"].items():
        if label not in having:
            counts = {"datasets": len(failed), "failures": int(failed.sum())}
            note = ALL_FAILED if failed.all() else NO_VALUE
            yield {"method": label, "family": families[label], "note": note, **counts}


def _figures(own: Standing) -> dict[str, Any]:
    mean, standard_error = own.mean_and_error()
    return {
        "value": own.summary.value,
        "lower": own.summary.lower,
        "upper": own.summary.upper,
        "mean": mean,
        "standard_error": standard_error,
        "datasets": len(own.values),
        "failures": own.failed.sum(),
    }


def _comparison(own: Standing, rival: Standing, test: PairedTest) -> dict[str, Any]:
    difference = own.difference(rival)
    return {
        "difference": difference.value,
        "difference_lower": difference.lower,
        "difference_upper": difference.upper,
        "p_value": test.p_value,
        "verdict": test.verdict,
    }


def _verdicts(tests: Mapping[str, PairedTest]) -> dict[str, str]:
    columns = {"better_than": BETTER, "worse_than": WORSE, "tied_with": TIED}
    return {
        column: " ".join(label for label, test in tests.items() if test.verdict == verdict)
        for column, verdict in columns.items()
    }


def _paired_tests(standings: Mapping[str, Standing]) -> dict[tuple[str, str], PairedTest]:
    """Every pair, either way round."""
    pairs = list(combinations(standings, 2))
    results = [standings[first].test(standings[second]) for first, second in pairs]
    adjusted = holm(np.array([p_value for p_value, _ in results]))
    tests = {}
    for (first, second), p_value, (_, ahead) in zip(pairs, adjusted, results, strict=True):
        tests[first, second] = PairedTest(p_value, ahead)
        tests[second, first] = PairedTest(p_value, not ahead)
    return tests


def holm(p_values: Floats) -> Floats:
    """Holm's allowance for several tests.

    >>> holm(np.array([0.04, 0.01, 0.03])).round(2).tolist()
    [0.06, 0.03, 0.06]
    """
    order = np.argsort(p_values)
    remaining = np.arange(len(p_values), 0, -1)
    adjusted = np.empty(len(p_values))
    adjusted[order] = np.maximum.accumulate(p_values[order] * remaining)
    return adjusted.clip(max=1)
