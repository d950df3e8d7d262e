"""``funestim visits``: at each visit, the arms' adjusted means and their differences."""

import argparse

from funestim.cli import estimating, fitting, levels
from funestim.cli.writing import progress
from funestim.plots.trial import visits_figure


def add_arguments(parser: argparse.ArgumentParser) -> None:
    levels.add_model(parser)
    levels.add_category(parser)
    estimating.add_grid(parser)
    estimating.add_level(parser)
    estimating.add_outputs(parser)


def run(args: argparse.Namespace) -> int:
    estimating.check_outputs(args)
    chosen = {"reference": args.reference, "at": estimating.at_of(args)}
    models = levels.models_of(args)
    with progress("Estimating the adjusted means"):
        tables = fitting.each(
            models, lambda model: model.by_visit(args.term, args.grid, args.level, **chosen)
        )
    table, notes = levels.table_of(tables)
    panels = [(tables[name], model._fit) for name, model in models.items()]
    estimating.deliver(args, table, lambda: visits_figure(panels, args.level))
    estimating.say_all(models, notes)
    return 0
