"""What the commands that estimate from a file share: their flags, and their outputs."""

import argparse
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from funestim import estimators
from funestim.cli.reading import add_reading_options
from funestim.cli.writing import write_all
from funestim.core.curves import Curves
from funestim.core.errors import InputError
from funestim.io.export import table_bytes
from funestim.plots.style import to_bytes


def _width(text: str) -> Any:
    """A number, a duration such as 90min, or a word such as cv."""
    if text.isalpha():
        return text
    try:
        return float(text)
    except ValueError:
        pass
    try:
        return pd.Timedelta(text.replace("d", "D") if text.endswith("d") else text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is neither a number nor a duration") from None


def _grid(text: str) -> int | list[str]:
    return int(text) if text.isdecimal() else text.removesuffix(",").split(",")


_OPTIONS: dict[str, dict[str, Any]] = {
    "level": {"type": float, "help": "the confidence level, such as 0.95"},
    "kernel": {
        "metavar": "NAME",
        "help": "epanechnikov (default), uniform, triangular, biweight, triweight or tricube",
    },
    "degree": {"type": int, "choices": (0, 1), "help": "1 for local linear weights"},
    "min_points": {"type": int, "metavar": "K", "help": "points that a curve needs in a window"},
    "noise": {"choices": ("constant", "varying"), "help": "whether the noise varies with time"},
    "differentiable": {"action": "store_true", "help": "treat the curves as differentiable"},
    "bandwidth": {
        "type": _width,
        "metavar": "H",
        "help": "in place of the method's choice: in the times' unit, or such as 90min or 7days",
    },
    "presmoothing_bandwidth": {"type": _width, "metavar": "H", "help": "likewise, for H and L"},
    "adapt": {
        "action": argparse.BooleanOptionalAction,
        "help": "adapt the paper's constants to designs unlike its own (default), or not",
    },
    "printed": {
        "action": "append",
        "metavar": "STEP",
        "help": "a step of gkp to take as the paper prints it; may be repeated",
    },
    "knots": {"type": int, "metavar": "K", "help": "the knots on each axis of cy's covariance"},
}
_SMOOTHING = ("kernel", "degree", "min_points", "bandwidth")
_PILOT = ("noise", "presmoothing_bandwidth", "adapt", "printed")
MEAN_OPTIONS = ("level", *_SMOOTHING, *_PILOT, "differentiable")
COVARIANCE_OPTIONS = (*_SMOOTHING, *_PILOT, "knots")
REGULARITY_OPTIONS = (*_PILOT, "differentiable", "bandwidth")


def add_common(
    parser: argparse.ArgumentParser,
    options: tuple[str, ...],
    *,
    method: str = "gkp",
    methods: tuple[str, ...] = (),
    grid: str = "--grid",
    table: bool = True,
) -> None:
    """The file and how to read it, the method and its ``options``, and a table's outputs."""
    parser.add_argument("file", metavar="FILE", help="CSV, TSV, xlsx or Parquet; - for stdin")
    parser.add_argument(
        "--method", default=method, choices=methods or estimators.names(), help=f"default: {method}"
    )
    parser.add_argument(
        grid, type=_grid, metavar="N|T1,T2,...", help="how many times to estimate at, or which"
    )
    if table:
        parser.add_argument(
            "-o",
            "--output",
            metavar="PATH",
            help="write the table there, as .csv, .tsv, .xlsx or .parquet (default: CSV on stdout)",
        )
        parser.add_argument("--plot", metavar="PATH", help="draw it too, as .png, .pdf or .svg")
    group = parser.add_argument_group("options of the method")
    for name in options:
        group.add_argument(f"--{name.replace('_', '-')}", default=None, **_OPTIONS[name])
    add_reading_options(parser)


def method_options(args: argparse.Namespace) -> dict[str, Any]:
    """The method's options that were given."""
    return {name: value for name in _OPTIONS if (value := getattr(args, name, None)) is not None}


def check_outputs(args: argparse.Namespace, *more: str) -> None:
    """Refuse, before any work, outputs that cannot be written or that would destroy an input."""
    taken = [Path(path) for name in ("file", "new") if (path := getattr(args, name, None))]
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
    curves: Curves,
    table: pd.DataFrame,
    figure: Callable[[], Figure],
    more: Mapping[str, pd.DataFrame] | None = None,
) -> None:
    """Write the table, the plot and ``more`` tables by path: all of them, or none."""
    if "bandwidth" in table and table["bandwidth"].dtype.kind == "m":
        table = table.assign(bandwidth=table["bandwidth"] / curves.axis.decode_span(np.ones(1))[0])
    tables = {args.output or "-": table, **(more or {})}
    contents = {path: table_bytes(frame, Path(path).suffix) for path, frame in tables.items()}
    if args.plot:
        contents[args.plot] = to_bytes(figure(), Path(args.plot).suffix[1:].lower())
    write_all(contents)


def _same_file(one: Path, other: Path) -> bool:
    if one.exists() and other.exists():
        return one.is_file() and one.samefile(other)
    return one.resolve() == other.resolve()
