"""Two-group studies that are drawn whole at random, so that no fixed design can hide a fault.

Each study draws a population, a size, a schedule, a layout and a planted effect. The table gives
the coverage of the difference at each level of each of these factors. The difference is judged at
the observed times if the curves share them, and otherwise on an even grid.

`python -m benchmarks random_studies` prints docs/benchmarks/random-studies.csv. With `--data`, the
folder's `growth.csv` and `medfly25.csv` (long tables `id,t,y`) are populations too.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator
from tqdm import tqdm

import funestim as fe
from funestim.core.arrays import Floats

TIMES = np.linspace(0, 1, 241)  # At which a population's curves are held.
GRID = np.linspace(0, 1, 41)
POPULATION_SIZE = 5000  # Of the simulated ones.

SIZES = (8, 15, 30, 60)
SCHEDULES = ("visits", "jittered", "own visits", "sparse", "dense", "snippets", "drop-out")
LAYOUTS = ("independent", "paired", "nested")
# In standard deviations of the curves.
EFFECTS: dict[str, Callable[[Floats], Floats]] = {
    "none": lambda t: 0 * t,
    "shift": lambda t: 0.7 + 0 * t,
    "slope": lambda t: 1.2 * t,
    "late": lambda t: 1.5 * t**4,
    "wave": lambda t: 0.8 * np.sin(2 * np.pi * t),
    "bump": lambda t: 1.2 * np.exp(-(((t - 0.4) / 0.1) ** 2)),
    "step": lambda t: 1.0 * (t > 0.55),
}


@dataclass(frozen=True)
class Study:
    """One level of each factor. ``size`` is the number of people in an arm."""

    population: str
    size: int
    schedule: str
    layout: str
    effect: str


def populations(folder: Path | None) -> dict[str, Floats]:
    """Whole curves as rows, with a standard deviation of one on average over time."""
    rng = np.random.default_rng(0)
    shapes = np.cos(np.pi * np.outer(range(4), TIMES)) / np.arange(1, 5)[:, None]
    steps = rng.normal(0, len(TIMES) ** -0.5, (POPULATION_SIZE, len(TIMES)))
    days = fe.load_voltage().to_numpy()
    found = {
        "smooth": 2 * np.sin(6 * TIMES) + rng.normal(size=(POPULATION_SIZE, 4)) @ shapes,
        "rough": 2 * TIMES + rng.normal(0, 0.5, (POPULATION_SIZE, 1)) + steps.cumsum(axis=1),
        "skewed": 3 * TIMES**2 + rng.gamma(2, 1, (POPULATION_SIZE, 4)) @ shapes,
        "voltage": _at_times(days, np.linspace(0, 1, days.shape[1])),
    }
    if folder is not None:
        for name in ("growth", "medfly25"):
            table = pd.read_csv(folder / f"{name}.csv").pivot(index="id", columns="t", values="y")
            times = table.columns.to_numpy(float)
            found[name] = _at_times(table.to_numpy(float), (times - times[0]) / np.ptp(times))
    return {name: paths / paths.var(axis=0).mean() ** 0.5 for name, paths in found.items()}


def _at_times(paths: Floats, times: Floats) -> Floats:
    return np.array([np.interp(TIMES, times, path) for path in paths])


def draw(study: Study, population: Floats, rng: Generator) -> tuple[fe.Curves, Floats]:
    """The study's curves, and the times at which its difference is judged."""
    if study.layout == "paired":
        subjects = np.tile(np.arange(study.size), 2)
        arms = np.repeat([0, 1], study.size)
    else:
        repeats = rng.integers(1, 5, 2 * study.size) if study.layout == "nested" else 1
        subjects = np.repeat(np.arange(2 * study.size), repeats)
        arms = subjects % 2
    paths = population[rng.integers(len(population), size=subjects.max() + 1)][subjects]
    if study.layout != "independent":
        others = population[rng.integers(len(population), size=len(subjects))]
        paths = paths + 0.5 * (others - population.mean(axis=0))

    visits = [_visits(rng), _visits(rng)]
    noise = rng.choice([0.1, 0.3, 0.6])
    times = []
    values = []
    for path, arm in zip(paths, arms, strict=True):
        own = _schedule(study.schedule, visits, arm, rng)
        measured = rng.normal(np.interp(own, TIMES, path), noise)
        count = len(own)
        if study.schedule == "drop-out":  # More often after a high value, which was seen.
            excess = measured - np.interp(own, TIMES, population.mean(axis=0))
            leaves = rng.random(count) < (0.05 + 0.2 * (excess > 0.5)) * 4 / count
            count = 1 + int(np.append(leaves[:-1], True).argmax())
        times.append(own[:count])
        values.append((measured + arm * EFFECTS[study.effect](own))[:count])
    labels = None if study.layout == "independent" else subjects
    curves = fe.Curves.from_lists(times, values, (0, 1), group=arms, subject=labels)
    distinct = np.unique(curves.times)
    return curves, distinct if len(distinct) <= len(GRID) + 20 else GRID


