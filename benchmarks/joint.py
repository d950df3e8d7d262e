"""Several variables: error and coverage on simulated truth, and the time and memory of a fit."""

import argparse
import time
import tracemalloc
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
import pandas as pd

import funestim as fe
from benchmarks.timing import threads
from funestim.core.arrays import Floats

TIMES = np.linspace(0, 1, 121)
SCORED = slice(None, None, 4)
NEW_IDS = 300
FOLDS = 3


@dataclass(frozen=True)
class Design:
    """``link`` correlates the variables' curves, and ``noise_link`` their noise at one visit."""

    kind: str = "rough"
    link: float = 0.6
    noise_link: float = 0.0
    ids: int = 300
    variables: int = 5
    points: int = 6
    same_times: bool = True
    curves_each: int = 1


DESIGNS = {
    "unrelated, rough": Design(link=0),
    "unrelated, smooth": Design("smooth", link=0),
    "unrelated, 50 ids": Design(link=0, ids=50),
    "only the noise is shared": Design("smooth", link=0, noise_link=0.7),
    "rough": Design(),
    "rough, 50 ids": Design(ids=50),
    "smooth, shared noise": Design("smooth", noise_link=0.5),
    "unlike components are linked": Design("crossed", link=0.8, variables=3),
    "one variable lags another": Design("lagged", link=0.9, variables=2),
    "own times": Design(same_times=False),
    "100 ids, 60 visits": Design(link=0.8, noise_link=0.5, ids=100, variables=2, points=60),
    "50 subjects of 4 ids": Design(ids=200, variables=3, curves_each=4),
}


def paths(design: Design, count: int, rng: np.random.Generator) -> Floats:
    """Centred curves at ``TIMES``, with an axis for the variables and one for the ids."""
    shape = design.variables, count
    if design.kind in ("smooth", "crossed"):
        scores = _linked(design.link, (*shape, 4), rng)
        if design.kind == "crossed":
            scores = np.array([np.roll(own, v, axis=1) for v, own in enumerate(scores)])
        return scores * [1, 0.9, 0.6, 0.3] @ np.cos(np.pi * np.outer(np.arange(4), TIMES))
    lag = 24 if design.kind == "lagged" else 0
    steps = np.arange(len(TIMES) + lag * design.variables) * TIMES[1]
    root = np.linalg.cholesky(np.exp(-2 * np.abs(steps[:, None] - steps)))
    long = _linked(design.link, (*shape, len(steps)), rng) @ root.T
    return np.array([own[:, v * lag :][:, : len(TIMES)] for v, own in enumerate(long)])


def draw(design: Design, seed: int, prefix: str = "") -> tuple[dict[str, fe.Curves], Floats]:
    """Each variable's noisy points, and its true curves."""
    rng = np.random.default_rng(seed)
    shape = (design.variables, design.ids, design.points)
    truth = paths(design, design.ids, rng)
    subjects = None
    if design.curves_each > 1:
        owners = np.arange(design.ids) // design.curves_each
        truth = (truth + paths(design, owners[-1] + 1, rng)[:, owners]) / np.sqrt(2)
        subjects = [f"{prefix}{owner}" for owner in owners]
    truth += np.sin(4 * TIMES)
    seen = np.sort(rng.random((*shape[:2], len(TIMES))).argsort()[..., : design.points])
    if design.same_times:
        seen[1:] = seen[0]
    values = np.take_along_axis(truth, seen, 2) + 0.4 * _linked(design.noise_link, shape, rng)
    variables = {
        f"y{v}": fe.Curves.from_lists(TIMES[own], values[v], (0, 1), subject=subjects)
        for v, own in enumerate(seen)
    }
    return variables, truth


def first_visit(curves: fe.Curves) -> fe.Curves:
    """The curves, hidden after their first points."""
    first = curves.offsets[:-1]
    offsets = np.arange(len(curves) + 1)
    return replace(curves, times=curves.times[first], values=curves.values[first], offsets=offsets)


def scored(model: fe.JointModel, design: Design, seed: int) -> Floats:
    """The error and the coverage, each joint and separate: of all, and of a hidden variable."""
    new, truth = draw(replace(design, ids=NEW_IDS), seed, "new")
    found = []
    hidden = new | {"y0": first_visit(new["y0"])}
    for given, names in ((new, model.variables), (hidden, ["y0"])):
        joint = model.predict(given, TIMES[SCORED])
        each = []
        for name, true in zip(names, truth[..., SCORED], strict=False):
            own = joint[name]
            alone = model.models[name].predict(given[name], TIMES[SCORED])
            inside = [(p.lower <= true) & (true <= p.upper) for p in (own, alone)]
            each.append([(own.values - true) ** 2, (alone.values - true) ** 2, *inside])
        found.append(np.mean(each, axis=(0, 2, 3)))
    return np.array(found)


