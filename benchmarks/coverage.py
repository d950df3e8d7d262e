"""Coverage and width of the 95% limits of gls on unlike designs: `python -m benchmarks.coverage`.

A width is relative to that of the limits which the true distribution of the error would give.
"""

import argparse
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy.special import expit

import funestim as fe
from funestim.core.arrays import Floats
from funestim.estimators import gls
from funestim.simulation.experiment import EXPERIMENTS
from funestim.simulation.presets import voltage_process
from funestim.simulation.process import Process
from funestim.simulation.sampling import dataset_seed, simulate

GRID = np.linspace(0, 1, 101)
LEVEL = 0.95
Paths = Callable[[Generator, Floats], Floats]  # Values at times, both of shape (curves, points).
Schedule = Callable[[Generator, int], Floats]  # Such times, for so many curves.


def _per_curve(parameters: Floats) -> Floats:
    """From (curves, parameters) to (parameters, curves, 1), to broadcast against the times."""
    return parameters.T[:, :, None]


def growers_and_blanks(rng: Generator, t: Floats) -> Floats:
    size, middle, rate = _per_curve(rng.normal([1.3, 0.4, 16], [0.1, 0.03, 1.5], (len(t), 3)))
    grows = rng.random((len(t), 1)) < 0.5
    return 0.09 + grows * size * expit(rate * (t - middle))


def shifted_steps(rng: Generator, t: Floats) -> Floats:
    rise, fall = _per_curve(rng.normal([0.3, 0.7], 0.04, (len(t), 2)))
    return 2 * (expit((t - rise) / 0.01) - expit((t - fall) / 0.01))


def shifted_peaks(rng: Generator, t: Floats) -> Floats:
    level, height, place = _per_curve(rng.normal([0, 2, 0.5], [0.2, 0.3, 0.08], (len(t), 3)))
    return level + height * np.exp(-(((t - place) / 0.1) ** 2))


def wander(rng: Generator, t: Floats) -> Floats:
    """Brownian motion from a random start, of variance (1 + t) / 2."""
    steps = rng.normal(size=t.shape) * np.diff(t, prepend=-1) ** 0.5
    return steps.cumsum(axis=1) / 2**0.5


def brownian(rng: Generator, t: Floats) -> Floats:
    return np.sin(2 * np.pi * t) + wander(rng, t)


def lognormal(rng: Generator, t: Floats) -> Floats:
    return (1 + 4 * t * np.exp(-3 * t)) * np.exp(0.6 * wander(rng, t))


def heavy_tailed(rng: Generator, t: Floats) -> Floats:
    return np.cos(5 * t) + wander(rng, t) * np.sqrt(2 / rng.chisquare(4, (len(t), 1)))


def decay(rng: Generator, t: Floats) -> Floats:
    parameters = rng.lognormal(np.log([1.6, 0.55, 18, 2.3]), 0.15, (len(t), 4))
    fast_size, slow_size, fast_rate, slow_rate = _per_curve(parameters)
    return fast_size * np.exp(-fast_rate * t) + slow_size * np.exp(-slow_rate * t)


def growth(rng: Generator, t: Floats) -> Floats:
    level, slope, spurt = _per_curve(rng.normal([0, 3, 0.6], [0.5, 0.5, 0.05], (len(t), 3)))
    return level + slope * t + expit((t - spurt) / 0.06)


def common(times: Floats) -> Schedule:
    return lambda _, n: np.tile(times, (n, 1))


def jittered(m: int) -> Schedule:
    return lambda rng, n: (np.linspace(0, 1, m) + rng.uniform(-0.2, 0.2, (n, m)) / m).clip(0, 1)


def scattered(m: int) -> Schedule:
    return lambda rng, n: np.sort(rng.random((n, m)))


def snippets(rng: Generator, n: int) -> Floats:
    return rng.uniform(0, 0.85, (n, 1)) + np.linspace(0, 0.15, 4)


def dropout(rng: Generator, n: int) -> Floats:
    """Most curves end early, and about one in six reaches the last tenth of the domain."""
    return (rng.uniform(0.1, 1.05, (n, 1)) * np.linspace(0, 1, 8)).clip(0, 1)


@dataclass(frozen=True)
class Drawn:
    """A design of our own."""

    n: int
    paths: Paths
    schedule: Schedule
    noise_sd: float

    @cached_property
    def mean(self) -> Floats:
        rng = np.random.default_rng(0)
        times = np.tile(GRID, (10_000, 1))
        return np.mean([self.paths(rng, times).mean(axis=0) for _ in range(20)], axis=0)

    def curves(self, seed: int) -> fe.Curves:
        rng = np.random.default_rng(seed)
        times = self.schedule(rng, self.n)
        values = rng.normal(self.paths(rng, times), self.noise_sd)
        return fe.Curves(times.ravel(), values.ravel(), np.arange(self.n + 1) * times.shape[1])


@dataclass(frozen=True)
class Studied:
    """A cell of the study."""

    n: int
    m: int
    experiment: str

    @cached_property
    def process(self) -> Process:
        return voltage_process(EXPERIMENTS[self.experiment])

    @property
    def mean(self) -> Floats:
        return self.process.mean

    def curves(self, seed: int) -> fe.Curves:
        return simulate(self.process, self.n, self.m, seed).curves


