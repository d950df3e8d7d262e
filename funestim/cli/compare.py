"""``funestim compare``: does a run of the study agree with the published one?"""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

import pandas as pd

from funestim.study.analysis import agreement
from funestim.study.analysis.files import read_ise

_SHOWN = 15


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("results", type=Path, help="the results folder of a finished run")
    parser.add_argument(
        "--against",
        type=Path,
        metavar="RESULTS",
        help="another run's results folder, in the place of the published run",
    )


def run(args: argparse.Namespace) -> int:
    ise = read_ise(args.results)
    if args.against:
        other, name = agreement.middle_values(read_ise(args.against)), f"the run in {args.against}"
    else:
        other, name = agreement.read_published(agreement.PUBLISHED), "the published run"
    found = agreement.compare(ise, other)

    print(
        f"Compared {found.compared:,} medians of errors and of their ratios with {name} "
        f"(replications: {ise['replicate'].nunique()} here, {other['replications'].max()} there)."
    )
    if found.unpublished:
        print(f"Left out {found.unpublished:,} medians that {name} does not have.")
    if failed := len(found.disagreements):
        print(f"DISAGREE: {failed:,} of {len(found.tests):,} tests fail.")
        for test in found.disagreements.head(_SHOWN).itertuples():
            print(" ", _describe(test))
        if failed > _SHOWN:
            print(f"  and {failed - _SHOWN:,} more.")
        print("Look for a changed setting or estimator; manifest.json holds each run's config.")
        return 1
    if found.informative:
        print(
            f"AGREE: no difference beyond Monte Carlo error in {len(found.tests):,} tests, at a "
            f"joint level of {agreement.FALSE_ALARMS:.0%}."
        )
    else:
        print("NO VERDICT: with so few replications, no test could fail. Run more of them.")
    return 0


def _describe(test: Any) -> str:
    where = "all experiments" if pd.isna(test.experiment) else f"Experiment {test.experiment}"
    if not pd.isna(test.N):
        where += f", N = {test.N:.0f}, m = {test.m:.0f}"
    quantity = f"{test.method}/{test.against}" if test.against else f"ISE of {test.method}"
    return (
        f"{quantity}, {test.target}, epsilon {test.epsilon:g}, {where}: {test.factor:.3g} times "
        f"theirs; {test.above} of {test.n} values above their median (adjusted p = {test.p:.1g})"
    )
