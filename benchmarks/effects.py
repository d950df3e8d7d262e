"""Effects of two covariates on sparse curves, beside mgcv and refund's pffr.

It is a part of `make peers`.
"""

import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.random import Generator

import funestim as fe
from benchmarks.designs import Function
from benchmarks.in_r import run_r
from benchmarks.timing import threads

GRID = np.linspace(0, 1, 51)
CURVE_COUNT = 100
SCORE_SDS = (1, 0.6, 0.4)  # Of a curve's level, sine and cosine.
NOISE_SD = 0.4
NORMAL_QUANTILE = 1.96  # For 95% intervals.
COLUMNS = ["set", "method", "seconds", "term", "t", "estimate", "error"]
TRUTHS: dict[str, dict[str, Function]] = {
    "a wave and a bump": {
        "x": lambda t: 0.5 * np.cos(2 * np.pi * t),
        "g": lambda t: np.exp(-(((t - 0.5) / 0.15) ** 2) / 2),
    },
    "a line and none": {"x": lambda t: t - 0.3, "g": lambda t: 0 * t},
}


def draw(rng: Generator, truth: dict[str, Function]) -> pd.DataFrame:
    """Curves of 4 to 10 points, with a number x and a 0/1 covariate g. A row is a point."""
    point_counts = rng.integers(4, 11, CURVE_COUNT)
    owners = np.repeat(np.arange(CURVE_COUNT), point_counts)
    t = rng.random(len(owners))
    x = rng.normal(size=CURVE_COUNT)[owners]
    g = owners % 2
    sine = np.sqrt(2) * np.sin(2 * np.pi * t)
    cosine = np.sqrt(2) * np.cos(2 * np.pi * t)
    components = np.array([np.ones_like(t), sine, cosine]).T  # (points, components)
    scores = rng.normal(0, SCORE_SDS, (CURVE_COUNT, len(SCORE_SDS)))
    deviations = np.vecdot(components, scores[owners])
    mean = 2 * np.sin(3 * t) + x * truth["x"](t) + g * truth["g"](t)
    y = rng.normal(mean + deviations, NOISE_SD)
    return pd.DataFrame({"id": owners + 1, "t": t, "y": y, "x": x, "g": g})


def by_gls(frame: pd.DataFrame) -> pd.DataFrame:
    """As a user would, from the table to both effects with their bands."""
    start = time.process_time()
    curves = fe.Curves.from_frame(
        frame, id="id", time="t", value="y", covariates=["x", "g"], domain=(0, 1)
    )
    model = fe.fit(curves, formula="x + g")
    effects = {term: model.effect(term, GRID) for term in model.terms}
    seconds = time.process_time() - start
    rows = []
    for term, effect in effects.items():
        assert isinstance(effect, fe.Effect) and effect.interval
        error = (effect.interval.upper - effect.values) / NORMAL_QUANTILE
        values = frame["set"].iloc[0], "funestim", seconds, term, GRID, effect.values, error
        rows.append(pd.DataFrame(dict(zip(COLUMNS, values, strict=True))))
    return pd.concat(rows)


def rows(rscript: str, replications: int, seed: int) -> Iterator[dict[str, str]]:
    """Each method's integrated squared errors, its intervals' coverage, and its CPU time."""
    for index, (name, truth) in enumerate(TRUTHS.items()):
        rng = np.random.default_rng([seed, index])
        sets = [draw(rng, truth).assign(set=r) for r in range(replications)]
        with threads(1):
            ours = [by_gls(frame) for frame in sets]
        theirs = run_r(rscript, Path(__file__).with_suffix(".R"), given=pd.concat(sets))
        estimates = pd.concat([*ours, theirs])
        times = estimates["t"]
        true_effects = np.where(estimates["term"] == "x", truth["x"](times), truth["g"](times))
        estimates["miss"] = estimates["estimate"] - true_effects
        for method, of_method in estimates.groupby("method"):
            errors = {
                f"ISE of {term}": f"{(of_term['miss'] ** 2).mean():.4f}"
                for term, of_term in of_method.groupby("term")
            }
            covered = of_method["miss"].abs() <= NORMAL_QUANTILE * of_method["error"]
            yield {
                "Effects": name,
                "Data sets": str(replications),
                "Package": str(method),
                **errors,
                "Coverage": f"{covered.mean():.0%}",
                "CPU seconds": f"{of_method['seconds'].median():.2f}",
            }
