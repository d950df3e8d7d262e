"""The cy estimators on one data set, beside R's."""

import shutil
import subprocess
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import funestim as fe
from benchmarks.timing import Row, seconds, threads

HERE = Path(__file__).parent
DATA = HERE.parent / "tests" / "reference" / "n100_m30.csv"


def rows(with_r: bool) -> Iterator[Row]:
    curves = fe.read_curves(DATA, domain=(0, 1))
    with threads(1):
        mean = seconds(partial(fe.estimate_mean, method="cy"), curves, 101)
        covariance = seconds(partial(fe.estimate_covariance, method="cy"), curves, 31)

    theirs = _r_seconds() if with_r else {}
    for name, rival, ours, factor in (
        ("cy covariance", "gss::ssanova", covariance, 500),
        ("cy mean", "smooth.spline", mean, 1),
    ):
        measured = f"{1e3 * ours:.2f} ms; R's side was not run"
        met = None
        if name in theirs:
            ratio = theirs[name] / ours
            measured = f"{ratio:,.1f} times: {1e3 * ours:.2f} ms, R {1e3 * theirs[name]:,.1f} ms"
            met = ratio >= factor
        target = "no slower" if factor == 1 else f"{factor} times faster"
        yield Row(f"{name} beside {rival}", target, measured, met)


def _r_seconds() -> dict[str, float]:
    if not shutil.which("Rscript"):
        return {}
    command = ["Rscript", str(HERE / "r_side.R"), str(DATA)]
    lines = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout
    return {name: float(value) for name, value in (x.split(",") for x in lines.splitlines())}
