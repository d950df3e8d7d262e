"""The accuracy that we asked of our own estimator, gls, and what the study measured."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import asdict
from functools import partial
from itertools import product

import numpy as np
import pandas as pd

from funestim.study.analysis import paper
from funestim.study.analysis.decision import Comparison, Evidence, decide
from funestim.study.analysis.intervals import median_interval
from funestim.study.analysis.ratios import Cell

METHOD = "gls"
BOUNDS = {paper.METHOD: (0.7, 0.55), paper.ORACLE: (1.35, 1.2)}  # in every cell, over all cells
BOUND_ELSEWHERE = 1.1
RIVALS_ELSEWHERE = (paper.METHOD, *paper.COMPETITORS)


def _each_cell(
    cells: Sequence[Cell], rivals: Sequence[str], bound: float, evidence: Evidence
) -> list[Comparison]:
    return [evidence.median_below(bound, against, cell) for against, cell in product(rivals, cells)]


def _all_cells(
    cells: Sequence[Cell], against: str, bound: float, evidence: Evidence
) -> list[Comparison]:
    pooled = np.concatenate([evidence.ratios(against, cell) for cell in cells])
    return [Comparison("", bound, partial(median_interval, pooled))]


def check(ise: pd.DataFrame) -> pd.DataFrame:
    """One row per goal for the median ISE₀ ratio of gls: met, missed or inconclusive.

    Every experiment that is not the paper's gets a row against the best of gkp, cy and zw, which
    in each cell is the one that gls does worst against.
    """
    evidence = Evidence(ise, METHOD)
    rows = []

    def add(names: Sequence[str], rule: Callable[[Evidence], Sequence[Comparison]]) -> None:
        decision = decide(evidence, rule)
        head = dict(zip(("experiments", "target", "against", "scope"), names, strict=True))
        rows.append(head | {"verdict": decision.verdict("met", "missed")} | asdict(decision))

    for (against, (each, overall)), target in product(BOUNDS.items(), paper.TARGETS):
        cells = [Cell(e, target, 0.0, *size) for e in paper.EXPERIMENTS[:7] for size in paper.SIZES]
        names = ("1 to 7", target, against)
        add((*names, "worst cell"), partial(_each_cell, cells, [against], each))
        add((*names, "all cells"), partial(_all_cells, cells, against, overall))

    elsewhere = ise[~ise["experiment"].isin(paper.EXPERIMENTS)]
    sizes = elsewhere[["experiment", "target", "N", "m"]].drop_duplicates()
    for (experiment, target), group in sizes.groupby(["experiment", "target"], sort=False):
        cells = [Cell(experiment, target, 0.0, n, m) for n, m in group[["N", "m"]].to_numpy()]
        add(
            (experiment, target, "best of " + ", ".join(RIVALS_ELSEWHERE), "worst cell"),
            partial(_each_cell, cells, RIVALS_ELSEWHERE, BOUND_ELSEWHERE),
        )
    return pd.DataFrame(rows)
