"""``funestim predict``: whole curves from their noisy points."""

import argparse

import numpy as np

from funestim.cli import estimating
from funestim.cli.reading import read
from funestim.cli.writing import progress, say
from funestim.core.curves import Curves
from funestim.core.errors import InputError
from funestim.model.prediction import predict_curves
from funestim.plots.composite import prediction_figure


def add_arguments(parser: argparse.ArgumentParser) -> None:
    estimating.add_common(parser, ("level",), method="gls")
    parser.add_argument(
        "--new",
        metavar="FILE",
        help="predict this file's curves, and not those that were fitted; read with the same flags",
    )


def run(args: argparse.Namespace) -> int:
    estimating.check_outputs(args)
    curves = read(args.file, args)
    new = None if args.new is None else _read_new(args, curves)
    with progress("Predicting"):
        options = estimating.method_options(args)
        result = predict_curves(curves, args.grid, args.method, new=new, **options)
        estimating.deliver(args, curves, result.to_frame(), lambda: prediction_figure(result))
    say(curves.notes + result.notes)
    say(f"{args.new}: {note}" for note in (new.notes if new else ()) if note not in result.notes)
    return 0


def _read_new(args: argparse.Namespace, fitted: Curves) -> Curves:
    """In the fitted curves' domain, so that a single point is enough."""
    domain = args.domain or tuple(fitted.axis.decode(np.array(fitted.domain)))
    try:
        return read(args.new, argparse.Namespace(**vars(args) | {"domain": domain}))
    except InputError as error:
        cause = str(error)
        if args.domain is None:  # Do not blame a flag that was not given.
            cause = cause.replace("the `domain`", "the fitted curves' domain")
            cause = cause.replace("Widen it", "Widen it with `domain`")
        raise InputError(f"{args.new}: {cause}") from error
