"""How often the checks speak, and the errors of robust fits.

`python -m benchmarks checks PART` prints the table docs/benchmarks/PART.csv.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator

from benchmarks.designs import GRID, MEANS, Design, Function, Rows, main, name_of, percent
from funestim import estimators
from funestim.core.arrays import Floats
from funestim.core.curves import Curves
from funestim.core.errors import EstimationError
from funestim.model import robust
from funestim.model.checks import wild as checks
from funestim.model.checks.misses import missed_mean
from funestim.model.checks.noise import noise_bound, slope_in_noise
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


def check_rows(replications: int, seed: int) -> Rows:
    """How often each note appears, in each experiment, with its sizes taken in turn."""
    for name, experiment in EXPERIMENTS.items():
        process, records = voltage_process(experiment), []
        for r in range(replications):
            n, m = SIZES[r % len(SIZES)]
            curves = simulate(process, n, m, dataset_seed(seed, f"checks {name}", n, m, r)).curves
            record = {"wild": bool(checks.dominant_points(curves))}
            for method in METHODS:
                record |= _notes(curves, method, experiment.differentiable)
            records.append(record)
        yield name, {note: percent(hits) for note, hits in pd.DataFrame(records).items()}


def _notes(curves: Curves, method: str, differentiable: bool) -> dict[str, bool]:
    options = {"differentiable": True} if differentiable and "gkp" in method else {}
    fitted = estimators.bind(estimators.load(method), curves)
    missed = missed_mean(curves, lambda t: fitted.mean(t, **options).values, method)
    notes = {f"mean: {method}": bool(missed)}
    if method not in ("cy", "zw"):
        variance = np.nanmean(fitted.mean(GRID[::10], **options).noise_variance)
        notes[f"σ: {method}"] = bool(slope_in_noise(noise_bound(curves), variance))
    return notes


def robust_rows(replications: int, seed: int) -> Rows:
    """Mean squared errors, mean / covariance, over those of the plain fit to the clean data."""
    for index, (name, draw, noise, truth) in enumerate(_to_contaminate()):
        errors: dict[str, list[Floats]] = {}
        noted = []
        for r in range(replications):
            rng = np.random.default_rng([seed, index, r])
            clean = draw(rng)
            size = len(clean.times)
            wild = rng.choice(size, round(0.02 * size), replace=False)
            values = clean.values.copy()
            # Off by exactly 20 deviations in every other data set, and by up to 200 in the rest.
            sizes = 20 * 10 ** (r % 2 * rng.random(len(wild)))
            values[wild] += noise * sizes * rng.choice([-1, 1], len(wild), p=[0.25, 0.75])
            dirty = clean.with_values(values)
            noted.append(bool(checks.dominant_points(dirty)))
            kept, screened = robust.screen(dirty)[0], robust.screen(clean)[0]
            found = {"gls, not robust": _errors(dirty, "gls", *truth)}
            for method in ("gls", "gkp", "cy", "zw"):
                found[f"{method} clean"] = _errors(clean, method, *truth)
                found[method] = _errors(kept, method, *truth)
            unharmed = screened is clean
            found["gls, none wild"] = (
                found["gls clean"] if unharmed else _errors(screened, "gls", *truth)
            )
            for column, error in found.items():
                errors.setdefault(column, []).append(error)
        means = {column: np.nanmean(error, axis=0) for column, error in errors.items()}
        cells = {
            column: "{:.2f} / {:.2f}".format(*error / means[column.split(",")[0] + " clean"])
            for column, error in means.items()
            if not column.endswith("clean")
        }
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
    fitted = estimators.bind(estimators.load(method), curves)
    try:
        misses = (
            fitted.mean(GRID).values - mean,
            fitted.covariance(GRID[::4]).values - covariance[::4, ::4],
        )
    except EstimationError:
        return np.full(2, np.nan)
    return np.array([np.nanmean(miss**2) for miss in misses])


PARTS: dict[str, tuple[Callable[[int, int], Rows], int]] = {
    "checks": (check_rows, 24),
    "robust": (robust_rows, 20),
}

if __name__ == "__main__":
    main(PARTS, __doc__)
