"""``funestim runs``: list the runs that a results folder holds."""

import argparse
from pathlib import Path

from funestim.study import manifest, store
from funestim.study.runs import only_used_by, runs, unfinished


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("results", type=Path, nargs="?", default=Path("results"), help="the folder")
    parser.epilog = "verify, inspect and compare take each run's folder, as they take results/."


def run(args: argparse.Namespace) -> int:
    results = manifest.locate(args.results)
    found = runs(results)
    print("\n".join(each.describe() for each in found) or f"{results} holds no finished run.")
    earlier, latest = ([r for r in found if r.latest == which] for which in (False, True))
    if earlier:
        size = store.in_words(store.size(*only_used_by(results, earlier, latest)))
        print(f"The earlier runs take {size} of their own, which `funestim clean` frees.")
    if left := store.size(*unfinished(results, found)):
        print(f"Runs that have not ended take {store.in_words(left)}. Their commands go on.")
    return 0
