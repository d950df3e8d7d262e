"""What the commands that estimate from a file share: their flags, and their outputs."""

import argparse
import re
from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from funestim import estimators
from funestim.cli import UsageError
from funestim.cli.reading import add_reading_options
from funestim.cli.writing import say, write_all
from funestim.core.errors import InputError
from funestim.core.notes import Notes, prefixed
from funestim.io.export import table_bytes
from funestim.io.views import merged, texts
from funestim.mixed import FORMS
from funestim.mixed.marginal import FAMILIES
from funestim.model.joint.joint_model import JointModel
from funestim.model.model import Model
from funestim.plots.style import to_bytes

LISTED = 5  # Wild points that a note names.


def add_input(parser: argparse.ArgumentParser, *, saved: bool = False) -> None:
    """The file and how to read it. With ``saved``, a model's file may stand in for it."""
    kinds = "CSV, TSV, xlsx, Parquet, Stata, SAS, SPSS or R data; - for stdin"
    parser.add_argument("file", metavar="FILE", nargs="?" if saved else None, help=kinds)
    if saved:
        parser.add_argument(
            "--model", metavar="PATH", help="use what `funestim fit` saved, and fit nothing"
        )
    parser.add_argument(
        "--robust",
        action=argparse.BooleanOptionalAction,
        help="leave out wild points, or keep them; by default, a few very wild ones stop the fit",
    )
    add_reading_options(parser)


def add_study(parser: argparse.ArgumentParser) -> None:
    """What the user says of the study, beside the columns."""
    parser.add_argument(
        "--formula",
        metavar="TERMS",
        help="the columns that the mean depends on, such as 'sex + age + sex:age'",
    )
    parser.add_argument(
        "--serial",
        action=argparse.BooleanOptionalAction,
        help="the curves are a sequence, and neighbours may be alike; by default, the data decide",
    )
    parser.add_argument(
        "--log",
        action="store_true",
        help="fit the values' logarithms: means are then geometric, and effects are ratios",
    )
    parser.add_argument(
        "--form",
        choices=FORMS,
        help="free at each planned visit (MMRM), or smooth; by default, visits if at most 12",
    )
    parser.add_argument(
        "--family",
        choices=list(FAMILIES),
        help="for counts, or values that are 0 or 1: effects are then rate ratios or odds ratios",
    )
    parser.add_argument(
        "--baseline",
        action="store_true",
        help="adjust for each curve's value at the first time, and describe the later times",
    )


def add_at(parser: argparse.ArgumentParser, text: str) -> None:
    """Values of covariates, which :func:`at_of` reads."""
    parser.add_argument(
        "--at",
        action="append",
        metavar="NAME=VALUE,...",
        help=f"{text}, such as sex=female,age=40",
    )


def at_of(args: argparse.Namespace) -> dict[str, str] | None:
    """A comma parts two covariates only in front of a name, so that a level may hold one."""
    if not args.at:
        return None
    values: dict[str, str] = {}
    assignments = [part for text in args.at for part in re.split(",(?=[^,=]+=)", text)]
    for entry in assignments:
        name, _, value = map(str.strip, entry.partition("="))
        if not (name and value):
            raise UsageError(f"--at needs names and values, as in sex=f,age=40, not {entry!r}.")
        if name in values:
            raise UsageError(f"--at gives {name!r} twice. One table holds one mean.")
        values[name] = value
    return values


def add_reference(parser: argparse.ArgumentParser) -> None:
    """The group that the others are set against."""
    parser.add_argument(
        "--reference",
        metavar="GROUP",
        help="the group to subtract (default: a factor's first, or the first in sorted order)",
    )


def add_part(parser: argparse.ArgumentParser) -> None:
    """Which part of the covariance."""
    parser.add_argument(
        "--part",
        choices=("total", "between", "within"),
        default="total",
        help="with --subject, what a subject's curves share (between) or the rest (within)",
    )


def add_method(parser: argparse.ArgumentParser, target: str | None = None) -> None:
    """``--method``, which is None unless it is given."""
    text = "default: gkp" if target == "regularity" else "default: gls, or gkp for an option of gkp"
    parser.add_argument("--method", choices=estimators.names(target), help=text)


def add_grid(parser: argparse.ArgumentParser, flag: str = "--grid") -> None:
    """The times of the answer."""
    parser.add_argument(
        flag, type=_grid, metavar="N|T1,T2,...", help="how many times to estimate at, or which"
    )


def add_outputs(parser: argparse.ArgumentParser) -> None:
    """Where a table and its plot go."""
    add_table_output(parser)
    parser.add_argument("--plot", metavar="PATH", help="draw it too, as .png, .pdf or .svg")


def add_table_output(parser: argparse.ArgumentParser) -> None:
    """Where a table goes."""
    parser.add_argument(
        "-o",
        "--output",
        metavar="PATH",
        help="write the table there, as .csv, .tsv, .xlsx or .parquet (default: CSV on stdout)",
    )


def add_level(parser: argparse.ArgumentParser, default: float | None = 0.95) -> None:
    """The confidence level."""
    text = f"default: {default}" if default else "such as 0.95, for an interval"
    parser.add_argument(
        "--level", type=float, default=default, help=f"the confidence level; {text}"
    )


def source_of(args: argparse.Namespace) -> Path:
    """FILE, as a report's title names it."""
    return Path("curves" if args.file == "-" else args.file)


def say_all(models: Mapping[str, Model], notes: Mapping[str, Notes]) -> None:
    """Print each variable's notes, and its first wild points."""
    say(merged({name: (*notes[name], *_wild_notes(model)) for name, model in models.items()}))


def say_joint(model: JointModel, notes: Notes) -> None:
    """Print the notes of an answer from several variables, which repeat those of each one's fit."""
    own = {name: each._fit.notes for name, each in model.models.items()}
    say_all(model.models, own)
    said = {note for name in own for note in prefixed(name, own[name])}
    say(note for note in notes if note not in said)


def _wild_notes(model: Model) -> Notes:
    """A note that names the first wild points, if there are any."""
    wild = model.wild_points
    if not wild:
        return ()
    points = zip(wild.ids, texts(wild.times[:LISTED]), wild.values, strict=False)
    listed = "; ".join(f"{y:g} at {t} in {name!r}" for name, t, y in points)
    if len(wild) > LISTED:
        listed += "; and more, which `funestim fit --robust --wild PATH` lists"
    return (f"The wild points: {listed}.",)


def check_outputs(args: argparse.Namespace, *more: str) -> None:
    """Refuse, before any work, outputs that cannot be written or that would destroy an input."""
    inputs = [getattr(args, name, None) for name in ("file", "new", "model", "second")]
    taken = [Path(path) for path in inputs if path]
    for name in ("output", "plot", *more):
        given = getattr(args, name, None)
        if given is None:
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


def _grid(text: str) -> int | list[str]:
    return int(text) if text.isdecimal() else text.removesuffix(",").split(",")


def _same_file(one: Path, other: Path) -> bool:
    if one.exists() and other.exists():
        return one.is_file() and one.samefile(other)
    return one.resolve() == other.resolve()
