"""``funestim runs``: list the runs that a results folder holds."""

import argparse
from pathlib import Path

from funestim.study.audit import removal
from funestim.study.audit.differences import differences
from funestim.study.audit.history import Run, runs
from funestim.study.store import folders, manifest

_SHOWN = 6


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("results", type=Path, nargs="?", default=Path("results"), help="the folder")
    parser.epilog = "verify, inspect, compare and pack take each run's folder, or its name."


def run(args: argparse.Namespace) -> int:
    results = manifest.locate(args.results)
    found = runs(results)
    if not found:
        print(f"{results} holds no finished run.")
    before: dict[str, Run] = {}
    for each in found:
        print(each.describe())
        if each.interrupted:
            continue
        previous = before.get(each.part)
        if previous:
            _say_how_it_differs(previous, each)
        before[each.part] = each
    earlier = [each for each in found if not each.latest]
    latest = [each for each in found if each.latest]
    if earlier:
        size = folders.in_words(removal.size(removal.of_runs(results, earlier, latest)))
        print(f"The earlier runs take {size} of their own, which `funestim clean` frees.")
    left = removal.size(removal.of_unfinished(results, found))
    if left:
        print(f"Runs that have not ended take {folders.in_words(left)}. Their commands go on.")
    return 0


def _say_how_it_differs(previous: Run, run: Run) -> None:
    lines = differences(previous.manifest, run.manifest) or ["the same settings and code"]
    print(f"    From {previous.folder.name}:")
    for line in lines[:_SHOWN]:
        print(f"      {line}")
    if len(lines) > _SHOWN:
        print(f"      and {len(lines) - _SHOWN} more, which `funestim compare` lists")
