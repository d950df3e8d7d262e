"""``funestim covariance``: the covariance function of a file's curves."""

import argparse

from funestim.cli import UsageError, estimating, fitting
from funestim.cli.options import add_options
from funestim.cli.writing import progress
from funestim.io.views import stacked
from funestim.model.joint.joint_model import JointModel
from funestim.plots.joint import correlations_figure
from funestim.plots.results import covariance_figure, variables_figure


def add_arguments(parser: argparse.ArgumentParser) -> None:
    estimating.add_input(parser, saved=True)
    estimating.add_study(parser)
    estimating.add_method(parser, "covariance")
    estimating.add_grid(parser)
    estimating.add_part(parser)
    parser.add_argument(
        "--between",
        metavar="A,B",
        help="of several variables, the covariance and correlation of A at s with B at t",
    )
    estimating.add_outputs(parser)
    add_options(parser, "covariance")


def run(args: argparse.Namespace) -> int:
    estimating.check_outputs(args)
    if args.between is not None:
        return _between(args)
    models = fitting.models_of(args, "covariance")
    with progress("Estimating the covariance"):
        found = fitting.each(models, lambda model: model.covariance(args.grid, part=args.part))
    table = stacked({name: result.to_frame() for name, result in found.items()})
    draw = variables_figure if len(found) > 1 else covariance_figure
    estimating.deliver(args, table, lambda: draw(list(found.values())))
    estimating.say_all(models, {name: result.notes for name, result in found.items()})
    return 0


def _between(args: argparse.Namespace) -> int:
    if args.part != "total":
        raise UsageError("The covariance --between two variables has no --part.")
    model = fitting.model_of(args, "covariance")
    if not isinstance(model, JointModel):
        raise UsageError("--between needs several variables, from --value A,B or --variable.")
    pairs = {f"{a},{b}": (a, b) for a in model.variables for b in model.variables}
    if args.between not in pairs:
        raise UsageError(f"--between needs two of {','.join(model.variables)}, as in A,B.")
    pair = pairs[args.between]
    result = model.covariance(args.grid, between=pair)
    correlation = model.correlation(args.grid, between=pair)
    table = result.to_frame().assign(correlation=correlation.values.ravel(), other=pair[1])
    table.insert(0, "variable", pair[0])
    names = {name: own._fit.names for name, own in model.models.items()}
    estimating.deliver(args, table, lambda: correlations_figure([correlation], names))
    estimating.say_joint(model, result.notes)
    return 0
