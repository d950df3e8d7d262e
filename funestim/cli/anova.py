"""``funestim anova``: tests of each term, of time, and of each term by time."""

import argparse

from funestim.cli import estimating, fitting, levels
from funestim.cli.writing import progress, write_table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    levels.add_model(parser)
    estimating.add_grid(parser)
    estimating.add_table_output(parser)


def run(args: argparse.Namespace) -> int:
    estimating.check_outputs(args)
    models = levels.models_of(args)
    with progress("Testing the terms"):
        table, notes = levels.table_of(fitting.each(models, lambda model: model.anova(args.grid)))
    write_table(table, args.output)
    estimating.say_all(models, notes)
    return 0
