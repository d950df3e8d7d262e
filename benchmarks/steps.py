"""The calls that users make. For each name that it reads, this prints the seconds of that call.

Earlier versions run this file too, so it uses only names that they have.
"""

import os
import sys
import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from itertools import product
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import funestim as fe
from funestim.simulation.experiment import EXPERIMENTS
from funestim.simulation.presets import voltage_process
from funestim.simulation.sampling import dataset_seed, simulate

CELLS = list(product((50, 100, 200), (20, 30, 40, 50)))
PAPERS = ("gkp", "cy", "zw")


def apart(curves: fe.Curves, methods: tuple[str, ...]) -> None:
    for method in methods:
        fe.estimate_mean(curves, method=method)
        fe.estimate_covariance(curves, method=method)


def fitted(curves: fe.Curves, methods: tuple[str, ...]) -> None:
    if not hasattr(fe, "fit"):  # The first release shares the work through the curves.
        return apart(curves, methods)
    for method in methods:
        model = fe.fit(curves, method)
        model.mean()
        model.covariance()


@cache
def papers_data() -> list[fe.Curves]:
    """A data set from each cell of the paper's first experiment."""
    process = voltage_process(EXPERIMENTS["1"])
    return [simulate(process, n, m, dataset_seed(0, "1", n, m, 0)).curves for n, m in CELLS]


@cache
def voltage_days() -> list[fe.Curves]:
    return [fe.Curves.from_matrix(fe.load_voltage().to_numpy())]


@cache
def brownian(n: int, m: int) -> list[fe.Curves]:
    rng = np.random.default_rng(0)
    times = np.sort(rng.random((n, m)), axis=1)
    paths = np.cumsum(rng.normal(0, np.sqrt(np.diff(times, prepend=0))), axis=1)
    values = rng.normal(240 + paths, 0.1)
    return [fe.Curves(times.ravel(), values.ravel(), m * np.arange(n + 1))]


@cache
def groups(count: int) -> list[fe.Curves]:
    """Groups of ten curves, with ten points each."""
    (curves,) = brownian(10 * count, 10)
    return [replace(curves, groups=tuple(str(i // 10) for i in range(len(curves))))]


many = partial(brownian, 50_000, 20)
# Each case has its data sets, the call on each, and its threads.
CASES: dict[str, tuple[Callable[[], list[fe.Curves]], Callable[[fe.Curves], Any], int]] = {
    "papers": (papers_data, partial(fitted, methods=PAPERS), 1),
    "gls": (papers_data, partial(fitted, methods=("gls",)), 1),
    "papers-apart": (papers_data, partial(apart, methods=PAPERS), 1),
    "gls-apart": (papers_data, partial(apart, methods=("gls",)), 1),
    "variogram": (papers_data, partial(fe.estimate_regularity, method="variogram"), 1),
    "voltage": (voltage_days, partial(fitted, methods=("gls",)), 2),
    "many": (many, lambda curves: fe.fit(curves), 2),
    "robust": (many, lambda curves: fe.fit(curves, robust=True), 2),
    "groups": (partial(groups, 2000), lambda curves: fe.compare_groups(curves), 2),
}


def seconds(name: str) -> float:
    """The mean over a case's data sets: CPU time on one thread, and wall time on two."""
    data, call, threads = CASES[name]
    os.environ["FUNESTIM_THREADS"] = str(threads)
    clock = time.process_time if threads == 1 else time.perf_counter
    # New objects, so that nothing is remembered from the last turn.
    fresh = [curves.with_values(curves.values) for curves in data()]
    with threadpool_limits(threads):
        start = clock()
        for curves in fresh:
            call(curves)
        return (clock() - start) / len(fresh)


def warm_up(name: str) -> None:
    """Load or compile a case's code, on less data where it is slow."""
    data, call, _ = CASES[name]
    if name in ("many", "robust"):
        data = partial(brownian, 3000, 20)
    elif name == "groups":
        data = partial(groups, 12)
    for curves in data():
        call(curves.with_values(curves.values))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    warm_once = cache(warm_up)
    for case in map(str.strip, sys.stdin):
        warm_once(case)
        print(seconds(case), flush=True)
