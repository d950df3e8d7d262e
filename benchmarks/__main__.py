"""Time what users call, beside earlier commits, and plot time against size."""

import argparse
import runpy
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path

import funestim as fe
from benchmarks import beside_r, scaling, study
from benchmarks.timing import Row
from benchmarks.trees import Tree, side_by_side

PARTS = ("steps", "report", "runs", "r", "scaling")
# Benchmarks of accuracy, each a program with its own options.
PROGRAMS = (
    "coverage",
    "variogram",
    "model",
    "inference",
    "checks",
    "studies",
    "effects",
    "joint",
    "outcomes",
    "random_studies",
    "trials",
)


def main() -> None:
    if sys.argv[1:] and sys.argv[1] in PROGRAMS:
        runpy.run_module(f"benchmarks.{sys.argv.pop(1)}", run_name="__main__", alter_sys=True)
        return
    args = _parser().parse_args()
    warnings.simplefilter("ignore", fe.FunestimWarning)  # The voltage days earn one.
    with side_by_side(not args.no_release) as trees:
        print("| What | Target | Measured | | Speed |\n|---|---|---|---|---|")
        for row in _rows(trees, args):
            verdict = ""
            if row.met is not None:
                verdict = "met" if row.met else "**missed**"
            cells = row.what, row.target, row.measured, verdict, row.ratio
            print(f"| {' | '.join(cells)} |", flush=True)
    if "scaling" in args.only:
        print(f"\nTime against size: {args.plot}")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.epilog = f"Other benchmarks: python -m benchmarks {{{','.join(PROGRAMS)}}} --help"
    add = parser.add_argument
    add("--only", nargs="+", choices=PARTS, default=PARTS[:3], help="r and scaling take minutes")
    add("--calls", nargs="+", choices=study.CALLS, default=study.CALLS, help="only these steps")
    add("--runs", nargs="+", choices=study.RUNS, default=[], help="time these long runs too")
    add("--replications", type=int, metavar="COUNT", help="shorten the runs of the study")
    add("--rounds", type=int, choices=range(1, 10), default=3, help="a median is of so many")
    add("--report-file", type=Path, metavar="FILE", help="time the report on these curves")
    add("--results", type=Path, default="results", help="a run whose largest job is shown")
    add("--plot", type=Path, default="results-bench/scaling.png")
    add("--no-r", action="store_true", help="leave out R's minute or two")
    add("--no-release", action="store_true", help="leave out earlier commits, and the ratios")
    return parser


def _rows(trees: list[Tree], args: argparse.Namespace) -> Iterator[Row]:
    if "steps" in args.only:
        yield from study.call_rows(trees, args.calls, args.rounds)
    if "report" in args.only:
        yield from study.report_rows(trees, args.report_file, args.rounds)
    if "runs" in args.only or args.runs:
        yield from study.run_rows(trees, args.runs, args.replications)
        yield from study.memory_rows(args.results, f"the last run in `{args.results}`")
    if "r" in args.only:
        yield from beside_r.rows(not args.no_r)
    if "scaling" in args.only:
        yield from scaling.rows(args.plot)


if __name__ == "__main__":
    main()
