"""``funestim verify``: check a results folder against its manifest."""

import argparse
from collections import Counter
from pathlib import Path

from tqdm import tqdm

from funestim.core.errors import FunestimError, InputError
from funestim.study import manifest
from funestim.study.config import PARTS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("results", type=Path, nargs="?", default=Path("results"), help="the folder")


def run(args: argparse.Namespace) -> int:
    results = manifest.locate(args.results)
    parts = [results / part for part in PARTS if (results / part).is_dir()]
    only_parts = parts and all(p in parts or p.name[0] == "." for p in results.iterdir())
    states: Counter[str] = Counter()
    unchecked = []
    for folder in parts if only_parts else [results, *parts]:
        try:
            checks = manifest.check(folder)
            shown = tqdm(checks, "Checking", unit=" files", delay=2, leave=False, disable=None)
            for path, state in shown:
                states[state] += 1
                if state != "ok":
                    tqdm.write(f"{state}: {path}")
        except InputError as error:
            unchecked.append(str(error))
    faults = [f"{states[s]:,} {s}" for s in ("changed", "lost", "unreadable") if states[s]]
    if faults:
        advice = "Delete what was changed, and run the study's command again to remake it."
        unchecked.insert(0, f"Files that differ from the manifest: {', '.join(faults)}. {advice}")
    if unchecked:
        raise FunestimError(" ".join(unchecked))
    print(f"All {states['ok']:,} files match the manifest.")
    return 0
