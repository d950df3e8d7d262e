"""``funestim difference``: the means of groups, each set against the first."""

import argparse
from dataclasses import replace

import pandas as pd

from funestim.api import compare_groups
from funestim.cli import UsageError, estimating
from funestim.cli.reading import read
from funestim.cli.writing import progress, say
from funestim.core.curves import Curves
from funestim.core.errors import InputError
from funestim.io.views import p_text
from funestim.model.pooling import pool
from funestim.plots.results import differences_figure


def add_arguments(parser: argparse.ArgumentParser) -> None:
    estimating.add_input(parser)
    parser.add_argument(
        "second", metavar="FILE2", nargs="?", help="the second group, if FILE has no --group column"
    )
    parser.add_argument(
        "--reference", metavar="GROUP", help="the group to subtract (default: the first)"
    )
    estimating.add_grid(parser)
    estimating.add_level(parser)
    estimating.add_outputs(parser)


def run(args: argparse.Namespace) -> int:
    estimating.check_outputs(args)
    curves = _grouped(args)
    with progress("Comparing the groups"):
        results = compare_groups(
            curves, args.grid, args.level, reference=args.reference, robust=args.robust
        )
    table = pd.concat([result.to_frame() for result in results], ignore_index=True)
    estimating.deliver(args, table, lambda: differences_figure(results))
    say(note for result in results for note in result.notes)
    say(
        f"The p-value for equal means of {each.group!r} and {each.reference!r}: "
        f"{p_text(each.p_value)}."
        for each in results
    )
    return 0


def _grouped(args: argparse.Namespace) -> Curves:
    if args.second is None:
        return read(args.file, args)
    if args.group is not None or args.file == args.second:
        raise UsageError("Give two different files, or one file and --group.")
    parts = {}
    for path in (args.file, args.second):
        try:
            curves = read(path, args)
        except InputError as error:
            raise InputError(f"{path}: {error}") from error
        parts[path] = replace(curves, notes=tuple(f"{path}: {note}" for note in curves.notes))
    return pool(parts)
