"""Levels and errors of the checks, robust fits, differences and derivatives.

`python -m benchmarks.inference PART` prints the table docs/benchmarks/PART.csv.
"""

import argparse
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator
from tqdm import tqdm

from funestim import estimators
from funestim.core.arrays import Floats
from funestim.core.curves import Curves
from funestim.core.errors import EstimationError
from funestim.estimators import gls
from funestim.model import checks, derivative, difference, robust
from funestim.simulation.experiment import EXPERIMENTS
from funestim.simulation.presets import voltage_process
from funestim.simulation.sampling import dataset_seed, simulate
from funestim.study.analysis.paper import SIZES

GRID = np.linspace(0, 1, 101)
METHODS = ("gkp", "gkp-text", "cy", "zw", "gls")
Function = Callable[[Any], Any]  # Means take complex times too, which gives their exact slopes.
Rows = Iterator[tuple[str, dict[str, str]]]

MEANS: dict[str, Function] = {
    "line": lambda t: 2 * t,
    "sine": lambda t: 2 * np.sin(2 * np.pi * t),
    "rise": lambda t: 5 / (1 + np.exp(-20 * (t - 0.4))),
    "peak": lambda t: 3 * np.exp(-(((t - 0.6) / 0.07) ** 2) / 2),
    "dose": lambda t: 10 * (np.exp(-2 * t) - np.exp(-15 * t)),
    "rough": lambda t: sum(np.cos(np.pi * k * t + k * k) * 3 / k for k in range(1, 200)),
}


@dataclass(frozen=True)
class Design:
    """``count`` curves of a ``process``, at some kind of ``times`` on ``span``."""

    count: int
    times: str
    process: str
    mean: str = "sine"
    scale: float = 1.0
    noise: float = 0.3
    span: tuple[float, float] = (0.0, 1.0)

    def draw(self, rng: Generator, shift: Function = np.zeros_like) -> Curves:
        """A data set, with ``shift`` added to its mean."""
        low, high = self.span
        times = [low + (high - low) * np.sort(self._times(rng)) for _ in range(self.count)]
        paths = [self._path(t, rng) + rng.normal(0, self.noise, len(t)) for t in times]
        flat = np.concatenate(times)
        values = MEANS[self.mean](flat) + shift(flat) + self.scale * np.concatenate(paths)
        return Curves(flat, values, np.cumsum([0, *map(len, times)]))

    def covariance(self) -> Floats:
        """The covariance on the grid, of smooth or rough curves."""
        if self.process == "rough":
            return self.scale**2 * (0.25 + np.minimum.outer(GRID, GRID))
        return self.scale**2 * _modes(GRID) @ _modes(GRID).T

    def _times(self, rng: Generator) -> Floats:
        if self.times == "snippets":
            return rng.uniform(0, 0.7) + 0.3 * rng.random(5)
        if self.times == "visits":
            return np.array([0, 0.05, 0.1, 0.2, 0.35, 0.5, 0.75, 1])
        if self.times == "grid":
            return np.linspace(0, 1, 60)
        return rng.random(rng.integers(3, 9) if self.times == "sparse" else 30)

    def _path(self, t: Floats, rng: Generator) -> Floats:
        if self.process == "rough":
            return rng.normal(0, np.sqrt(np.diff(t, prepend=-0.25))).cumsum()
        if self.process == "shifted":  # The mean of these curves is not zero.
            return 2 * np.tanh(20 * (t - rng.uniform(0.3, 0.7)))
        if self.process == "amplitude":
            return 0.3 * rng.normal() * MEANS[self.mean](t)
        if self.process == "skewed":
            return _modes(t) @ (rng.gamma(4, 0.5, 4) - 2)
        if self.process == "heavy-tailed":
            return _modes(t) @ rng.standard_normal(4) * np.sqrt(2 / rng.chisquare(4))
        return _modes(t) @ rng.standard_normal(4)

    def __str__(self) -> str:
        scale = f" × {self.scale:g}" * (self.scale != 1)
        return f"{self.count}{scale}" + f" on {list(self.span)}" * (self.span != (0, 1))


def _modes(t: Floats) -> Floats:
    return np.cos(np.pi * np.outer(t, range(4))) / np.arange(1, 5)


def _groups(times: str, process: str, *groups: Any, mean: str = "sine") -> list[Design]:
    return [Design(n, times, process, mean, scale) for n, scale in groups]


COMPARISONS = [
    _groups("sparse", "smooth", (15, 1), (15, 1)),
    _groups("sparse", "smooth", (15, 3), (60, 1)),
    _groups("sparse", "rough", (60, 2), (15, 1), mean="peak"),
    _groups("dense", "rough", (15, 2), (40, 1), mean="rough"),
    _groups("grid", "smooth", (15, 1), (15, 3)),
    _groups("grid", "shifted", (15, 1), (30, 1)),
    _groups("visits", "rough", (15, 2), (45, 1), mean="dose"),
    _groups("dense", "skewed", (15, 1.5), (30, 1)),
    _groups("sparse", "heavy-tailed", (20, 1), (40, 2)),
    _groups("snippets", "smooth", (40, 1), (80, 1.5)),
    [Design(20, "dense", "smooth", span=(0, 0.7)), Design(30, "dense", "smooth", span=(0.2, 1))],
    _groups("sparse", "smooth", (15, 1), (30, 2), (15, 1), (20, 0.5)),
]
CONTAMINATED = [
    Design(100, "sparse", "smooth"),
    Design(100, "sparse", "rough"),
    Design(50, "dense", "smooth"),
    Design(50, "dense", "rough", "peak"),
    Design(30, "grid", "smooth"),
    Design(40, "visits", "rough", "dose"),
]
SLOPES = [
    Design(100, "sparse", "smooth", "line"),
    Design(100, "sparse", "smooth", "sine"),
    Design(200, "snippets", "smooth", "rise"),
    Design(15, "dense", "smooth", "sine"),
    Design(50, "dense", "rough", "sine"),
    Design(50, "dense", "rough", "peak"),
    Design(30, "grid", "amplitude", "rise", noise=0.05),
    Design(30, "grid", "skewed", "dose"),
    Design(30, "visits", "amplitude", "dose"),
    Design(50, "dense", "smooth", "rough"),
    Design(100, "sparse", "rough", "rough"),
]


