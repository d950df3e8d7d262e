"""``funestim difference``: the means of groups, each set against the first."""

import argparse
from collections.abc import Iterator, Mapping, Sequence

from funestim.api import compare_groups
from funestim.cli import UsageError, estimating, fitting, functions
from funestim.cli.reading import read_variables
from funestim.cli.writing import progress, say
from funestim.core.curves import Curves
from funestim.core.errors import InputError
from funestim.io.views import merged, p_text
from funestim.model.answers.difference import Difference
from funestim.model.pooling import pool
from funestim.plots.functions import panels_figure


def add_arguments(parser: argparse.ArgumentParser) -> None:
    estimating.add_input(parser)
    parser.add_argument(
        "second", metavar="FILE2", nargs="?", help="the second group, if FILE has no --group column"
    )
    estimating.add_reference(parser)
    estimating.add_study(parser)
    estimating.add_grid(parser)
    estimating.add_level(parser)
    functions.add_average(parser)
    estimating.add_outputs(parser)


def run(args: argparse.Namespace) -> int:
    estimating.check_outputs(args)
    variables = _grouped(args)
    reference = args.reference
    if reference is None and args.second is not None:
        reference = args.file
    study = vars(fitting.choices_of(args)) | {"reference": reference}
    with progress("Comparing the groups"):
        if len(variables) > 1:
            results = compare_groups(variables, args.grid, args.level, **study)
        else:
            results = {
                name: compare_groups(curves, args.grid, args.level, **study)
                for name, curves in variables.items()
            }
        table, notes = functions.table_of(args, results)
    estimating.deliver(args, table, lambda: panels_figure(sum(results.values(), ())))
    say(merged(notes))
    say(_p_value_notes(args, results))
    return 0


def _p_value_notes(
    args: argparse.Namespace, results: Mapping[str, Sequence[Difference]]
) -> Iterator[str]:
    when = ""
    if args.grid is not None:
        when = " at the times of --grid"
    elif args.average:
        when = " at all times"
    for variable, differences in results.items():
        prefix = f"{variable}: " if len(results) > 1 else ""
        for difference in differences:
            groups = f"{difference.group!r} and {difference.reference!r}"
            p_value = p_text(difference.p_value)
            yield f"{prefix}The p-value for equal means of {groups}{when}: {p_value}."


def _grouped(args: argparse.Namespace) -> dict[str, Curves]:
    if args.second is None:
        return read_variables(args.file, args)
    if args.group is not None or args.file == args.second:
        raise UsageError("Give two different files, or one file and --group.")
    files = {}
    for path in (args.file, args.second):
        try:
            found = read_variables(path, args)
        except InputError as error:
            raise InputError(f"{path}: {error}") from error
        files[path] = {name: fitting.naming_file(path, curves) for name, curves in found.items()}
    first, second = files.values()
    if len(first) == len(second) == 1:  # The two columns of values need not have one name.
        second = dict(zip(first, second.values(), strict=True))
    lone = sorted(first.keys() ^ second.keys())
    if lone:
        raise InputError(f"Only one of the files has the variable {lone[0]!r}. See `where`.")
    return {name: pool({args.file: first[name], args.second: second[name]}) for name in first}
