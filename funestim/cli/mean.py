"""``funestim mean``: the mean function of a file's curves."""

import argparse

from funestim.api import estimate_mean
from funestim.cli import estimating
from funestim.cli.reading import read
from funestim.cli.writing import progress, say
from funestim.plots.results import mean_figure


def add_arguments(parser: argparse.ArgumentParser) -> None:
    estimating.add_common(parser, estimating.MEAN_OPTIONS)


def run(args: argparse.Namespace) -> int:
    estimating.check_outputs(args)
    curves = read(args.file, args)
    with progress("Estimating the mean"):
        result = estimate_mean(curves, args.grid, args.method, **estimating.method_options(args))
    estimating.deliver(args, curves, result.to_frame(), lambda: mean_figure(result, curves))
    say(result.notes)
    return 0
