"""``funestim mean``: the mean function of a file's curves."""

import argparse

from matplotlib.figure import Figure

from funestim.cli import estimating, fitting, functions
from funestim.cli.options import add_options
from funestim.cli.writing import progress
from funestim.plots.functions import mean_figure, panels_figure


def add_arguments(parser: argparse.ArgumentParser) -> None:
    estimating.add_input(parser, saved=True)
    estimating.add_study(parser)
    estimating.add_method(parser, "mean")
    estimating.add_grid(parser)
    estimating.add_level(parser, None)
    parser.add_argument(
        "--derivative", action="store_true", help="the mean's slope, with its interval, by gls"
    )
    estimating.add_at(parser, "the mean at these values of the formula's covariates")
    functions.add_average(parser)
    estimating.add_outputs(parser)
    add_options(parser, "mean")


def run(args: argparse.Namespace) -> int:
    estimating.check_outputs(args)
    at = estimating.at_of(args)
    interval = args.level is not None or bool(args.average)
    models = fitting.models_of(args, "mean", interval and not args.derivative)
    with progress("Estimating the mean"):
        means = fitting.each(
            models, lambda model: model.mean(args.grid, args.level, int(args.derivative), at=at)
        )
        table, notes = functions.table_of(args, {name: [mean] for name, mean in means.items()})

    def figure() -> Figure:
        if len(means) > 1:
            return panels_figure(list(means.values()))
        ((name, mean),) = means.items()
        return mean_figure(mean, None if at else models[name].curves)

    estimating.deliver(args, table, figure)
    estimating.say_all(models, notes)
    return 0
