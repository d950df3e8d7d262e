"""The workflow's speed, from the record that a run leaves in its results folder."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from benchmarks.timing import Row
from funestim.study import usage
from funestim.study.analysis import paper

DATASETS = len(paper.EXPERIMENTS) * len(paper.SIZES) * 500
METHODS = {paper.METHOD, *paper.COMPETITORS, paper.ORACLE}
COMMAND = 'make paper ARGS="--experiments 1 2 3 4 5 6 7 8 --methods gkp cy zw oracle"'


def rows(results: Path) -> Iterator[Row]:
    what = "The paper's study: 48,000 data sets"
    run = _full_run(results)
    if run is None:
        yield Row(what, "30 min", f"not measured: from an empty results/, run `{COMMAND}`", None)
        return
    total = run[run["rule"] == "total"].iloc[0]
    minutes, cpu = total["wall_s"] / 60, 1e3 * total["cpu_s"] / DATASETS
    yield Row(what, "30 min", f"{minutes:.1f} min", minutes <= 30)
    yield Row("Its CPU time for a data set, all included", "75 ms", f"{cpu:.1f} ms", cpu <= 75)
    overhead, memory = total["overhead"], total["memory_mb"]
    yield Row("Its overhead", "under 15%", f"{overhead:.1%}", overhead < 0.15)
    yield Row("Its largest job", "under 1 GB", f"{memory / 1e3:.2f} GB", memory < 1e3)


def _full_run(results: Path) -> pd.DataFrame | None:
    """The last run that did the paper's study with the paper's methods, whole and alone."""
    table = pd.DataFrame(usage.read(results))
    if table.empty:
        return None
    numbers = table.columns.difference(["run", "rule", "method"])
    table[numbers] = table[numbers].astype(float)
    for _, run in reversed(list(table.groupby("run"))):
        scored = run[run["rule"] == "score"]
        if set(scored["method"]) == METHODS and (scored["datasets"] == DATASETS).all():
            return run
    return None
