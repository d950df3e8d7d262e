"""How often the checks speak, and the errors of robust fits.

`python -m benchmarks checks PART` prints the table docs/benchmarks/PART.csv.
"""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy.signal import lfilter
from scipy.special import expit

import funestim as fe
from benchmarks.designs import GRID, MEANS, Design, Function, Rows, main, name_of, percent
from funestim import estimators, mixed
from funestim.core.arrays import Floats
from funestim.core.curves import Curves
from funestim.core.errors import EstimationError
from funestim.model.checks.steps import dominant_points
from funestim.model.robust import screening
from funestim.model.robust.outliers import without
from funestim.simulation.experiment import EXPERIMENTS
from funestim.simulation.presets import voltage_process
from funestim.simulation.sampling import dataset_seed, simulate
from funestim.study.analysis.paper import SIZES

METHODS = ("gkp", "gkp-text", "cy", "zw", "gls")
CONTAMINATED = [
    Design(100, "sparse", "smooth"),
    Design(100, "sparse", "rough"),
    Design(50, "dense", "smooth"),
    Design(50, "dense", "rough", "peak"),
    Design(30, "grid", "smooth"),
    Design(40, "visits", "rough", "dose"),
]
STUDIES = [Design(100, "sparse", "smooth"), Design(40, "visits", "rough", "dose")]
STUDY_KINDS = ("leaving", "subjects", "serial", "formula", "log", "errors", "0/1")
SPOILT_SHARE = 0.15  # Of the points, when they are spoilt in runs.
WILD_SHARE = 0.02  # Of the points, when they are spoilt singly.
COARSE = slice(None, None, 4)  # The times of GRID at which covariances are scored.
WORDS = {
    "wild": "wild points",
    "drop-out": "drop-out",
    "subject": "`subject",
    "crossed": "`crossed",
    "serial": "`serial",
    "log": "`log",
}


def _pupils(count: int, size: int, rng: Generator) -> Curves:
    t = np.linspace(0, 1, size)
    response = rng.normal(0.45, 0.1, (count, 1)) * np.exp(-(((t - 0.45) / 0.15) ** 2))
    baseline = rng.normal(4, 0.4, (count, 1))
    return Curves.from_matrix(rng.normal(baseline + response, 0.02))


def _seasons(count: int, size: int, rng: Generator) -> Curves:
    t = np.linspace(0, 1, size)
    spring, autumn = rng.normal(0, 0.02, (2, count, 1))
    green = expit(35 * (t - 0.33 - spring)) - expit(30 * (t - 0.77 - autumn))
    amplitude = rng.normal(0.6, 0.05, (count, 1))
    return Curves.from_matrix(rng.normal(0.2 + amplitude * green, 0.015))


def _shaded(values: Floats, rng: Generator) -> Floats:
    return values * rng.uniform(0, 0.6, len(values))


# A name, a way to draw curves, the longest run, and what becomes of its values.
RUNS: list[tuple[str, Function, int, Callable[[Floats, Generator], Floats]]] = [
    ("blinks to 0: 30 × 150", partial(_pupils, 30, 150), 10, lambda y, _: 0 * y),
    ("blinks of 0.3: 60 × 60", partial(_pupils, 60, 60), 10, lambda y, _: y - 0.3),
    ("clouds, single: 40 × 37", partial(_seasons, 40, 37), 1, _shaded),
    ("clouds: 40 × 37", partial(_seasons, 40, 37), 10, _shaded),
    ("clouds: 200 × 23", partial(_seasons, 200, 23), 6, _shaded),
    ("dense, rough, up by 4: 50", Design(50, "dense", "rough").draw, 10, lambda y, _: y + 4),
    ("sparse, smooth, down by 6: 100", CONTAMINATED[0].draw, 3, lambda y, _: y - 6),
]


