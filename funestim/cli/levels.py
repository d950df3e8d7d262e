"""What the commands on a model's categories share: their flags, and their models."""

import argparse

import pandas as pd

from funestim.cli import estimating, fitting
from funestim.core.notes import Notes
from funestim.io.views import stacked
from funestim.model.formula.design import GROUP
from funestim.model.model import Model


def add_model(parser: argparse.ArgumentParser) -> None:
    """A file and its study, or a saved model. Either is by gls."""
    estimating.add_input(parser, saved=True)
    estimating.add_study(parser)
    parser.set_defaults(method=None)


def add_category(parser: argparse.ArgumentParser) -> None:
    """Whose levels are compared, and how."""
    parser.add_argument(
        "--term", help="the category whose levels to compare (default: --group, or the first one)"
    )
    estimating.add_reference(parser)
    estimating.add_at(parser, "hold other covariates at these values")


def models_of(args: argparse.Namespace) -> dict[str, Model]:
    """Each variable's model. Any groups are its first term, unless the formula names them."""
    if args.model is None and args.group and not fitting.names_groups(args):
        others = (args.formula or "").strip().removeprefix("~")
        formula = f"{GROUP} + {others}" if others else GROUP
        args = argparse.Namespace(**vars(args) | {"formula": formula})
    return fitting.models_of(args, "mean")


def table_of(tables: dict[str, pd.DataFrame]) -> tuple[pd.DataFrame, dict[str, Notes]]:
    """The variables' tables as one, and each one's notes, which no file should hold."""
    notes = {name: table.attrs.pop("notes") for name, table in tables.items()}
    return stacked(tables), notes
