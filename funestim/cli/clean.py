"""``funestim clean``: remove earlier runs. Nothing else in funestim deletes a result."""

import argparse
import sys
from pathlib import Path

from funestim.core.errors import InputError
from funestim.study.audit import removal
from funestim.study.audit.history import runs
from funestim.study.store import folders, manifest


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("results", type=Path, nargs="?", default=Path("results"), help="the folder")
    add("--keep", nargs="+", default=[], metavar="RUN", help="earlier runs to spare")
    add("--unfinished", action="store_true", help="also the files of runs that have not ended")
    add("--yes", action="store_true", help="remove without asking")


def run(args: argparse.Namespace) -> int:
    results = manifest.locate(args.results)
    if results.resolve().parent.name == folders.RUNS:
        raise InputError("Give the whole results folder, and with --keep the runs to spare.")
    found = runs(results)
    starts = tuple(Path(name).name for name in args.keep)
    if not (found or folders.folders(results)):
        raise InputError(f"{results} is no results folder: it holds no run, and no job's files.")
    spared = {each.folder.name for each in found if each.folder.name.startswith(starts)}
    unknown = [start for start in starts if not any(n.startswith(start) for n in spared)]
    if unknown:
        raise InputError(f"There is no run {min(unknown)}. `funestim runs` lists them.")
    # Where the manifest is lost, any run may be the latest.
    shown = {each.part for each in found if each.latest}
    spared |= {each.folder.name for each in found if each.part not in shown}
    spared |= {each.folder.name for each in found if each.interrupted and not args.unfinished}
    spared |= {each.folder.name for each in found if not each.named_by_us}
    staying = [each for each in found if each.folder.name in spared or each.latest]
    going = [each for each in found if each not in staying]
    left = removal.of_unfinished(results, found) if args.unfinished else {}
    files = left | removal.of_runs(results, going, staying)
    if not files:
        print("There is nothing to remove.")
        return 0

    print(f"This would remove, and free {folders.in_words(removal.size(files))}:")
    for each in going:
        print(f"  {each.describe()}")
    if left:
        print(f"  {len(left):,} folders of runs that have not ended, or are still going")
    if not (args.yes or (sys.stdin.isatty() and input("Remove them? [y/N] ").lower() == "y")):
        print("Nothing was removed. --yes removes them.")
        return 0
    for path in removal.remove(files, results):
        print(f"Kept {path}, which is not as funestim made it.")
    print("Removed.")
    return 0
