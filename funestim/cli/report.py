"""``funestim report``: one offline page about a file's curves."""

import argparse
import sys
from pathlib import Path

from funestim.cli import estimating
from funestim.cli.reading import read
from funestim.cli.writing import progress, say, write_all
from funestim.report.user_analysis import analyse
from funestim.report.user_page import render_report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options = tuple(dict.fromkeys(estimating.MEAN_OPTIONS + estimating.COVARIANCE_OPTIONS))
    estimating.add_common(parser, options, table=False)
    parser.add_argument(
        "-o",
        "--output",
        metavar="PATH",
        help="where to write the page (default: FILE's name with -report.html, in this folder)",
    )


def run(args: argparse.Namespace) -> int:
    source = Path("curves" if args.file == "-" else args.file)
    args.output = args.output or f"{source.stem}-report.html"
    estimating.check_outputs(args)
    curves = read(args.file, args)
    analysis = analyse(curves, args.grid, args.method, estimating.method_options(args), progress)
    with progress("Drawing"):
        page = render_report(analysis, source.name)
    write_all({args.output: page.encode(errors="replace")})
    say(curves.notes)
    if args.output != "-":
        print(f"funestim: wrote {args.output}", file=sys.stderr)
    return 0
