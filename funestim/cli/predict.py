"""``funestim predict``: whole curves from their noisy points."""

import argparse

from funestim.cli import estimating, fitting
from funestim.cli.options import add_options
from funestim.cli.writing import progress
from funestim.io.views import stacked
from funestim.model.joint.joint_model import JointModel
from funestim.plots.composite import prediction_figure
from funestim.plots.functions import panels_figure


def add_arguments(parser: argparse.ArgumentParser) -> None:
    estimating.add_input(parser, saved=True)
    estimating.add_study(parser)
    estimating.add_method(parser)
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
    with progress("Predicting"):
        if isinstance(model, JointModel):
            found = model.predict(fitting.new_variables(args, model), args.grid, args.level)
        else:
            found = {"": model.predict(fitting.new_curves(args, model), args.grid, args.level)}
        table = stacked({k: x.to_frame() for k, x in found.items()})
        results = list(found.values())
        estimating.deliver(
            args,
            table,
            lambda: panels_figure(results) if results[1:] else prediction_figure(results[0]),
        )
    estimating.say_all(fitting.own_models(model), {name: x.notes for name, x in found.items()})
    return 0
