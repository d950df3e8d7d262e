"""``funestim report``: one offline page about a file's curves."""

import argparse
import sys
from dataclasses import replace

from funestim import estimators
from funestim.cli import estimating, fitting, naming
from funestim.cli.options import add_options, method_options
from funestim.cli.reading import read_variables
from funestim.cli.writing import progress, say, write_all
from funestim.core.errors import FunestimError
from funestim.io.views import merged
from funestim.model.formula.design import first_group
from funestim.report.user_analysis import Request, analyse
from funestim.report.user_joint import analyse_together
from funestim.report.user_page import render_report
from funestim.report.user_words import leading_notes, warnings_of


def add_arguments(parser: argparse.ArgumentParser) -> None:
    estimating.add_input(parser)
    estimating.add_study(parser)
    estimating.add_reference(parser)
    parser.add_argument(
        "--method", choices=estimators.names("mean"), help="default: the one that suits the data"
    )
    estimating.add_grid(parser)
    estimating.add_level(parser)
    parser.add_argument("--count", type=int, metavar="K", help="how many components to keep")
    parser.add_argument(
        "--show-ids", action="store_true", help="label single curves by their ids, not by numbers"
    )
    parser.add_argument(
        "-o",
        "--output",
        metavar="PATH",
        help="where to write the page (default: FILE's name with -report.html, in this folder)",
    )
    add_options(parser, "mean", "covariance")


def run(args: argparse.Namespace) -> int:
    source = estimating.source_of(args)
    automatic = not args.output
    if automatic:
        args.output = naming.automatic_name(args.file, "-report.html")
    estimating.check_outputs(args)
    variables = read_variables(args.file, args)
    reference = args.reference
    first = next(iter(variables.values()))
    if reference is None and first.groups:
        reference = first_group(first)  # The same for every variable.
    choices = replace(fitting.choices_of(args), reference=reference)
    request = Request(args.grid, args.method, args.level, choices, method_options(args), args.count)
    analyses = fitting.each(variables, lambda curves: analyse(curves, request, progress))
    warnings = merged({name: warnings_of(x) for name, x in analyses.items()})
    together = None
    if len(analyses) > 1:
        try:
            with progress("Linking the variables"):
                together = analyse_together(analyses)
        except FunestimError as error:
            warnings += (f"The report lacks how the variables go together. {error}",)
    with progress("Drawing"):
        page = render_report(analyses, together, warnings, source.name, args.show_ids)
    content = page.encode(errors="replace")
    if automatic:
        content = naming.marked_page(content, args.file)
    write_all({args.output: content})
    say(merged({name: leading_notes(x) for name, x in analyses.items()}) + warnings)
    if args.output != "-":
        print(f"funestim: wrote {args.output}", file=sys.stderr)
    return 0
