"""``funestim compare``: how does a run differ from another, or from the published one?"""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

import pandas as pd

from funestim.core.errors import InputError
from funestim.study.analysis import agreement
from funestim.study.analysis.files import read_ise
from funestim.study.analysis.summaries import replications
from funestim.study.audit import history, shifts
from funestim.study.audit.differences import differences
from funestim.study.config.settings import span
from funestim.study.store import manifest

_SHOWN = 15


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("results", type=Path, metavar="RUN", help="a results folder, or a run that `runs` lists")
    add("later", type=Path, nargs="?", metavar="LATER", help="a run to compare with the first")
    add("--against", type=Path, metavar="OTHER", help="another, in the place of the published run")


def run(args: argparse.Namespace) -> int:
    if args.later and args.against:
        raise InputError("Name two runs, or one with --against, and not three.")
    own = args.later or args.results
    against = args.results if args.later else args.against
    if against:  # Either may be the name of a run in the other's folder.
        folder = history.find(own, against, Path("results"))
        against = history.find(against, folder, Path("results"))
        _say_what_differs(against, folder)
    else:
        folder = history.find(own, Path("results"))
    ise = read_ise(folder)
    if against:
        earlier = read_ise(against)
        _say_how_numbers_differ(earlier, ise)
        _section("The other metrics that both have:", list(shifts.metric_shifts(against, folder)))
        _section("Verdicts that differ:", list(shifts.changed_verdicts(against, folder)))
        other = agreement.middle_values(earlier)
        name = f"the run in {against}"
    else:
        other = agreement.read_published(agreement.PUBLISHED)
        name = "the published run"
    found = agreement.compare(ise, other)

    here = span(replications(ise))
    there = span(other["replications"].tolist())
    print(
        f"Compared {found.compared:,} medians of errors and of their ratios with {name} "
        f"(replications: {here} here, {there} there)."
    )
    if found.unpublished:
        print(f"Left out {found.unpublished:,} medians that {name} does not have.")
    failed = len(found.disagreements)
    if failed:
        print(f"DISAGREE: {failed:,} of {len(found.tests):,} tests fail.")
        for test in found.disagreements.head(_SHOWN).itertuples():
            print(" ", _describe(test))
        if failed > _SHOWN:
            print(f"  and {failed - _SHOWN:,} more.")
        if not against:
            print("Look for a changed setting or estimator; manifest.json holds the run's config.")
        return 1
    if found.informative:
        print(
            f"AGREE: no difference beyond Monte Carlo error in {len(found.tests):,} tests, at a "
            f"joint level of {agreement.FALSE_ALARMS:.0%}."
        )
    else:
        print("NO VERDICT: with so few replications, no test could fail. Run more of them.")
    return 0


def _section(heading: str, lines: list[str]) -> None:
    if lines:
        print("\n  ".join([heading, *lines]), end="\n\n")


def _say_what_differs(old: Path, new: Path) -> None:
    known = [manifest.read(f) for f in (old, new) if (f / manifest.MANIFEST).exists()]
    lines = ["One of them has no record of its settings."]
    if sum("config" in about for about in known) == 2:
        lines = differences(*known) or ["The settings, the methods and the code are the same."]
    _section(f"From {old} to {new}:", lines)


def _say_how_numbers_differ(old: pd.DataFrame, new: pd.DataFrame) -> None:
    table = shifts.error_shifts(old, new)
    lines = [
        f"{row.method}, {row.target}: {row.changed:,} of {row.errors:,} differ; the cells' medians "
        f"change by {_percent(row.factor)} ({_percent(row.least)} to {_percent(row.greatest)})"
        for row in table[table["changed"] > 0].itertuples()
    ]
    same = table[table["changed"] == 0]
    if len(same):
        count = f"{'the other' if lines else 'all'} {same['errors'].sum():,}"
        lines.append(f"{count}, of {' '.join(same['method'].unique())}, are identical")
    _section("The errors that both runs have:", lines)


def _percent(factor: float) -> str:
    change = float(f"{100 * (factor - 1):.3g}")
    return f"{change:+,g}%"


def _describe(test: Any) -> str:
    where = "all experiments" if pd.isna(test.experiment) else f"Experiment {test.experiment}"
    if not pd.isna(test.N):
        where += f", N = {test.N:.0f}, m = {test.m:.0f}"
    quantity = f"{test.method}/{test.against}" if test.against else f"ISE of {test.method}"
    return (
        f"{quantity}, {test.target}, epsilon {test.epsilon:g}, {where}: {test.factor:.3g} times "
        f"theirs; {test.above} of {test.n} values above their median (adjusted p = {test.p:.1g})"
    )
