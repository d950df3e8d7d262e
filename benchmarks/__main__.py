"""Measure the speed targets, print them as a table, and plot time against size."""

import argparse
from itertools import chain
from pathlib import Path

from benchmarks import beside_r, scaling, study


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--results", type=Path, default="results", help="a run of the study")
    parser.add_argument("--plot", type=Path, default="results-bench/scaling.png")
    parser.add_argument("--no-r", action="store_true", help="leave out R's minute or two")
    args = parser.parse_args()
    rows = study.rows(args.results), beside_r.rows(not args.no_r), scaling.rows(args.plot)
    print("| What | Target | Measured | |\n|---|---|---|---|")
    for row in chain(*rows):
        verdict = "" if row.met is None else "met" if row.met else "**missed**"
        print(f"| {row.what} | {row.target} | {row.measured} | {verdict} |", flush=True)
    print(f"\nTime against size: {args.plot}")


if __name__ == "__main__":
    main()
