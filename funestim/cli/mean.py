"""``funestim mean``: the mean function of a file's curves."""

import argparse

from funestim.cli import estimating
from funestim.cli.options import add_options
from funestim.cli.writing import progress
from funestim.plots.results import mean_figure


def add_arguments(parser: argparse.ArgumentParser) -> None:
    estimating.add_input(parser, saved=True)
    estimating.add_method(parser, "gkp", "mean")
    estimating.add_grid(parser)
    estimating.add_level(parser, None)
    parser.add_argument(
        "--derivative", action="store_true", help="the mean's slope, with its interval, by gls"
    )
    estimating.add_outputs(parser)
    add_options(parser, "mean")


def run(args: argparse.Namespace) -> int:
    estimating.check_outputs(args)
    model = estimating.model_of(args, "mean")
    with progress("Estimating the mean"):
        result = model.mean(args.grid, args.level, int(args.derivative))
    estimating.deliver(args, result.to_frame(), lambda: mean_figure(result, model.curves))
    estimating.say_all(model, result.notes)
    return 0
