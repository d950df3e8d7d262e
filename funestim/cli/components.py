"""``funestim components``: the principal components of a file's curves."""

import argparse

from funestim.api import estimate_covariance
from funestim.cli import estimating
from funestim.cli.reading import read
from funestim.cli.writing import progress, say
from funestim.model.components import principal_components
from funestim.plots.composite import components_figure


def add_arguments(parser: argparse.ArgumentParser) -> None:
    estimating.add_common(parser, estimating.COVARIANCE_OPTIONS)
    parser.add_argument("--scores", metavar="PATH", help="also write each curve's scores there")
    how_many = parser.add_mutually_exclusive_group()
    how_many.add_argument("--count", type=int, metavar="K", help="how many components to keep")
    how_many.add_argument(
        "--explained",
        type=float,
        default=0.95,
        metavar="SHARE",
        help="or the share of the variance that they must explain (default: 0.95)",
    )


def run(args: argparse.Namespace) -> int:
    estimating.check_outputs(args, "scores")
    curves = read(args.file, args)
    with progress("Finding the components"):
        options = estimating.method_options(args)
        covariance = estimate_covariance(curves, args.grid, args.method, **options)
        result = principal_components(
            covariance,
            curves if args.scores or args.plot else None,
            count=args.count,
            explained=args.explained,
        )
    scores = {args.scores: result.scores_frame()} if args.scores else {}
    estimating.deliver(args, curves, result.to_frame(), lambda: components_figure(result), scores)
    say(covariance.notes + result.notes)
    return 0
