"""funestim beside nlme, mgcv, refund and scikit-fda, on public curves from nlme and refund.

Each predicts points that it has not seen. It is a part of `make peers`.
"""

import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import funestim as fe
from benchmarks.in_r import run_r
from benchmarks.timing import threads
from funestim.core.arrays import Floats, Ints

SCRIPT = Path(__file__).with_suffix(".R")
FOLDS = 5
LARGE = 1000  # Points, from which one fold leaves out enough, and five would take mgcv minutes.
DENSE = 30  # Points a curve, from which each is given a larger basis.
NORMAL_QUANTILE = 1.96  # For 95% intervals.
METHODS = ["funestim", "nlme", "mgcv", "refund", "scikit-fda"]
Method = Callable[[pd.DataFrame, pd.DataFrame], tuple[Floats, Floats]]


def folds(points: pd.DataFrame, seed: int) -> Iterator[pd.DataFrame]:
    """One data set's points for each fold, with a fifth of each curve's marked ``left_out``."""
    rng = np.random.default_rng(seed)
    points = points.assign(t=(points["t"] - points["t"].min()) / np.ptp(points["t"]))
    curves = points.groupby("id")["t"]

    def deal(times: pd.Series) -> Ints:
        """A fold for each of a curve's points, as evenly as their number allows."""
        in_turn = np.resize(rng.permutation(FOLDS), len(times))
        return rng.permutation(in_turn)

    fold = curves.transform(deal)
    for k in range(1 if len(points) > LARGE else FOLDS):
        left_out = (fold == k) & (curves.transform("size") > 1)
        yield points.assign(fold=k, left_out=left_out.astype(int))


def by_funestim(seen: pd.DataFrame, new: pd.DataFrame) -> tuple[Floats, Floats]:
    """The predictions, and the standard deviation of an observation about each."""
    model = fe.fit(fe.Curves.from_frame(seen, id="id", time="t", value="y", domain=(0, 1)))
    grid, column = np.unique(new["t"], return_inverse=True)
    prediction = model.predict(grid=grid)
    noise = model.mean(grid).noise_variance
    assert noise is not None
    row = pd.Index(prediction.ids).get_indexer(new["id"])
    variance = prediction.standard_error[row, column] ** 2 + noise[column]
    return prediction.values[row, column], np.sqrt(variance)


def by_scikit_fda(seen: pd.DataFrame, new: pd.DataFrame) -> tuple[Floats, Floats]:
    """Its mixed model for irregular curves, which gives no interval."""
    from skfda.representation import FDataBasis, FDataIrregular
    from skfda.representation.basis import BSplineBasis
    from skfda.representation.conversion import EMMixedEffectsConverter

    seen = seen.sort_values(["id", "t"])
    ids, starts = np.unique(seen["id"].to_numpy(str), return_index=True)
    # Its stopping rule and its start are not free of the values' unit.
    centre = seen["y"].mean()
    scale = seen["y"].std()
    values = (seen["y"].to_numpy() - centre) / scale
    curves = FDataIrregular(starts, seen["t"].to_numpy(), values, domain_range=(0, 1))
    size = 20 if len(seen) / len(ids) >= DENSE else min(5, seen["t"].nunique())
    basis = BSplineBasis((0, 1), size)
    # The default rule, on the parameters, runs for up to 700 steps and takes minutes.
    converter = EMMixedEffectsConverter(basis)
    result = converter.fit(curves, convergence_criterion="loglikelihood", rtol=1e-4).result_
    # Its `transform` would do this, but fails with the scikit-learn that is pinned here.
    random_effects = result.model.random_effects_estimate(result.fitted_params)
    fitted = FDataBasis(basis, result.fitted_params.mean + random_effects)
    grid, column = np.unique(new["t"], return_inverse=True)
    row = np.searchsorted(ids, new["id"].to_numpy(str))
    on_grid = fitted(grid)[:, :, 0]  # (curves, times), of the only variable.
    return centre + scale * on_grid[row, column], np.full(len(new), np.nan)


def in_python(name: str, method: Method, tasks: list[pd.DataFrame]) -> Iterator[pd.DataFrame]:
    """A method's predictions. Each data set's first fit is made twice, so no compiling is timed."""
    for task in tasks:
        seen = task[task["left_out"] == 0]
        new = task[task["left_out"] == 1]
        if task["fold"].iloc[0] == 0 and (name == "funestim" or task is tasks[0]):
            method(seen, new)
        start = time.process_time()
        try:
            prediction, sd = method(seen, new)
        except (ValueError, fe.FunestimError) as error:
            print(f"{name} failed on {task['set'].iloc[0]}: {error}", file=sys.stderr)
            prediction = sd = np.full(len(new), np.nan)
        seconds = time.process_time() - start
        yield new.assign(method=name, prediction=prediction, sd=sd, seconds=seconds)


def scored(predictions: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    """The error, the coverage and the time, with a row for each data set."""
    miss = (predictions["prediction"] - predictions["y"]).abs()
    sd = predictions["sd"]
    covered = (miss <= NORMAL_QUANTILE * sd).where(sd.notna()).astype(float)
    marked = predictions.assign(square=miss**2, covered=covered)
    groups = marked.groupby(["set", "method"], sort=False)

    def table(column: str) -> pd.DataFrame:
        means = groups[column].agg(lambda values: values.mean(skipna=False))
        return means.unstack().loc[predictions["set"].unique(), METHODS]

    errors = np.sqrt(table("square"))
    ratios = errors.div(errors["funestim"], axis=0).map("{:.2f}".format).replace("nan", "fails")
    best = errors.eq(errors.min(axis=1), axis=0)
    yield "error", ratios.mask(best, "**" + ratios + "**")
    coverage = table("covered").drop(columns="scikit-fda")
    yield "coverage", coverage.map("{:.0%}".format).replace("nan%", "–")
    yield "time", table("seconds").map("{:.2f}".format).mask(errors.isna(), "–")


def tables(rscript: str, seed: int, names: list[str] | None) -> Iterator[tuple[str, pd.DataFrame]]:
    """The three tables by name, for the data sets of these ``names``, or else for all."""
    sets = dict(list(run_r(rscript, SCRIPT, "data").groupby("set", sort=False)))
    unknown = set(names or ()) - set(sets)
    if unknown:
        sys.exit(f"There is no data set {unknown.pop()}. Choose from: {', '.join(sets)}.")
    tasks = [task for name in names or sets for task in folds(sets[name], seed)]
    with threads(1):
        from_python = [
            *in_python("funestim", by_funestim, tasks),
            *in_python("scikit-fda", by_scikit_fda, tasks),
        ]
    from_r = run_r(rscript, SCRIPT, "fit", given=pd.concat(tasks))
    for name, table in scored(pd.concat([*from_python, from_r], ignore_index=True)):
        yield name, table.rename_axis("Data").reset_index()
