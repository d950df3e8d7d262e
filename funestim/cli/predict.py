"""``funestim predict``: whole curves from their noisy points."""

import argparse

from matplotlib.figure import Figure

from funestim.cli import estimating, fitting
from funestim.cli.options import add_options
from funestim.cli.writing import progress
from funestim.io.views import stacked
from funestim.model.answers.prediction import Prediction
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
        table = stacked({variable: own.to_frame() for variable, own in found.items()})
        estimating.deliver(args, table, lambda: _figure(list(found.values())))
    notes = {variable: own.notes for variable, own in found.items()}
    estimating.say_all(fitting.own_models(model), notes)
    return 0


def _figure(predictions: list[Prediction]) -> Figure:
    if len(predictions) > 1:
        return panels_figure(predictions)
    return prediction_figure(predictions[0])