def _visits(rng: Generator) -> Floats:
    """4 to 9 uneven times, from 0 to 1."""
    inner = rng.choice(np.arange(1, 20), rng.integers(2, 8), replace=False)
    return np.r_[0, np.sort(inner), 20] / 20


def _schedule(kind: str, visits: list[Floats], arm: int, rng: Generator) -> Floats:
    if kind in ("visits", "drop-out"):
        return visits[0]
    if kind == "own visits":
        return visits[arm]
    if kind == "jittered":
        return np.sort(rng.normal(visits[0], 0.015).clip(0, 1))
    if kind == "dense":
        return np.linspace(0, 1, 61)
    if kind == "snippets":
        return np.sort(rng.uniform(0, 0.7) + 0.3 * rng.random(5))
    return np.sort(rng.random(rng.integers(3, 9)))


def outcome(study: Study, curves: fe.Curves, grid: Floats) -> dict[str, float]:
    """How the difference fares against the planted effect."""
    (found,) = fe.compare_groups(curves, grid, reference="0")
    assert found.interval and found.band
    known = np.isfinite(found.values)
    truth = EFFECTS[study.effect](grid)
    errors = np.abs(found.values - truth)[known]
    band = (found.band.upper - found.values)[known]
    return {
        "band": np.all(errors <= band),
        "interval": np.mean(errors <= (found.interval.upper - found.values)[known]),
        "rejected": found.p_value < 0.05,
        "width": 2 * band.mean(),
        "squared_error": np.mean(errors**2),
    }


def run(count: int, seed: int, folder: Path | None) -> pd.DataFrame:
    """A row for each of so many studies."""
    paths = populations(folder)
    rows = []
    for number in tqdm(range(count), disable=None):
        rng = np.random.default_rng([seed, number])
        factors: list[Any] = [list(paths), SIZES, SCHEDULES, LAYOUTS, list(EFFECTS)]
        study = Study(*(levels[rng.integers(len(levels))] for levels in factors))
        curves, grid = draw(study, paths[study.population], rng)
        start = time.process_time()
        found = outcome(study, curves, grid)
        rows.append(asdict(study) | found | {"seconds": time.process_time() - start})
    return pd.DataFrame(rows)


def summary(studies: pd.DataFrame) -> pd.DataFrame:
    """A row for all the studies, and one for each level of each factor. Rates are percentages."""

    def row(factor: str, level: object, some: pd.DataFrame) -> dict[str, object]:
        null = some["effect"] == "none"
        return {
            "Factor": factor,
            "Level": level,
            "Studies": len(some),
            "Bands cover": round(100 * some["band"].mean(), 1),
            "Intervals cover": round(100 * some["interval"].mean(), 1),
            "False rejections": round(100 * some["rejected"][null].astype(float).mean(), 1),
            "Power": round(100 * some["rejected"][~null].astype(float).mean(), 1),
        }

    rows = [row("all", "", studies)]
    for factor in ("population", "size", "schedule", "layout", "effect"):
        rows += [row(factor, level, some) for level, some in studies.groupby(factor)]
    return pd.DataFrame(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=1200)
    parser.add_argument("--seed", type=int, default=1, help="the model was developed on 0")
    parser.add_argument("--data", type=Path, metavar="FOLDER")
    parser.add_argument("--each", type=Path, metavar="FILE", help="write each study's row here")
    args = parser.parse_args()
    warnings.simplefilter("ignore", fe.FunestimWarning)
    studies = run(args.studies, args.seed, args.data)
    if args.each:
        studies.to_csv(args.each, index=False)
    print(summary(studies).to_csv(index=False), end="")


if __name__ == "__main__":
    main()
