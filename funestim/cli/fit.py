"""``funestim fit``: a model of a file's curves, saved for the other commands."""

import argparse
import sys
from pathlib import Path

from funestim.cli import UsageError, estimating, fitting, naming
from funestim.cli.options import add_options
from funestim.cli.writing import progress, write_all
from funestim.core.notes import Notes
from funestim.estimators import names
from funestim.io.export import table_bytes
from funestim.io.views import stacked
from funestim.model.joint.joint_model import JointModel
from funestim.model.model import Model
from funestim.model.storage import joint_saving
from funestim.model.storage.saving import to_bytes


def add_arguments(parser: argparse.ArgumentParser) -> None:
    estimating.add_input(parser)
    estimating.add_study(parser)
    estimating.add_method(parser)
    parser.add_argument(
        "-o",
        "--output",
        metavar="PATH",
        help="where to save it (default: FILE's name with -model.npz, in this folder)",
    )
    parser.add_argument("--wild", metavar="PATH", help="with --robust, list the wild points there")
    add_options(parser, "mean", "covariance", without=["level"])


def run(args: argparse.Namespace) -> int:
    automatic = not args.output
    if automatic:
        args.output = naming.automatic_name(args.file, "-model.npz")
    if args.output == "-":
        raise UsageError("--output needs a file's name: a model is not text.")
    if args.wild and not args.robust:
        raise UsageError("--wild needs --robust, which finds the wild points.")
    estimating.check_outputs(args, "wild")
    model = fitting.model_of(args)
    models = fitting.own_models(model)
    with progress("Saving"):
        notes = fitting.each(models, _notes)
        if isinstance(model, JointModel):
            contents = {args.output: joint_saving.to_bytes(model._checks, model._links)}
        else:
            contents = {args.output: to_bytes(model._checks)}
    if automatic:
        contents[args.output] = naming.marked_model(contents[args.output], args.file)
    if args.wild:
        wild = {
            variable: own.wild_points.to_frame()
            for variable, own in models.items()
            if own.wild_points is not None
        }
        contents[args.wild] = table_bytes(stacked(wild), Path(args.wild).suffix)
    write_all(contents)
    estimating.say_all(models, notes)
    print(f"funestim: wrote {args.output}", file=sys.stderr)
    return 0


def _notes(model: Model) -> Notes:
    estimate = model.mean if model.method in names("mean") else model.covariance
    notes = estimate().notes
    if model.method == "gls":
        return notes
    return (*notes, f"A {model.method} model holds all the curves. A gls model holds none.")
