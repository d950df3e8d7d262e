"""The cy estimators on one data set, beside R's. The covariance needs R's package gss."""

import argparse
import subprocess
from pathlib import Path

import pandas as pd

import funestim as fe
from benchmarks.timing import cpu_seconds, duration
from funestim.study.report import markdown

HERE = Path(__file__).parent
DATA = HERE.parent / "tests" / "reference" / "n100_m30.csv"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rscript", default="Rscript", help="R, with gss")
    args = parser.parse_args()
    lines = subprocess.check_output([args.rscript, HERE / "r_side.R", DATA], text=True)
    curves = fe.read_curves(DATA, domain=(0, 1))

    def fresh() -> fe.Curves:
        return curves.with_values(curves.values)

    calls = {
        "cy mean": lambda: fe.estimate_mean(fresh(), method="cy"),
        "cy covariance": lambda: fe.estimate_covariance(fresh(), method="cy"),
    }
    rows = []
    for line in lines.splitlines():
        name, seconds = line.split(",")
        calls[name]()  # So that no compiling is timed.
        ours = cpu_seconds(calls[name])
        rows.append({"What": name, "funestim": duration(ours), "R": duration(float(seconds))})
    print(markdown.table(pd.DataFrame(rows)))


if __name__ == "__main__":
    main()
