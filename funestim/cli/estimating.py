"""What the commands that estimate from a file share: their flags, and their outputs."""

import argparse
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from funestim import api, estimators
from funestim.cli import UsageError
from funestim.cli.options import method_options
from funestim.cli.reading import add_reading_options, read, read_new
from funestim.cli.writing import progress, say, write_all
from funestim.core.curves import Curves
from funestim.core.errors import InputError
from funestim.io.export import table_bytes
from funestim.io.views import texts
from funestim.model.fitted import Model
from funestim.model.preparing import Choices
from funestim.plots.style import to_bytes

LISTED = 5  # Wild points that a note names.


def add_input(parser: argparse.ArgumentParser, *, saved: bool = False) -> None:
    """The file and how to read it. With ``saved``, a model's file may stand in for it."""
    kinds = "CSV, TSV, xlsx, Parquet, Stata, SAS or R data; - for stdin"
    parser.add_argument("file", metavar="FILE", nargs="?" if saved else None, help=kinds)
    if saved:
        parser.add_argument(
            "--model", metavar="PATH", help="use what `funestim fit` saved, and fit nothing"
        )
    parser.add_argument("--robust", action="store_true", help="leave out wild points")
    add_reading_options(parser)


def add_method(parser: argparse.ArgumentParser, default: str, target: str | None = None) -> None:
    """``--method``, which is None unless it is given."""
    parser.add_argument("--method", choices=estimators.names(target), help=f"default: {default}")
    parser.set_defaults(default_method=default)


def add_grid(parser: argparse.ArgumentParser, flag: str = "--grid") -> None:
    """The times of the answer."""
    parser.add_argument(
        flag, type=_grid, metavar="N|T1,T2,...", help="how many times to estimate at, or which"
    )


def add_outputs(parser: argparse.ArgumentParser) -> None:
    """Where a table and its plot go."""
    parser.add_argument(
        "-o",
        "--output",
        metavar="PATH",
        help="write the table there, as .csv, .tsv, .xlsx or .parquet (default: CSV on stdout)",
    )
    parser.add_argument("--plot", metavar="PATH", help="draw it too, as .png, .pdf or .svg")


def add_level(parser: argparse.ArgumentParser, default: float | None = 0.95) -> None:
    """The confidence level."""
    text = f"default: {default}" if default else "such as 0.95, for an interval"
    parser.add_argument(
        "--level", type=float, default=default, help=f"the confidence level; {text}"
    )


def source_of(args: argparse.Namespace) -> Path:
    """FILE, as what names an output."""
    return Path("curves" if args.file == "-" else args.file)


def model_of(args: argparse.Namespace, target: str | None = None, *, new: bool = False) -> Model:
    """The saved model, or FILE's. A ``target`` takes all the options.

    ``new`` tells that the command can apply a saved model to FILE's curves.
    """
    options = method_options(args)
    if getattr(args, "model", None) is not None:
        given = {"method": args.method, "robust": args.robust or None, **options}
        if args.file is None and not (new and args.new):  # No file is read.
            given |= _reading_flags(args)
        if fixed := [name.replace("_", "-") for name, x in given.items() if x is not None]:
            raise UsageError(
                f"--{fixed[0]} cannot change a saved model. Give it to `funestim fit`."
            )
        if args.file is not None and (not new or args.new is not None):
            raise UsageError(f"With --model, {args.file!r} would not be used. Leave it out.")
        return api.load(args.model)
    if args.file is None:
        raise UsageError("Give a FILE of curves, or a saved --model.")
    if args.file.endswith(".npz") and "model" in args:
        raise UsageError(f"A saved model is no FILE of curves. Give it as --model {args.file}.")
    curves, method = read(args.file, args), args.method or args.default_method
    if curves.groups:
        note = "The groups are pooled here. `funestim difference` compares them; --where picks one."
        curves = replace(curves, notes=(*curves.notes, note))
    with progress("Fitting"):
        if target is None:
            return api.fit(curves, method, robust=args.robust, **options)
        return api.model_for(target, curves, method, options, Choices(args.robust))


def new_curves(args: argparse.Namespace, model: Model) -> Curves | None:
    """The curves of ``--new``, or of FILE beside ``--model``, whose notes name their file."""
    if (path := args.new or (args.model and args.file)) is None:
        return None
    curves = read_new(path, args, model.domain, model.reading)
    return replace(curves, notes=tuple(f"{path}: {note}" for note in curves.notes))


def say_all(model: Model, notes: tuple[str, ...]) -> None:
    """Print the notes, and the first wild points."""
    if wild := model.wild_points:
        points = zip(wild.ids, texts(wild.times[:LISTED]), wild.values, strict=False)
        listed = "; ".join(f"{y:g} at {t} in {name!r}" for name, t, y in points)
        more = "; and more, which `funestim fit --robust --wild PATH` lists" * (len(wild) > LISTED)
        notes += (f"The wild points: {listed}{more}.",)
    say(notes)


def check_outputs(args: argparse.Namespace, *more: str) -> None:
    """Refuse, before any work, outputs that cannot be written or that would destroy an input."""
    inputs = "file", "new", "model", "second"
    taken = [Path(path) for name in inputs if (path := getattr(args, name, None))]
    for name in ("output", "plot", *more):
        if (given := getattr(args, name, None)) is None:
            continue
        path = Path(given)
        if name == "plot" and path.suffix.lower() not in (".png", ".pdf", ".svg"):
            raise InputError(f"--plot needs a name that ends in .png, .pdf or .svg, not {given!r}.")
        if path.is_dir() or given.endswith("/"):
            raise InputError(f"--{name} needs a file's name, but {given!r} is a folder.")
        if given == "-" and name != "output":
            raise InputError(f"--{name} needs a file's name: standard output holds the main table.")
        if given != "-" and any(_same_file(path, other) for other in taken):
            raise InputError(f"--{name} would overwrite {given!r}, which this command also uses.")
        taken.append(path)


def deliver(
    args: argparse.Namespace,
    table: pd.DataFrame,
    figure: Callable[[], Figure],
    more: Mapping[str, pd.DataFrame] | None = None,
) -> None:
    """Write the table, the plot and ``more`` tables by path: all of them, or none."""
    if "bandwidth" in table and table["bandwidth"].dtype.kind == "m":
        unit = np.timedelta64(1, "D" if table["t"].dtype.kind == "M" else "h")
        table = table.assign(bandwidth=table["bandwidth"] / unit)
    tables = {args.output or "-": table, **(more or {})}
    contents = {path: table_bytes(frame, Path(path).suffix) for path, frame in tables.items()}
    if args.plot:
        contents[args.plot] = to_bytes(figure(), Path(args.plot).suffix[1:].lower())
    write_all(contents)


def _reading_flags(args: argparse.Namespace) -> dict[str, bool]:
    """Those that were given."""
    add_reading_options(parser := argparse.ArgumentParser())
    defaults = vars(parser.parse_args([]))
    return {name: True for name, default in defaults.items() if getattr(args, name) != default}


def _grid(text: str) -> int | list[str]:
    return int(text) if text.isdecimal() else text.removesuffix(",").split(",")


def _same_file(one: Path, other: Path) -> bool:
    if one.exists() and other.exists():
        return one.is_file() and one.samefile(other)
    return one.resolve() == other.resolve()
