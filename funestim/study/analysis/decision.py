"""How a set of comparisons becomes one verdict.

Every claim has the form "each of these ratios is below its bound". It holds if every upper 95%
limit is below its bound, which needs no allowance for multiplicity, since all must pass. It fails
if some lower limit is above its bound, and these limits are widened by Bonferroni's rule, since
any one may fail. Together they give a 95% interval for the worst of the ratios.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from funestim.study.analysis.intervals import LEVEL, Measured, median_interval
from funestim.study.analysis.ratios import Cell, CellRatios, samples


class NotRun(Exception):
    """The run lacks something that a decision needs."""


@dataclass(frozen=True)
class Comparison:
    """A ratio that should be below ``bound``; ``estimate`` gives its interval at any level."""

    case: str
    bound: float
    estimate: Callable[[float], Measured]


@dataclass(frozen=True)
class Decision:
    """The worst comparison's ratio, with the interval for the worst ratio on that one's scale."""

    estimate: float = np.nan
    lower: float = np.nan
    upper: float = np.nan
    bound: float = np.nan
    worst_case: str = ""
    comparisons: int = 0
    held: int = 0
    contradicted: int = 0
    failed_fits: int = 0
    reason: str = ""

    def verdict(self, yes: str, no: str) -> str:
        """``yes`` if all comparisons held, ``no`` if one was contradicted, else "inconclusive"."""
        if self.contradicted:
            return no
        return yes if 0 < self.held == self.comparisons else "inconclusive"


class Evidence:
    """One method's ratios against any other. It counts the failed fits behind those it gives."""

    def __init__(self, ise: pd.DataFrame, method: str) -> None:
        self.method = method
        self.failures: dict[tuple[object, ...], int] = {}
        self._ise = ise
        self._samples: dict[str, dict[Cell, CellRatios]] = {}

    def ratios(self, against: str, cell: Cell) -> np.ndarray:
        """The cell's ratios, in the order of the replicates."""
        if against not in self._samples:
            self._samples[against] = samples(self._ise, self.method, against)
        sample = self._samples[against].get(cell)
        if sample is None:
            raise NotRun(self._lack(against, cell))
        fit = cell._replace(epsilon=0.0)  # one fit gives the error for every ε
        self.failures[self.method, fit] = sample.failures
        self.failures[against, fit] = sample.failures_against
        return sample.ratios

    def median_below(self, bound: float, against: str, cell: Cell) -> Comparison:
        """The comparison of one cell's median ratio with a bound."""
        median = partial(median_interval, self.ratios(against, cell))
        return Comparison(describe(cell, against), bound, median)

    def _lack(self, against: str, cell: Cell) -> str:
        for method in (self.method, against):
            if not (self._ise["method"] == method).any():
                return f"the method {method}"
        if not (self._ise["experiment"] == cell.experiment).any():
            return f"Experiment {cell.experiment}"
        return f"{describe(cell, against)}, with ε = {cell.epsilon:g}"


def describe(cell: Cell, against: str) -> str:
    """A cell in words."""
    return f"Experiment {cell.experiment}, {cell.target}, N = {cell.N}, m = {cell.m}, vs {against}"


def decide(evidence: Evidence, rule: Callable[[Evidence], Sequence[Comparison]]) -> Decision:
    """Apply a rule, which lists the comparisons that must all hold."""
    evidence.failures.clear()
    try:
        comparisons = rule(evidence)
    except NotRun as lack:
        return Decision(reason=f"The run lacks {lack}.")
    count = len(comparisons)
    bounds = np.array([each.bound for each in comparisons])
    plain = [each.estimate(LEVEL) for each in comparisons]
    value = np.array([each.value for each in plain]) / bounds
    upper = np.array([each.upper for each in plain]) / bounds
    lower = np.array([each.estimate(1 - (1 - LEVEL) / count).lower for each in comparisons])
    lower /= bounds
    worst = int(np.argmax(value))
    held = int(np.sum(upper < 1))
    contradicted = int(np.sum(lower > 1))
    return Decision(
        estimate=plain[worst].value,
        lower=float(lower.max() * bounds[worst]),
        upper=float(upper.max() * bounds[worst]),
        bound=float(bounds[worst]),
        worst_case=comparisons[worst].case,
        comparisons=count,
        held=held,
        contradicted=contradicted,
        failed_fits=sum(evidence.failures.values()),
        reason=f"Comparisons: {held} held, {contradicted} contradicted, "
        f"{count - held - contradicted} within Monte Carlo error of the bound.",
    )
