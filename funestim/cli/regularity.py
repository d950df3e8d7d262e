"""``funestim regularity``: the local regularity of a file's curves."""

import argparse

from funestim.api import REGULARITY_METHODS, estimate_regularity
from funestim.cli import estimating
from funestim.cli.reading import read
from funestim.cli.writing import progress, say
from funestim.plots.results import regularity_figure


def add_arguments(parser: argparse.ArgumentParser) -> None:
    estimating.add_common(
        parser, estimating.REGULARITY_OPTIONS, methods=REGULARITY_METHODS, grid="--points"
    )


def run(args: argparse.Namespace) -> int:
    estimating.check_outputs(args)
    curves = read(args.file, args)
    with progress("Estimating the regularity"):
        result = estimate_regularity(
            curves, args.points, args.method, **estimating.method_options(args)
        )
    estimating.deliver(args, curves, result.to_frame(), lambda: regularity_figure([result]))
    say(result.notes)
    return 0
