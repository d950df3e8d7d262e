"""Whether two runs of the study agree within Monte Carlo error.

For each method's error, and each ratio of errors, the published run keeps the middle value of
every cell: the kth smallest of K. If another run of n replicates has the same distribution, the
number of its values below that one is beta-binomial(n, k, K + 1 − k), whatever the distribution.
This is Mathisen's median test. Replicates that the runs share only make it more cautious.

The counts are tested cell by cell, summed over an experiment, and summed over all experiments, so
that a fault shows whether it is large and local or small and everywhere.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, reduce
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import betabinom

from funestim.core.arrays import Floats
from funestim.core.errors import InputError
from funestim.study.analysis.files import read_csv
from funestim.study.analysis.ratios import CELL, Cell, errors_of, paired, split
from funestim.study.analysis.rivals import method_pairs

PUBLISHED = Path(__file__).with_name("published.csv")
FALSE_ALARMS = 0.01  # the chance that a faithful run fails any test at all
KEY = [*CELL, "method", "against"]

_QUANTITY = ["method", "against", "target", "epsilon"]
_POOLS = ([*_QUANTITY, "experiment", "N", "m"], [*_QUANTITY, "experiment"], _QUANTITY)
_ROUNDING = 1e-5  # of the stored middle values


@dataclass(frozen=True, eq=False)
class Agreement:
    """The ``tests``, smallest adjusted p-value first, and the counts of what they cover."""

    tests: pd.DataFrame
    compared: int
    unpublished: int

    @property
    def disagreements(self) -> pd.DataFrame:
        """The tests that failed."""
        return self.tests[self.tests["p"] < FALSE_ALARMS]

    @property
    def informative(self) -> bool:
        """Whether the run is large enough for any test to be able to fail."""
        return bool((self.tests["smallest_p"] < FALSE_ALARMS).any())


def _series(ise: pd.DataFrame) -> Iterator[tuple[Cell, str, str, Floats]]:
    """Every cell's errors, with "" for the rival, and every cell's ratios."""
    for method in sorted(ise["method"].unique()):
        for cell, (errors,) in split(errors_of(ise, method), "ise").items():
            yield cell, method, "", errors
    for method, against in method_pairs(set(ise["method"].unique())):
        for cell, (ratios,) in split(paired(ise, method, against), "ratio").items():
            yield cell, method, against, ratios


def _middle_rank(size: int) -> int:
    return (size + 1) // 2


def middle_values(ise: pd.DataFrame) -> pd.DataFrame:
    """What a run must publish for others to be compared with it."""
    rows = [
        (*cell, method, against, x.size, np.sort(x)[_middle_rank(x.size) - 1])
        for cell, method, against, x in _series(ise)
    ]
    return pd.DataFrame(rows, columns=[*KEY, "replications", "middle"])


def read_published(path: Path) -> pd.DataFrame:
    """The middle values of a published run."""
    if not path.is_file():
        raise InputError(f"There is no published run at {path}. `make publish` writes it.")
    return read_csv(path)


@cache
def _law(sizes: tuple[tuple[int, int], ...]) -> Floats:
    """The law of the total count below the middle values, for cells of (n, K) replicates."""
    if len(sizes) > 1:
        return reduce(np.convolve, (_law((size,)) for size in sizes))
    ((n, published),) = sizes
    rank = _middle_rank(published)
    return betabinom.pmf(np.arange(n + 1), n, rank, published + 1 - rank)


def compare(ise: pd.DataFrame, published: pd.DataFrame) -> Agreement:
    """Test a run's ISE table against the published middle values, with Bonferroni's allowance."""
    keys = published[KEY].itertuples(index=False, name=None)
    known = dict(zip(keys, published[["replications", "middle"]].to_numpy(), strict=True))
    rows = []
    unpublished = 0
    for cell, method, against, x in _series(ise):
        if (*cell, method, against) not in known:
            unpublished += 1
            continue
        size, middle = known[*cell, method, against]
        below = np.sum(x < middle * (1 - _ROUNDING))
        above = np.sum(x > middle * (1 + _ROUNDING))
        with np.errstate(divide="ignore", invalid="ignore"):
            factor = np.median(x) / middle
        rows.append((*cell, method, against, x.size, int(size), below, above, factor))
    if not rows:
        raise InputError(
            f"The two runs have no experiment, cell and method in common{_gap(ise, published)}."
        )

    names = [*KEY, "n", "published", "below", "above", "factor"]
    counts = pd.DataFrame(rows, columns=names)
    tests = pd.concat([_test(counts, pool) for pool in _POOLS], ignore_index=True)
    return Agreement(tests.sort_values("p", kind="stable"), len(rows), unpublished)


def _gap(ise: pd.DataFrame, published: pd.DataFrame) -> str:
    """The first thing in which two runs do not meet at all."""
    for column in ("experiment", "method", "target", "N", "m", "epsilon"):
        here, there = (sorted(table[column].unique()) for table in (ise, published))
        if not set(here) & set(there):
            own, other = (", ".join(map(str, values)) for values in (here, there))
            return f": {column} is {own} in one, and {other} in the other"
    return ""


def _test(counts: pd.DataFrame, pool: list[str]) -> pd.DataFrame:
    """Two-sided tests of the counts summed by ``pool``. A tie counts in favour of agreement."""
    groups = counts.groupby(pool).indices
    allowance = 2 * len(_POOLS) * len(groups)
    numbers = counts[["n", "published", "below", "above"]].to_numpy()
    factors = counts["factor"].fillna(1.0).to_numpy()
    rows = []
    for key, members in groups.items():
        law = _law(tuple(sorted((n, size) for n, size in numbers[members, :2].tolist())))
        n, _, below, above = numbers[members].sum(axis=0)
        tail = min(law[below:].sum(), law[: n - above + 1].sum())
        extreme = min(law[0], law[-1])
        p = min(1.0, allowance * tail)
        smallest = allowance * extreme
        rows.append((*key, n, above, np.median(factors[members]), p, smallest))
    return pd.DataFrame(rows, columns=[*pool, "n", "above", "factor", "p", "smallest_p"])
