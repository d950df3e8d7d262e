"""The speed of a user's calls, of a user's report, and of the study."""

from collections.abc import Collection, Iterator
from contextlib import ExitStack
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd

from benchmarks.steps import CASES
from benchmarks.timing import Row
from benchmarks.trees import CORES, FIRST, SECOND, Target, Tree

CALLS = {
    "papers": Target("`fit`, `mean` and `covariance` by `gkp`, `cy` and `zw`", "ms", FIRST, 2),
    "gls": Target("The same by `gls`", "ms", FIRST, 2.5),
    "papers-apart": Target(
        "`estimate_mean` and `estimate_covariance` by the three", "ms", FIRST, 1
    ),
    "gls-apart": Target("The same by `gls`", "ms", FIRST, 1),
    "variogram": Target("`estimate_regularity` by the variogram", "ms", SECOND),
    "voltage": Target("`gls` on the 708 × 1440 voltage days", "s", SECOND, 1 / 0.4),
    "many": Target("`fit` of 50,000 curves of 20 points", "s", SECOND, 8 / 4),
    "robust": Target("The same, robust", "s", SECOND, 21 / 10),
    "groups": Target("`compare_groups` on 2,000 groups", "s", SECOND, 84 / 20),
}
ONCE = ("robust", "groups")  # They take long enough to average over the machine's moods.
SHORT_TURNS = 3  # In a round, for the cases of a few milliseconds.

FIRST_REPORT = Target("A first `funestim report`, with nothing compiled", "s", FIRST, 13 / 7)
LATER_REPORT = Target("A later `funestim report`", "s", FIRST, 4 / 2.5)

RUNS = {
    "make": Target("`make`, compilation included", "min", SECOND, 3 / 2),
    "study": Target("The paper's 48,000 data sets, by its methods", "min", SECOND, 17 / 10),
    "paper": Target("All of `make paper`", "min", SECOND, 45 / 25),
}


def call_rows(trees: list[Tree], cases: Collection[str], rounds: int) -> Iterator[Row]:
    """The public calls, checks included. The trees take turns, so that drift hits both alike."""
    with ExitStack() as stack:
        clocks = {tree: stack.enter_context(tree.clock()) for tree in trees}
        for case in cases:
            target = CALLS[case]
            threads = CASES[case][2]
            if case in ONCE:
                count = 1
            elif threads == 1:
                count = rounds * SHORT_TURNS
            else:
                count = rounds
            turns = [[clocks[tree](case) for tree in target.among(trees)] for _ in range(count)]
            yield target.row([median(own) for own in zip(*turns, strict=True)])


def run_rows(
    trees: list[Tree], chosen: Collection[str], replications: int | None = None
) -> Iterator[Row]:
    """Whole runs of the workflow, each in an empty folder and with nothing compiled."""
    for name in chosen:
        fewer = ["--replications", replications] if replications and name != "make" else []
        command = "reproduce", "--out", name, "--cores", CORES, *fewer
        both = RUNS[name].among(trees)
        seconds = [tree.seconds(*command, *_flags(name, tree), cache=name) for tree in both]
        yield RUNS[name].row(seconds, f"with {replications} replications" if fewer else "")
        yield from memory_rows(trees[0].folder / name / "results", f"`--runs {name}`")


def _flags(name: str, tree: Tree) -> list[object]:
    if name == "make":
        quick = tree.source / "workflow" / "configs" / "quick.yaml"  # Each Makefile's own flags.
        return ["--replications", 20] if tree.commit else ["--config-file", quick]
    papers: list[object] = ["--experiments", *"12345678", "--methods", "gkp", "cy", "zw", "oracle"]
    return papers if name == "study" else []


def memory_rows(results: Path, label: str) -> Iterator[Row]:
    """The largest job of the last run in a results folder, if there was one."""
    if (results / "logs" / "usage.csv").exists():
        memory = _total(results)["memory_mb"] / 1e3
        yield Row(f"The largest job of {label}", "1 GB", f"{memory:.2f} GB", memory < 1)


def _total(results: Path) -> pd.Series:
    return pd.read_csv(results / "logs" / "usage.csv").query("rule == 'total'").iloc[-1]


def report_rows(trees: list[Tree], file: Path | None, rounds: int) -> Iterator[Row]:
    """The wall time of `funestim report` on ``file``, or on curves of the CD4 file's shape."""
    note = file.name if file else "simulated curves of the CD4 file's shape"
    source = file.resolve() if file else _like_cd4(trees[0].folder / "curves.csv")
    both = FIRST_REPORT.among(trees)
    first, *later = (
        [tree.seconds("report", source, "--output", f"{r}.html", cache="report") for tree in both]
        for r in range(1 + rounds)
    )
    yield FIRST_REPORT.row(first, note)
    yield LATER_REPORT.row([median(own) for own in zip(*later, strict=True)], note)


def _like_cd4(path: Path) -> Path:
    """366 subjects, with 1 to 9 counts each at whole months from −18 to 42."""
    rng = np.random.default_rng(0)
    subjects = []
    for subject in range(366):
        months = np.sort(rng.choice(np.arange(-18, 43), rng.integers(1, 10), replace=False))
        level = rng.normal(800, 250) - rng.normal(250, 120) * np.tanh(months / 12)
        counts = np.abs(rng.normal(level, 200)).round()
        subjects.append(pd.DataFrame({"id": subject, "t": months, "y": counts}))
    pd.concat(subjects).to_csv(path, index=False)
    return path
