"""``funestim components``: the principal components of a file's curves."""

import argparse
from dataclasses import replace

from funestim.api import principal_components
from funestim.cli import UsageError, estimating, fitting
from funestim.cli.options import add_options
from funestim.cli.writing import progress
from funestim.io.views import merged
from funestim.model.joint.joint_model import JointModel
from funestim.model.joint.matching import all_ids
from funestim.model.model import Model
from funestim.plots.composite import components_figure
from funestim.plots.functions import panels_figure


def add_arguments(parser: argparse.ArgumentParser) -> None:
    estimating.add_input(parser, saved=True)
    estimating.add_study(parser)
    estimating.add_method(parser, "covariance")
    estimating.add_grid(parser)
    estimating.add_part(parser)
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
    if args.part != "total" and (args.scores or args.new or (args.model and args.file)):
        raise UsageError("The components of a --part have no scores. Leave out one or the other.")
    model = fitting.model_of(args, "covariance", new=True)
    new_file = fitting.new_file(args)
    if new_file and not (args.scores or args.plot):
        raise UsageError("New curves change no component. Give --scores PATH for their scores.")
    if args.scores and not (new_file or model.curves):
        raise UsageError("A saved gls model holds no curves. Give those to score as FILE.")
    if isinstance(model, JointModel):
        _several(args, model)
    else:
        _one(args, model)
    return 0


def _one(args: argparse.Namespace, model: Model) -> None:
    new = fitting.new_curves(args, model)
    with progress("Finding the components"):
        covariance = model.covariance(args.grid, part=args.part)
        curves = None
        if args.scores or args.plot:
            curves = new or model.curves
        if args.part != "total":  # The model's count and scores are those of the total.
            covariance = replace(covariance, model=None)
            curves = None
        result = principal_components(
            covariance, curves, count=args.count, explained=args.explained
        )
    scores = {args.scores: result.scores_frame()} if args.scores else {}
    estimating.deliver(args, result.to_frame(), lambda: components_figure(result), scores)
    estimating.say_all({"": model}, {"": result.notes + (new.notes if new else ())})


def _several(args: argparse.Namespace, model: JointModel) -> None:
    for name, default in {"grid": None, "explained": None, "part": "total"}.items():
        if getattr(args, name) != default:
            raise UsageError(f"The joint components of several variables take no --{name}.")
    new = fitting.new_variables(args, model)
    with progress("Finding the components"):
        result = model.components(args.count)
        first = result[model.variables[0]]
        notes = result.notes
        if new is not None:
            new = model._given(new)
            found, more = model._scored(new, len(result.eigenvalues))
            first = replace(first, scores=found, ids=tuple(all_ids(new)))
            notes += merged({name: curves.notes for name, curves in new.items()}) + more
    scores = {args.scores: first.scores_frame()} if args.scores else {}
    parts = result.parts
    estimating.deliver(args, result.to_frame(), lambda: panels_figure([*parts.values()]), scores)
    estimating.say_joint(model, notes)
