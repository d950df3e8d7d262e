"""``funestim inspect``: rebuild and draw one data set of a study."""

import argparse
from pathlib import Path

import pandas as pd

from funestim.cli.naming import unused_name
from funestim.core.errors import FunestimError, InputError
from funestim.core.threads import one_blas_thread
from funestim.plots import style
from funestim.study.audit import history
from funestim.study.audit.inspection import inspect
from funestim.study.data.datasets import Key
from funestim.study.figures import inspection as drawing


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("results", type=Path, nargs="?", default=Path("results"), help="the study's folder")
    add("--experiment", default="1", help="its name (default: 1)")
    add("-N", type=int, required=True, help="the number of curves")
    add("-m", type=int, required=True, help="the mean number of points on a curve")
    add("--replicate", type=int, default=1, help="counted from 1 (default: 1)")
    add("--methods", nargs="+", metavar="NAME", help="only these (default: all)")
    add("-o", "--output", type=Path, help="the figure: .png, .pdf or .svg (default: inspect-….png)")


def run(args: argparse.Namespace) -> int:
    key = Key(args.N, args.m, args.replicate)
    stem = f"inspect-{args.experiment}-N{key.N}-m{key.m}-{key.replicate}"
    path = args.output or unused_name(stem, ".png")
    if path.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"The figure's name must end in .png, .pdf or .svg, not {path.name}.")
    with one_blas_thread():  # As in a job, so that sums are rounded alike.
        found = inspect(
            history.find(args.results, Path("results")), args.experiment, key, args.methods
        )

    errors = found.errors
    curves = found.curves
    print(f"Data set: {len(curves):,} curves, {len(curves.times):,} points: {found.data_state}")
    _print(errors)
    metrics = found.metrics.dropna(subset=["stored", "rebuilt"], how="all")
    if len(metrics):
        print()
        _print(metrics)
    style.save(drawing.sheet(found), path, dpi=150)
    print(f"Figure: {path}")
    if found.cause:
        raise FunestimError(f"What was rebuilt differs from what is stored. {found.cause}")
    others = f" and {len(metrics)} other values" if len(metrics) else ""
    print(f"Confirmed: all {len(errors)} stored ISEs{others} match.")
    return 0


def _print(rows: pd.DataFrame) -> None:
    shown = rows if rows["reason"].ne("").any() else rows.drop(columns="reason")
    print(shown.to_string(index=False, float_format="{:.9g}".format, na_rep="none"))