def check_rows(replications: int, seed: int) -> Rows:
    """How often each note appears on clean data. Each experiment takes its sizes in turn."""
    for name, experiment in EXPERIMENTS.items():
        process = voltage_process(experiment)
        records = []
        for r in range(replications):
            n, m = SIZES[r % len(SIZES)]
            curves = simulate(process, n, m, dataset_seed(seed, f"checks {name}", n, m, r)).curves
            record: dict[str, bool] = {}
            for method in METHODS:
                options = {}
                if experiment.differentiable and "gkp" in method:
                    options["differentiable"] = True
                record |= _notes(_with_ids(curves), method, options)
            records.append(record)
        yield name, {note: percent(hits) for note, hits in pd.DataFrame(records).items()}
    for index, design in enumerate(STUDIES):
        for place, study in enumerate(STUDY_KINDS):
            rng = np.random.default_rng([seed, index, place])
            records = []
            for _ in range(2 * replications):
                curves, options = _study(study, _with_ids(design.draw(rng)), rng)
                records.append(_notes(curves, "gls", options))
            cells = {note: percent(hits) for note, hits in pd.DataFrame(records).items()}
            yield f"{study}, {design.times}: {design}", cells


def _notes(curves: Curves, method: str, options: dict[str, Any]) -> dict[str, bool]:
    said = " ".join(fe.fit(curves, method, **options).mean().notes)
    notes = {name: words in said for name, words in WORDS.items()}
    notes[f"mean: {method}"] = "misses the data" in said
    if "gkp" in method:
        notes[f"σ: {method}"] = "holds the mean's slope" in said
    return notes


def _with_ids(curves: Curves) -> Curves:
    """Ids of two columns, which mean nothing."""
    first, second = np.divmod(np.arange(len(curves)), 4)
    return replace(curves, id_columns={"a": tuple(map(str, first)), "b": tuple(map(str, second))})


