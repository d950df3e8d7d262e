"""``funestim contrast``: the differences between a category's adjusted means."""

import argparse

from funestim.cli import estimating, fitting, functions, levels
from funestim.cli.writing import progress
from funestim.model.answers.pairs import PAIRS
from funestim.plots.functions import panels_figure


def add_arguments(parser: argparse.ArgumentParser) -> None:
    levels.add_model(parser)
    levels.add_category(parser)
    parser.add_argument(
        "--pairs",
        choices=PAIRS,
        default="reference",
        help="set each level against the reference (the default), or compare all pairs",
    )
    estimating.add_grid(parser)
    estimating.add_level(parser)
    functions.add_average(parser)
    estimating.add_outputs(parser)


def run(args: argparse.Namespace) -> int:
    estimating.check_outputs(args)
    chosen = {"pairs": args.pairs, "reference": args.reference, "at": estimating.at_of(args)}
    models = levels.models_of(args)
    with progress("Comparing the levels"):
        differences = fitting.each(
            models, lambda model: model.compare(args.term, args.grid, args.level, **chosen)
        )
        table, notes = functions.table_of(args, differences)
    estimating.deliver(args, table, lambda: panels_figure(sum(differences.values(), ())))
    estimating.say_all(models, notes)
    return 0
