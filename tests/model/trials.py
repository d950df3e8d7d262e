"""Trials on which tests/reference/adjusted.csv holds the answers of mmrm and emmeans."""

import io
import re
import tempfile
from contextlib import chdir, redirect_stdout
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

import funestim as fe

TUTORIAL = Path(__file__).parents[2] / "docs" / "tutorials" / "trial.md"
WEEKS = [0, 1, 3, 7, 10]


@cache
def tutorial():
    """The names that the tutorial's own code leaves."""
    names = {}
    blocks = re.findall(r"^```python\n(.*?)^```", TUTORIAL.read_text("utf-8"), re.M | re.S)
    with tempfile.TemporaryDirectory() as folder, chdir(folder), redirect_stdout(io.StringIO()):
        exec("\n".join(blocks), names)
    return names


def factorial(missed=0.15):
    """Three arms by two unequal sexes. Arm b helps men more, and more so as time goes on."""
    rng = np.random.default_rng(1)
    arm = np.resize(["a", "b", "c"], 120)
    sex = np.where(np.arange(120) < 39, "f", "m")
    age = rng.normal(50, 10, 120).round()
    gain = (arm == "b") * np.where(sex == "m", 0.2, 0.05)
    values = rng.normal(10 + age[:, None] / 20, 1) + rng.normal(np.outer(gain, WEEKS), 1)
    values[:, 1:][rng.random((120, 4)) < missed] = np.nan
    wide = pd.DataFrame(values, columns=WEEKS).assign(id=range(120), arm=arm, sex=sex, age=age)
    long = wide.melt(["id", "arm", "sex", "age"], var_name="week", value_name="y").dropna()
    return long.astype({"week": float}).sort_values(["id", "week"])


def curves_of(frame, **options):
    covariates = [name for name in frame if name not in ("id", "week", "y", *options.values())]
    return fe.Curves.from_frame(
        frame, id="id", time="week", value="y", covariates=covariates, **options
    )


if __name__ == "__main__":
    tables = {
        "tutorial": pd.DataFrame(tutorial()["rows"], columns=["id", "arm", "sex", "week", "y"]),
        "factorial": factorial(),
    }
    print(pd.concat(tables, names=["trial", "row"]).to_csv(), end="")
