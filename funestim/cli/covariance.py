"""``funestim covariance``: the covariance function of a file's curves."""

import argparse

from funestim.cli import estimating, fitting
from funestim.cli.options import add_options
from funestim.cli.writing import progress, say
from funestim.plots.results import covariance_figure


def add_arguments(parser: argparse.ArgumentParser) -> None:
    estimating.add_input(parser, saved=True)
    estimating.add_study(parser)
    estimating.add_method(parser, "gkp", "covariance")
    estimating.add_grid(parser)
    estimating.add_part(parser)
    estimating.add_outputs(parser)
    add_options(parser, "covariance")


def run(args: argparse.Namespace) -> int:
    estimating.check_outputs(args)
    model = fitting.model_of(args, "covariance")
    with progress("Estimating the covariance"):
        result = model.covariance(args.grid, part=args.part)
    estimating.deliver(args, result.to_frame(), lambda: covariance_figure([result]))
    say(result.notes + estimating.wild_notes(model))
    return 0
