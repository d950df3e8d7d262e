"""``funestim report``: one offline page about a file's curves."""

import argparse
import sys

from funestim import estimators
from funestim.cli import estimating
from funestim.cli.options import add_options, method_options
from funestim.cli.reading import read
from funestim.cli.writing import progress, say, write_all
from funestim.report.user_analysis import Request, analyse, recorded_alarms
from funestim.report.user_page import render_report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    estimating.add_input(parser)
    parser.add_argument(
        "--method", choices=estimators.names("mean"), help="default: the one that suits the data"
    )
    estimating.add_grid(parser)
    estimating.add_level(parser)
    parser.add_argument("--count", type=int, metavar="K", help="how many components to keep")
    parser.add_argument(
        "-o",
        "--output",
        metavar="PATH",
        help="where to write the page (default: FILE's name with -report.html, in this folder)",
    )
    add_options(parser, "mean", "covariance")


def run(args: argparse.Namespace) -> int:
    source = estimating.source_of(args)
    args.output = args.output or f"{source.stem}-report.html"
    estimating.check_outputs(args)
    options = method_options(args)
    request = Request(args.grid, args.method, args.level, args.robust, options, args.count)
    with recorded_alarms() as doubts:
        curves = read(args.file, args)
    analysis = analyse(curves, request, progress)
    alarms = [*doubts, *analysis.alarms]
    with progress("Drawing"):
        page = render_report(analysis, source.name, alarms)
    write_all({args.output: page.encode(errors="replace")})
    say([*curves.notes, *alarms])
    if args.output != "-":
        print(f"funestim: wrote {args.output}", file=sys.stderr)
    return 0