def _percent(hits: Any) -> str:
    return f"{100 * np.mean(hits):.1f}"


def _name(design: Design) -> str:
    return f"{design.times}, {design.process}, {design.mean}"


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
        yield name, {note: _percent(hits) for note, hits in pd.DataFrame(records).items()}


def _notes(curves: Curves, method: str, differentiable: bool) -> dict[str, bool]:
    options = {"differentiable": True} if differentiable and "gkp" in method else {}
    fitted = estimators.bind(estimators.load(method), curves)
    missed = checks.missed_mean(curves, lambda t: fitted.mean(t, **options).values, method)
    notes = {f"mean: {method}": bool(missed)}
    if method not in ("cy", "zw"):
        variance = np.nanmean(fitted.mean(GRID[::10], **options).noise_variance)
        notes[f"σ: {method}"] = bool(checks.slope_in_noise(curves, variance))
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
        yield name, {"Noted": _percent(noted), **cells}


def _to_contaminate() -> Iterator[tuple[str, Function, float, tuple[Floats, Floats]]]:
    """A name, a way to draw curves, the noise's deviation, and the true mean and covariance."""
    for design in CONTAMINATED:
        truth = MEANS[design.mean](GRID), design.covariance()
        yield f"{_name(design)}: {design}", design.draw, design.noise, truth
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


def difference_rows(replications: int, seed: int) -> Rows:
    """The test's level; and, on a quarter as many data sets, the band around a true difference."""

    def bump(t: Floats) -> Floats:
        return 2 * np.exp(-(((t - 0.5) / 0.12) ** 2) / 2)

    def compare(designs: list[Design], rng: Generator, shift: Function) -> Any:
        parts = [designs[0].draw(rng), *(design.draw(rng, shift) for design in designs[1:])]
        return difference.differences(difference.pool({str(i): p for i, p in enumerate(parts)}))

    for index, designs in enumerate(COMPARISONS):
        rng = np.random.default_rng([seed, index])
        equal = [compare(designs, rng, np.zeros_like) for _ in range(replications)]
        apart = [compare(designs, rng, bump) for _ in range(replications // 4)]
        level, power = ([min(d.p_value for d in r) < 0.05 for r in x] for x in (equal, apart))
        cells = {
            "Groups": ", ".join(map(str, designs)),
            "Level": _percent(level),
            "Interval": _percent([_holds(d.interval, bump(d.grid)) for r in apart for d in r]),
            "Band": _percent([all(_holds(d.band, bump(d.grid)).all() for d in r) for r in apart]),
            "Power": _percent(power),
        }
        yield _name(designs[0]), cells


def _holds(limits: Any, truth: Floats) -> Any:
    return (limits.lower <= truth) & (truth <= limits.upper)


def derivative_rows(replications: int, seed: int) -> Rows:
    """The root mean squared error over the slope's own, the coverage, and the notes."""
    for index, design in enumerate(SLOPES):
        rng, records = np.random.default_rng([seed, index]), []
        truth = MEANS[design.mean](GRID + 1e-20j).imag * 1e20
        for _ in range(replications):
            curves = design.draw(rng)
            fit = derivative.fit_slope(curves, gls.Estimator(curves).model)
            slope = derivative.slope_estimate(fit, GRID, curves.axis, 0.95)
            error = np.mean((slope.values - truth) ** 2) / np.mean(truth**2)
            records.append((error, _holds(slope.interval, truth), bool(fit.notes)))
        errors, held, noted = zip(*records, strict=True)
        cells = {
            "Relative error": f"{np.sqrt(np.mean(errors)):.2f}",
            "Coverage": _percent(held),
            "At the worst time": _percent(np.mean(held, axis=0).min()),
        }
        if design.mean == "rough":
            cells = dict.fromkeys(cells, "")
        yield f"{_name(design)}: {design}", cells | {"Called rough": _percent(noted)}


PARTS = {
    "checks": (check_rows, 24),
    "robust": (robust_rows, 20),
    "difference": (difference_rows, 400),
    "derivative": (derivative_rows, 60),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=PARTS)
    parser.add_argument("--replications", type=int)
    parser.add_argument("--seed", type=int, default=1, help="the methods were developed on 0")
    args = parser.parse_args()
    rows, replications = PARTS[args.part]
    found = rows(args.replications or replications, args.seed)
    records = [{"Design": name, **cells} for name, cells in tqdm(found, disable=None)]
    print(pd.DataFrame(records).to_csv(index=False), end="")


if __name__ == "__main__":
    main()
