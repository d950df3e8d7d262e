"""``funestim regularity``: the local regularity of a file's curves."""

import argparse

from funestim.api import estimate_regularity
from funestim.cli import estimating
from funestim.cli.options import add_options, method_options
from funestim.cli.reading import read
from funestim.cli.writing import progress, say
from funestim.plots.results import regularity_figure


def add_arguments(parser: argparse.ArgumentParser) -> None:
    estimating.add_input(parser)
    estimating.add_method(parser, "regularity")
    estimating.add_grid(parser, "--points")
    estimating.add_outputs(parser)
    add_options(parser, "regularity")


def run(args: argparse.Namespace) -> int:
    estimating.check_outputs(args)
    curves = read(args.file, args)
    method = args.method or "gkp"
    with progress("Estimating the regularity"):
        options = method_options(args)
        result = estimate_regularity(curves, args.points, method, robust=args.robust, **options)
    estimating.deliver(args, result.to_frame(), lambda: regularity_figure([result]))
    say(result.notes)
    return 0