def _study(name: str, curves: Curves, rng: Generator) -> tuple[Curves, dict[str, Any]]:
    """The curves as a kind of study, and the options that are right for it."""
    count = len(curves)
    owners = curves.curve_index
    values = curves.values
    if name == "leaving":  # By chance.
        leaving_times = rng.uniform(0.2, 1.5, count)
        return without(curves, curves.times > leaving_times[owners]), {}
    if name == "subjects":
        people = np.sort(rng.integers(count // 4, size=count))
        curves = replace(curves, subjects=tuple(map(str, people)))
        subject_levels = rng.normal(0, 2, count)
        return curves.with_values(values + subject_levels[people][owners]), {}
    if name == "serial":
        levels = lfilter([1], [1, -0.7], rng.normal(size=count))
        return curves.with_values(values + levels[owners]), {"serial": True}
    if name == "formula":
        x = np.sort(rng.normal(size=count))
        curves = replace(curves, values=values + 3 * x[owners] * curves.times, covariates={"x": x})
        return curves, {"formula": "x"}
    if name == "log":
        return curves.with_values(np.exp(values)), {"log": True}
    if name == "errors":
        errors = rng.choice([0.1, 3], len(values), p=[0.9, 0.1])
        return replace(curves, values=rng.normal(values, errors), errors=errors), {}
    return curves.with_values((values > np.quantile(values, 0.96)).astype(float)), {}


def _shift(curves: Curves, best: Any) -> Floats:
    """The curves' mean less the mean ``best``, on ``GRID``, in the latter's standard errors."""
    mean = mixed.fit(curves).mean
    values = np.interp(GRID, mean.nodes, mean.values[0])
    best_values = np.interp(GRID, best.nodes, best.values[0])
    return (values - best_values) / best.standard_error(GRID)


def run_rows(replications: int, seed: int) -> Rows:
    """With 15% of the points spoilt: the mean's largest shift, in clean standard errors."""
    for index, (name, draw, longest, spoil) in enumerate(RUNS):
        rng = np.random.default_rng([seed, index])
        records = []
        for _ in range(replications):
            clean = draw(rng)
            spoilt = np.zeros(len(clean.times), dtype=bool)
            while spoilt.mean() < SPOILT_SHARE:
                start = rng.integers(len(spoilt))
                curve_end = clean.offsets[clean.curve_index[start] + 1]
                length = rng.integers(1, longest + 1)
                spoilt[start : min(start + length, curve_end)] = True
            dirty = clean.with_values(np.where(spoilt, spoil(clean.values, rng), clean.values))
            best = mixed.fit(clean).mean
            robust_shift = _shift(screening.screen(dirty)[0], best)
            plain_shift = _shift(dirty, best)
            clean_shift = _shift(screening.screen(clean)[0], best)
            records.append(
                [np.abs(robust_shift).max(), np.abs(plain_shift).max(), np.mean(clean_shift**2)]
            )
        robust, plain, cost = np.transpose(records)
        cells = {
            "Within 2": percent(robust < 2),
            "Median": f"{np.median(robust):.2f}",
            "Worst": f"{robust.max():.2f}",
            "Median, not robust": f"{np.median(plain):.1f}",
            "Cost when clean": percent(cost),
        }
        yield name, cells


def robust_rows(replications: int, seed: int) -> Rows:
    """Mean squared errors, mean / covariance, over those of the plain fit to the clean data."""
    for index, (name, draw, noise, truth) in enumerate(_to_contaminate()):
        errors: dict[str, list[Floats]] = {}
        noted = []
        for r in range(replications):
            rng = np.random.default_rng([seed, index, r])
            clean = draw(rng)
            size = len(clean.times)
            wild = rng.choice(size, round(WILD_SHARE * size), replace=False)
            values = clean.values.copy()
            # Off by exactly 20 deviations in every other data set, and by up to 200 in the rest.
            exponents = rng.random(len(wild))  # Drawn for every data set, used or not.
            if r % 2 == 0:
                exponents = np.zeros(len(wild))
            sizes = 20 * 10**exponents
            signs = rng.choice([-1, 1], len(wild), p=[0.25, 0.75])
            values[wild] += noise * sizes * signs
            dirty = clean.with_values(values)
            noted.append(bool(dominant_points(dirty)))
            kept = screening.screen(dirty)[0]
            screened = screening.screen(clean)[0]
            by_column = {"gls, not robust": _errors(dirty, "gls", *truth)}
            for method in ("gls", "gkp", "cy", "zw"):
                by_column[f"{method} clean"] = _errors(clean, method, *truth)
                by_column[method] = _errors(kept, method, *truth)
            if screened is clean:
                by_column["gls, none wild"] = by_column["gls clean"]
            else:
                by_column["gls, none wild"] = _errors(screened, "gls", *truth)
            for column, error in by_column.items():
                errors.setdefault(column, []).append(error)
        means = {column: np.nanmean(error, axis=0) for column, error in errors.items()}
        cells = {}
        for column, error in means.items():
            if column.endswith("clean"):
                continue
            method = column.split(",")[0]
            mean_ratio, covariance_ratio = error / means[f"{method} clean"]
            cells[column] = f"{mean_ratio:.2f} / {covariance_ratio:.2f}"
        yield name, {"Noted": percent(noted), **cells}


def _to_contaminate() -> Iterator[tuple[str, Function, float, tuple[Floats, Floats]]]:
    """A name, a way to draw curves, the noise's deviation, and the true mean and covariance."""
    for design in CONTAMINATED:
        truth = MEANS[design.mean](GRID), design.covariance()
        yield f"{name_of(design)}: {design}", design.draw, design.noise, truth
    for name in ("1", "heavy-tails"):
        process = voltage_process(EXPERIMENTS[name])

        def draw(rng: Generator, process: Any = process) -> Curves:
            return simulate(process, 100, 20, int(rng.integers(2**62))).curves

        truth = process.mean, process.covariance
        yield f"experiment {name}: 100", draw, process.experiment.noise_sd, truth


def _errors(curves: Curves, method: str, mean: Floats, covariance: Floats) -> Floats:
    """The mean squared errors of the mean and of the covariance, whose truths are on ``GRID``."""
    fitted = estimators.bind(estimators.load(method), curves)
    try:
        misses = (
            fitted.mean(GRID).values - mean,
            fitted.covariance(GRID[COARSE]).values - covariance[COARSE, COARSE],
        )
    except EstimationError:
        return np.full(2, np.nan)
    return np.array([np.nanmean(miss**2) for miss in misses])


PARTS: dict[str, tuple[Callable[[int, int], Rows], int]] = {
    "checks": (check_rows, 24),
    "robust": (robust_rows, 20),
    "runs": (run_rows, 20),
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", fe.FunestimWarning)
    main(PARTS, __doc__)
