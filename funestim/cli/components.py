"""``funestim components``: the principal components of a file's curves."""

import argparse

from funestim.api import principal_components
from funestim.cli import UsageError, estimating
from funestim.cli.options import add_options
from funestim.cli.writing import progress
from funestim.plots.composite import components_figure


def add_arguments(parser: argparse.ArgumentParser) -> None:
    estimating.add_input(parser, saved=True)
    estimating.add_method(parser, "gkp", "covariance")
    estimating.add_grid(parser)
    estimating.add_outputs(parser)
    parser.add_argument("--scores", metavar="PATH", help="also write each curve's scores there")
    parser.add_argument(
        "--new", metavar="FILE", help="score this file's curves, and not those that were fitted"
    )
    how_many = parser.add_mutually_exclusive_group()
    how_many.add_argument("--count", type=int, metavar="K", help="how many components to keep")
    how_many.add_argument(
        "--explained",
        type=float,
        metavar="SHARE",
        help="or the share of the variance that they must explain (default: 0.95, less the "
        "components that do not stand out from the noise)",
    )
    add_options(parser, "covariance")


def run(args: argparse.Namespace) -> int:
    estimating.check_outputs(args, "scores")
    model = estimating.model_of(args, "covariance", new=True)
    new, scored = estimating.new_curves(args, model), args.scores or args.plot
    if new and not scored:
        raise UsageError("New curves change no component. Give --scores PATH for their scores.")
    if args.scores and not (new or model.curves):
        raise UsageError("A saved gls model holds no curves. Give those to score as FILE.")
    with progress("Finding the components"):
        result = principal_components(
            model.covariance(args.grid),
            (new or model.curves) if scored else None,
            count=args.count,
            explained=args.explained,
        )
    scores = {args.scores: result.scores_frame()} if args.scores else {}
    estimating.deliver(args, result.to_frame(), lambda: components_figure(result), scores)
    estimating.say_all(model, result.notes + (new.notes if new else ()))
    return 0