@dataclass(frozen=True, eq=False)
class Thinned:
    """``m`` random points of each of ``n`` curves, drawn from a real, dense data set."""

    n: int
    m: int
    table: pd.DataFrame

    @property
    def times(self) -> Floats:
        times = self.table.columns.to_numpy(float)
        return (times - times[0]) / np.ptp(times)

    @property
    def grid(self) -> Floats:
        """The truth is known only at the data's own times."""
        return self.times if len(self.times) < len(GRID) else GRID

    @property
    def mean(self) -> Floats:
        return np.interp(self.grid, self.times, self.table.mean())

    def curves(self, seed: int) -> fe.Curves:
        rng = np.random.default_rng(seed)
        curve_count, time_count = self.table.shape
        # Sorting random keys shuffles each curve's times: the first m have no repeats.
        shuffled = rng.random((self.n, time_count)).argsort()
        points = np.sort(shuffled[:, : self.m])
        rows = rng.integers(curve_count, size=(self.n, 1))
        values = self.table.to_numpy(float)[rows, points]
        return fe.Curves(self.times[points].ravel(), values.ravel(), np.arange(self.n + 1) * self.m)


def populations(folder: Path | None) -> dict[str, Thinned]:
    """The voltage days, and any long tables ``id,t,y`` named growth.csv and medfly25.csv."""
    days = pd.DataFrame(fe.load_voltage().to_numpy())
    designs = {"Real: voltage days, 8 random times": Thinned(100, 8, days)}
    if folder is not None:
        growth, eggs = (
            pd.read_csv(folder / name).pivot(index="id", columns="t", values="y")
            for name in ("growth.csv", "medfly25.csv")
        )
        designs["Real: heights, 4 random ages"] = Thinned(50, 4, growth)
        designs["Real: whether a fly laid eggs, 8 random days"] = Thinned(100, 8, eggs > 0)
    return designs


VISITS = np.array([0, 1, 2, 3, 4, 7, 11, 15, 19, 23, 31]) / 31
DESIGNS: dict[str, Drawn | Studied] = {
    "Experiment 1, 20 random times": Studied(50, 20, "1"),
    "Experiment 8, 20 random times": Studied(50, 20, "8"),
    "Narrow peak, 30 random times": Studied(100, 30, "peak"),
    "Low rank, 3 to 8 random times": Studied(200, 5, "sparse"),
    "Growers and blanks, 49 common times": Drawn(
        48, growers_and_blanks, common(np.linspace(0, 1, 49)), 0.003
    ),
    "Shifted steps, 101 common times": Drawn(50, shifted_steps, common(GRID), 0.01),
    "Shifted peaks, 12 random times": Drawn(100, shifted_peaks, scattered(12), 0.1),
    "Lognormal, 12 jittered visits": Drawn(40, lognormal, jittered(12), 0.1),
    "Student's t₄, 10 random times": Drawn(60, heavy_tailed, scattered(10), 0.2),
    "Decay, 11 uneven visits": Drawn(10, decay, common(VISITS), 0.01),
    "Growth, snippets of 4 visits": Drawn(400, growth, snippets, 0.1),
    "Brownian, 25 random times": Drawn(10, brownian, scattered(25), 0.2),
    "Brownian in heavy noise, 40 common times": Drawn(
        15, brownian, common(np.linspace(0, 1, 40)), 1.5
    ),
    "Growth, 8 jittered visits": Drawn(15, growth, jittered(8), 0.15),
    "Brownian, 8 visits until dropout": Drawn(30, brownian, dropout, 0.1),
}


def summary(errors: Floats, *limits: Floats) -> dict[str, str]:
    """Coverage and relative width.

    ``limits`` are the interval's lower and upper ones and then the band's, less the truth.
    Each of them, like ``errors``, has the shape (replications, times).
    """
    errors = np.abs(errors)
    spread = np.sqrt((errors**2).mean(axis=0)).clip(1e-300)
    needed_interval = 2 * np.quantile(errors, LEVEL, axis=0).mean()
    largest_errors = (errors / spread).max(axis=1)
    needed_band = 2 * np.quantile(largest_errors, LEVEL) * spread.mean()
    low, high, band_low, band_high = limits
    return {
        "Interval covers": f"{((low <= 0) & (high >= 0)).mean():.1%}",
        "Interval's width": f"{(high - low).mean() / needed_interval:.2f}",
        "Band covers": f"{((band_low <= 0) & (band_high >= 0)).all(axis=1).mean():.1%}",
        "Band's width": f"{(band_high - band_low).mean() / needed_band:.2f}",
    }


def row(
    name: str, design: Drawn | Studied | Thinned, seed: int, replications: int
) -> dict[str, str]:
    """One design's line of the table."""
    grid = design.grid if isinstance(design, Thinned) else GRID
    results = []
    for replicate in range(replications):
        curves = design.curves(dataset_seed(seed, name, design.n, 0, replicate))
        mean = gls.mean(curves, grid, level=LEVEL)
        assert mean.interval and mean.band
        limits = mean.interval.lower, mean.interval.upper, mean.band.lower, mean.band.upper
        results.append(np.array([mean.values, *limits]) - design.mean)
    errors, *centred_limits = np.stack(results, axis=1)  # Each is (replications, times).
    return {"Design": name, "N": str(design.n), **summary(errors, *centred_limits)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=400)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--data", type=Path, metavar="FOLDER", help=populations.__doc__)
    args = parser.parse_args()
    designs = {**DESIGNS, **populations(args.data)}
    table = pd.DataFrame(row(*each, args.seed, args.replications) for each in designs.items())
    print(table.to_csv(index=False), end="")


if __name__ == "__main__":
    main()
