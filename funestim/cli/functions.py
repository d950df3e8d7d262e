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
        frames = []
        for result in results:
            for low, high in args.average:
                average = result.average(low, high, args.level)
                frames.append(average_frame(result, average))
                notes += average.notes
        return pd.concat(frames, ignore_index=True), notes

    found = each(functions, rows)
    tables = {variable: table for variable, (table, _) in found.items()}
    all_notes = {variable: notes for variable, (_, notes) in found.items()}
    return stacked(tables), all_notes


def _window(text: str) -> Sequence[str | None]:
    if text == "all":
        return None, None
    ends = text.split(",")
    if len(ends) != 2 or not all(ends):
        raise argparse.ArgumentTypeError(f"{text!r} is neither two times, as in 6,12, nor 'all'")
    return ends
