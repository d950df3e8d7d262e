"""``funestim predict``: whole curves from their noisy points."""

import argparse

from funestim.cli import estimating, fitting
from funestim.cli.options import add_options
from funestim.cli.writing import progress, say
from funestim.plots.composite import prediction_figure


def add_arguments(parser: argparse.ArgumentParser) -> None:
    estimating.add_input(parser, saved=True)
    estimating.add_study(parser)
    estimating.add_method(parser, "gls")
    estimating.add_grid(parser)
    estimating.add_level(parser)
    estimating.add_outputs(parser)
    parser.add_argument(
        "--new",
        metavar="FILE",
        help="predict this file's curves, and not those that were fitted; read with the same flags",
    )
    add_options(parser, "mean", "covariance")


def run(args: argparse.Namespace) -> int:
    estimating.check_outputs(args)
    model = fitting.model_of(args, new=True)
    new = fitting.new_curves(args, model)
    with progress("Predicting"):
        result = model.predict(new, args.grid, args.level)
        estimating.deliver(args, result.to_frame(), lambda: prediction_figure(result))
    say(result.notes + estimating.wild_notes(model))
    return 0
