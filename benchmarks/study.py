"""The speed of the study, step by step and whole, and of a user's report."""

import json
from collections.abc import Collection, Iterator
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd

from benchmarks.timing import Row
from benchmarks.trees import CORES, ROOT, Target, Tree

STUDY = Target("The paper's 48,000 data sets, with its methods and the oracle", "min", 10, 21)
PAPER = Target("All of `make paper`", "min", 25, 55)
PAPERS_METHODS = Target("Mean and covariance by `gkp`, `cy` and `zw`", "ms", 14, 31)
GLS = Target("Mean and covariance by `gls`", "ms", 18, 54)
SIMULATION = Target("Simulation of a data set", "ms", 5, 11)
MAKE = Target("`make`, compilation included", "min", 2, 3.2)
FIRST_REPORT = Target("A first `funestim report`, with nothing compiled", "s", 7, 13)
LATER_REPORT = Target("A later `funestim report`", "s", 2.5, 4)

DATASETS, MOST_OVERHEAD = 48_000, 0.3
RUNS = {
    "make": ["--config-file", "workflow/configs/quick.yaml"],
    "study": ["--experiments", *"12345678", "--methods", "gkp", "cy", "zw", "oracle"],
    "paper": [],
}
SHARES = pd.Series({"1": 7 / 8, "8": 1 / 8})  # Of the paper's data sets, as steps.py explains.


def step_rows(trees: list[Tree], rounds: int) -> Iterator[Row]:
    """The steps' CPU times. The trees take turns, so that the machine's moods hit both alike."""
    script = ROOT / "benchmarks" / "steps.py"
    turns = [
        [pd.DataFrame(json.loads(t.run(script, 2 * r, 2 * r + 2, threads=1))) for t in trees]
        for r in range(rounds)
    ]
    steps = [pd.concat(own).groupby(level=0).median() for own in zip(*turns, strict=True)]
    yield PAPERS_METHODS.row([table.loc[["gkp", "cy", "zw"], "1"].sum() for table in steps])
    yield GLS.row([table.loc["gls", "1"] for table in steps])
    averages = [table @ SHARES for table in steps]
    yield SIMULATION.row([average["simulation"] for average in averages])
    for step in ("gkp", "cy", "zw", "oracle"):
        ours, *release = (average[step] for average in averages)
        beside = "".join(f"{ours / x:.2f} of {x:.1f} ms" for x in release)
        yield Row(f"`{step}` alone, over the eight experiments", "", f"{ours:.1f} ms", None, beside)
    minutes = [average.drop("gls").sum() * DATASETS / CORES / 60e3 for average in averages]
    note = f"extrapolated from {48 * rounds} of them; without start-up, files and figures"
    yield STUDY.row(minutes, note)


def run_rows(trees: list[Tree], chosen: Collection[str]) -> Iterator[Row]:
    """Whole runs of the workflow, each in an empty folder and with nothing compiled."""
    for name, target in ("make", MAKE), ("study", STUDY), ("paper", PAPER):
        if name not in chosen:
            yield target.skipped(f"--runs {name}")
            continue
        commands = (
            ["reproduce", "--out", name, "--cores", CORES, *_flags(name, tree)] for tree in trees
        )
        runs = zip(trees, commands, strict=True)
        yield target.row([tree.seconds(*c, cache=f"numba-{name}") / 60 for tree, c in runs])
        if name == "make":
            share = _total(trees[0].folder / name / "results")["overhead"]
            label = "Its CPU time outside the loops over data sets"
            yield Row(label, f"{MOST_OVERHEAD:.0%}", f"{share:.0%}", share <= MOST_OVERHEAD)
        yield from memory_rows(trees[0].folder / name / "results", f"`--runs {name}`")


def _flags(name: str, tree: Tree) -> list[str]:
    """Each tree has its own `make`. The release's ran 20 replications of everything."""
    if name != "make":
        return RUNS[name]
    flag, settings = RUNS[name][0], tree.source / RUNS[name][1]
    return [flag, str(settings)] if settings.exists() else ["--replications", "20"]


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
    first, *later = (
        [tree.seconds("report", source, "--output", f"{r}.html", cache="report") for tree in trees]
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