def accuracy(replications: int, seed: int) -> Iterator[str]:
    """A table's lines, with a row for each design."""
    yield "| Design | Error ratio | Coverage (separate) | Hidden: error ratio | Hidden: coverage |"
    yield "|---|---|---|---|---|"
    for name, design in DESIGNS.items():
        seeds = range(seed, seed + 2 * replications, 2)
        found = np.mean([scored(fe.fit(draw(design, s)[0]), design, s + 1) for s in seeds], axis=0)
        cells = [f"{joint / alone:.3f} | {a:.1%} ({b:.1%})" for joint, alone, a, b in found]
        yield f"| {name} | {' | '.join(cells)} |"


def speed(seed: int) -> Iterator[str]:
    """A table's lines, with a row for each size."""
    yield "| Ids | Variables | Points | `fit` | `predict` | Peak memory of both |"
    yield "|---|---|---|---|---|---|"
    for points in (6, 30):  # Loads the compiled loops.
        fe.fit(draw(Design(ids=40, variables=2, points=points), seed)[0]).predict()
    for ids, count, points in (
        (300, 5, 6),
        (3000, 5, 6),
        (300, 5, 15),
        (300, 5, 100),
        (300, 12, 6),
    ):
        variables = draw(Design(noise_link=0.5, ids=ids, variables=count, points=points), seed)[0]
        start = time.process_time()
        model = fe.fit(variables)
        middle = time.process_time()
        model.predict()
        seconds = f"{middle - start:.2f} s | {time.process_time() - middle:.2f} s"
        tracemalloc.start()  # It slows the work, which is therefore done again.
        fe.fit(variables).predict()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        yield f"| {ids:,} | {count} | {points} | {seconds} | {peak / 1e6:.0f} MB |"


def hidden_in(path: str, seed: int) -> Iterator[str]:
    """The hidden variable's error ratio on a table, for ids that were left out of the fit."""
    table = pd.read_csv(path)
    ids, times, *names = table.columns
    domain = table[times].min(), table[times].max()
    order = np.random.default_rng(seed).permutation(table[ids].unique())
    errors = []
    for fold in range(FOLDS):
        out = table[ids].isin(order[fold::FOLDS])
        old, new = (
            fe.Curves.from_frame(table[rows], id=ids, time=times, value=names, domain=domain)
            for rows in (~out, out)
        )
        model = fe.fit(old)
        errors.append([_later_errors(model, new, name) for name in names])
    ratios = np.divide(*np.sum(errors, axis=0).T)
    yield ", ".join(f"{name} {ratio:.2f}" for name, ratio in zip(names, ratios, strict=True))


def _later_errors(model: fe.JointModel, new: dict[str, fe.Curves], name: str) -> list[float]:
    """The joint and the separate sum of squares, at one variable's points after the first."""
    curves = new[name]
    errors = []
    first = first_visit(curves)
    grid, columns = np.unique(curves.times, return_inverse=True)
    joint = model.predict(new | {name: first}, {name: grid})[name]
    for found in (joint, model.models[name].predict(first, grid)):
        rows = np.array([found.ids.index(label) for label in curves.labels])[curves.curve_index]
        squares = (found.values[rows, columns] - curves.values) ** 2
        errors.append(np.delete(squares, curves.offsets[:-1]).sum())
    return errors


def _linked(link: float, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
    """Standard normals, with the correlation ``link`` along the first axis."""
    return np.sqrt(link) * rng.normal(size=shape[1:]) + np.sqrt(1 - link) * rng.normal(size=shape)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks joint", description=__doc__)
    parser.add_argument("--only", choices=("accuracy", "speed"), help="measure only this part")
    parser.add_argument("--replications", type=int, default=5, help="data sets for each design")
    parser.add_argument("--seed", type=int, default=1000)
    parser.add_argument("--table", help="instead, hide each variable of this CSV: id, time, values")
    args = parser.parse_args()
    warnings.simplefilter("ignore", fe.FunestimWarning)
    tables = {"accuracy": accuracy(args.replications, args.seed), "speed": speed(args.seed)}
    chosen = [table for name, table in tables.items() if args.only in (None, name)]
    with threads(1):
        for table in [hidden_in(args.table, args.seed)] if args.table else chosen:
            for line in chain(table, [""]):
                print(line, flush=True)


if __name__ == "__main__":
    main()
