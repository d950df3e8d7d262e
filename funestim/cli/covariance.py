"""``funestim covariance``: the covariance function of a file's curves."""

import argparse

from funestim.api import estimate_covariance
from funestim.cli import estimating
from funestim.cli.reading import read
from funestim.cli.writing import progress, say
from funestim.plots.results import covariance_figure


def add_arguments(parser: argparse.ArgumentParser) -> None:
    estimating.add_common(parser, estimating.COVARIANCE_OPTIONS)


def run(args: argparse.Namespace) -> int:
    estimating.check_outputs(args)
    curves = read(args.file, args)
    with progress("Estimating the covariance"):
        result = estimate_covariance(
            curves, args.grid, args.method, **estimating.method_options(args)
        )
    estimating.deliver(args, curves, result.to_frame(), lambda: covariance_figure([result]))
    say(result.notes)
    return 0
