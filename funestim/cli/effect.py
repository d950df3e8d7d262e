"""``funestim effect``: how the mean depends on covariates."""

import argparse

from funestim.cli import UsageError, estimating, fitting, functions
from funestim.cli.writing import progress
from funestim.core.results import Effect
from funestim.io.views import stacked
from funestim.model.model import Model
from funestim.plots.functions import panels_figure


def add_arguments(parser: argparse.ArgumentParser) -> None:
    estimating.add_input(parser, saved=True)
    estimating.add_study(parser)
    parser.add_argument(
        "--term",
        action="append",
        help="a term of the formula, such as age or 'arm[placebo]', whose effect to give at each "
        "time; may be repeated (default: a summary, with a row for each effect)",
    )
    parser.add_argument(
        "--derivative", action="store_true", help="the effect's slope: a difference of slopes"
    )
    estimating.add_grid(parser)
    estimating.add_level(parser)
    functions.add_average(parser)
    estimating.add_outputs(parser)
    parser.set_defaults(method=None)


def run(args: argparse.Namespace) -> int:
    estimating.check_outputs(args)
    if args.file and args.formula is None and args.model is None:
        raise UsageError("Name the covariates with --formula, as in --formula 'sex + age'.")
    summary = not (args.term or args.average)
    if summary and args.grid is not None:
        raise UsageError("The summary is over all times. With --grid, name a --term.")
    if summary and args.derivative:
        raise UsageError("The summary has no slopes. With --derivative, name a --term.")
    models = fitting.models_of(args, "mean")
    with progress("Estimating the effects"):
        effects = fitting.each(models, lambda model: _effects(model, args))
        table, notes = functions.table_of(args, effects)
        if summary:
            table = stacked({name: model.summary(args.level) for name, model in models.items()})
    estimating.deliver(args, table, lambda: panels_figure(sum(effects.values(), ())))
    estimating.say_all(models, notes)
    return 0


def _effects(model: Model, args: argparse.Namespace) -> tuple[Effect, ...]:
    if not model.terms:
        raise UsageError("This model has no effects. Fit one with covariates in --formula.")
    effects: list[Effect] = []
    for term in args.term or model.terms:
        found = model.effect(term, args.grid, args.level, int(args.derivative))
        if isinstance(found, Effect):
            effects.append(found)
        else:  # A factor has one for each level but the first.
            effects.extend(found)
    return tuple(effects)
