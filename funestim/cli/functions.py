"""Means, differences and effects as one table: at each time, or averaged over windows."""

import argparse
from collections.abc import Mapping, Sequence

import pandas as pd

from funestim.cli.fitting import each
from funestim.core.notes import Notes
from funestim.core.results import MeanEstimate
from funestim.io.views import average_frame, stacked


def add_average(parser: argparse.ArgumentParser) -> None:
    """``--average``, as a list of windows."""
    parser.add_argument(
        "--average",
        action="append",
        type=_window,
        metavar="LOW,HIGH|all",
        help="give the average over that stretch of time, with its interval; may be repeated",
    )


def table_of(
    args: argparse.Namespace, functions: Mapping[str, Sequence[MeanEstimate]]
) -> tuple[pd.DataFrame, dict[str, Notes]]:
    """The table of every variable's functions, and each variable's notes."""

    def rows(results: Sequence[MeanEstimate]) -> tuple[pd.DataFrame, Notes]:
        notes = tuple(note for result in results for note in result.notes)
        if not args.average:
            return pd.concat([result.to_frame() for result in results], ignore_index=True), notes
        windows = args.average
        found = [(x, x.average(low, high, args.level)) for x in results for low, high in windows]
        notes += tuple(note for _, average in found for note in average.notes)
        return pd.concat([average_frame(*pair) for pair in found], ignore_index=True), notes

    found = each(functions, rows)
    return stacked({k: x[0] for k, x in found.items()}), {k: x[1] for k, x in found.items()}


def _window(text: str) -> Sequence[str | None]:
    if text == "all":
        return None, None
    if len(ends := text.split(",")) != 2 or not all(ends):
        raise argparse.ArgumentTypeError(f"{text!r} is neither two times, as in 6,12, nor 'all'")
    return ends
