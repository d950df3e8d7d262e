"""``funestim fit``: a model of a file's curves, saved for the other commands."""

import argparse
import sys
from pathlib import Path

from funestim.cli import UsageError, estimating, fitting
from funestim.cli.options import add_options
from funestim.cli.writing import progress, say, write_all
from funestim.estimators import names
from funestim.io.export import table_bytes
from funestim.model.saving import to_bytes


def add_arguments(parser: argparse.ArgumentParser) -> None:
    estimating.add_input(parser)
    estimating.add_study(parser)
    estimating.add_method(parser, "gls")
    parser.add_argument(
        "-o",
        "--output",
        metavar="PATH",
        help="where to save it (default: FILE's name with -model.npz, in this folder)",
    )
    parser.add_argument("--wild", metavar="PATH", help="with --robust, list the wild points there")
    add_options(parser, "mean", "covariance", without=["level"])


def run(args: argparse.Namespace) -> int:
    args.output = args.output or f"{estimating.source_of(args).stem}-model.npz"
    if args.output == "-":
        raise UsageError("--output needs a file's name: a model is not text.")
    if args.wild and not args.robust:
        raise UsageError("--wild needs --robust, which finds the wild points.")
    estimating.check_outputs(args, "wild")
    model = fitting.model_of(args)
    with progress("Saving"):
        estimate = model.mean if model.method in names("mean") else model.covariance
        notes, contents = estimate().notes, {args.output: to_bytes(model._checks)}
    if args.wild and model.wild_points is not None:
        contents[args.wild] = table_bytes(model.wild_points.to_frame(), Path(args.wild).suffix)
    write_all(contents)
    if model.method != "gls":
        notes += (f"A {model.method} model holds all the curves. A gls model holds none.",)
    say(notes + estimating.wild_notes(model))
    print(f"funestim: wrote {args.output}", file=sys.stderr)
    return 0
