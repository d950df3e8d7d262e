"""The paper's empirical claims, each with the rule that decides it.

The rules come from the paper's wording, and docs/results.md says which were settled after the
first run. Do not change one to move a verdict.
Two of the paper's words needed a number: see the constants.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from itertools import product

import numpy as np
import pandas as pd

from funestim.core.arrays import Floats
from funestim.study.analysis import paper
from funestim.study.analysis.decision import Comparison, Evidence, decide, describe
from funestim.study.analysis.intervals import (
    Measured,
    either_way,
    median_interval,
    quotient_interval,
)
from funestim.study.analysis.ratios import Cell

SIMILAR = 1.25  # "similar": within this factor, the customary margin of equivalence for a ratio
LARGE = 5000  # "N·m is large": from here up, which is the top third of the paper's twelve cells
SMOOTHER_MEAN = "4"
OURS = "our extension"


@dataclass(frozen=True)
class Claim:
    """What the paper says, our rule in words, and the same rule as a list of comparisons.

    ``section`` is where the paper says it. A claim that has none is our extension.
    """

    name: str
    section: str
    statement: str
    rule: str
    comparisons: Callable[[Evidence], Sequence[Comparison]]


def _cells(experiment: str, target: str) -> list[Cell]:
    return [Cell(experiment, target, 0.0, n, m) for n, m in paper.SIZES]


def _wins_everywhere(evidence: Evidence, experiment: str, target: str) -> list[Comparison]:
    return [
        evidence.median_below(1.0, against, cell)
        for against, cell in product(paper.COMPETITORS, _cells(experiment, target))
    ]


def _mean_wins(evidence: Evidence, experiment: str = "1") -> list[Comparison]:
    def bound(cell: Cell) -> float:
        return SIMILAR if cell.N * cell.m >= LARGE or experiment == SMOOTHER_MEAN else 1.0

    return [
        evidence.median_below(bound(cell), against, cell)
        for against, cell in product(paper.COMPETITORS, _cells(experiment, "mean"))
    ]


def _lead_is_larger(
    evidence: Evidence, cells: Sequence[Cell], than: Sequence[Cell]
) -> list[Comparison]:
    comparisons = []
    for against in paper.COMPETITORS:
        above, below = ([evidence.ratios(against, c) for c in side] for side in (cells, than))
        comparisons.append(
            Comparison(f"vs {against}", 1.0, partial(quotient_interval, above, below))
        )
    return comparisons


def _lead_grows(evidence: Evidence) -> list[Comparison]:
    cells = _cells("1", "covariance")
    most, fewest = ([cell for cell in cells if n == cell.N] for n in (200, 50))
    return _lead_is_larger(evidence, most, than=fewest)


def _smoother_mean_shrinks_lead(evidence: Evidence) -> list[Comparison]:
    return _lead_is_larger(evidence, _cells("1", "mean"), than=_cells(SMOOTHER_MEAN, "mean"))


def _change(quotients: Floats, level: float) -> Measured:
    return either_way(median_interval(quotients, level))


def _interior_agrees(evidence: Evidence) -> list[Comparison]:
    comparisons = []
    for target, against in product(paper.TARGETS, paper.COMPETITORS):
        for cell in _cells("1", target):
            interior = evidence.ratios(against, cell._replace(epsilon=paper.INTERIOR))
            with np.errstate(invalid="ignore"):  # a failed fit gives NaN, and a wider interval
                quotients = interior / evidence.ratios(against, cell)
            change = partial(_change, quotients)
            comparisons.append(Comparison(describe(cell, against), SIMILAR, change))
    return comparisons


def _in_experiments_2_to_7(
    rule: Callable[[Evidence, str], list[Comparison]], evidence: Evidence
) -> list[Comparison]:
    return [each for experiment in paper.EXPERIMENTS[1:7] for each in rule(evidence, experiment)]


CLAIMS = (
    Claim(
        "mean-wins",
        "5.2",
        "The mean estimator beats both competitors, except at large N·m, where all are similar.",
        f"Experiment 1, against cy and zw: the median ISE₀ ratio is below 1 in each cell with "
        f"N·m < {LARGE}, and below {SIMILAR} in each other cell.",
        _mean_wins,
    ),
    Claim(
        "covariance-wins",
        "5.3",
        "The covariance estimator beats both competitors in every case of Experiment 1.",
        "Experiment 1, against cy and zw: the median ISE₀ ratio is below 1 in each cell.",
        partial(_wins_everywhere, experiment="1", target="covariance"),
    ),
    Claim(
        "covariance-lead-grows",
        "5.3",
        "The covariance estimator's lead grows with N.",
        "Experiment 1, against cy and zw: the median ISE₀ ratio at N = 200 over that at N = 50, "
        "as a geometric mean over m, is below 1.",
        _lead_grows,
    ),
    Claim(
        "smoother-mean-shrinks-lead",
        "5.2",
        "A smoother true mean shrinks the mean estimator's lead.",
        "Against cy and zw: the median ISE₀ ratio in Experiment 1 over that in Experiment 4, as a "
        "geometric mean over the cells, is below 1.",
        _smoother_mean_shrinks_lead,
    ),
    Claim(
        "interior-agrees",
        "5.2 and 5.3",
        "The results with ISE₀.₀₅ are similar to those with ISE₀.",
        "Experiment 1, mean and covariance, against cy and zw: in each cell the median of a data "
        f"set's ISE₀.₀₅ ratio over its ISE₀ ratio is within a factor of {SIMILAR} of 1.",
        _interior_agrees,
    ),
    Claim(
        "other-experiments-agree",
        "5.2",
        "For the mean, Experiments 2 to 7 lead to the conclusions of Experiment 1.",
        "The rule of the first claim holds in each of Experiments 2 to 7. In "
        f"Experiment 4, where the paper expects a smaller lead, the bound is {SIMILAR} throughout.",
        partial(_in_experiments_2_to_7, _mean_wins),
    ),
    Claim(
        "differentiable-wins",
        "supplement 4.3",
        "With differentiable curves, the mean estimator beats both competitors in every case.",
        "Experiment 8, against cy and zw: the median ISE₀ ratio is below 1 in each cell.",
        partial(_wins_everywhere, experiment="8", target="mean"),
    ),
    Claim(
        "covariance-wins-elsewhere",
        "",
        "The covariance estimator beats both competitors in Experiments 2 to 7 as well.",
        "The rule of the second claim holds in each of Experiments 2 to 7.",
        partial(_in_experiments_2_to_7, partial(_wins_everywhere, target="covariance")),
    ),
)


def judge(ise: pd.DataFrame, method: str = paper.METHOD) -> pd.DataFrame:
    """One row per claim, with ``method`` in the place of the paper's estimator."""
    evidence = Evidence(ise, method)
    rows = []
    for claim in CLAIMS:
        decision = decide(evidence, claim.comparisons)
        words = ("reproduced", "not reproduced") if claim.section else ("holds", "does not hold")
        verdict = decision.verdict(*words)
        head = {"claim": claim.name, "method": method, "verdict": verdict}
        text = {"statement": claim.statement, "rule": claim.rule, "section": claim.section or OURS}
        rows.append(head | asdict(decision) | text)
    return pd.DataFrame(rows)
