"""What users call, on simulated curves of any size."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

import funestim as fe
from benchmarks import beside_mmrm

Work = Callable[[], object]

NOISE_SD = 0.2
GROUP_SIZE = 10


class Workload(NamedTuple):
    """``what`` is timed, at two ``sizes`` that count some ``unit``.

    ``prepare(size)`` draws the data, and gives the call on them.
    """

    what: str
    unit: str
    sizes: tuple[int, int]
    prepare: Callable[[int], Work]


def draw(count: int, points: int) -> fe.Curves:
    """Brownian curves around a sine, with noise, at random times."""
    rng = np.random.default_rng(0)
    times = np.sort(rng.random((count, points)), axis=1)
    paths = rng.normal(0, np.sqrt(np.diff(times, prepend=0))).cumsum(axis=1)
    values = rng.normal(np.sin(3 * times) + paths, NOISE_SD)
    return fe.Curves(times.ravel(), values.ravel(), points * np.arange(count + 1))


def estimates(curves: fe.Curves, method: str = "gls", robust: bool | None = None) -> None:
    """A fit, its mean and its covariance. The curves are made anew, so nothing is remembered."""
    model = fe.fit(curves.with_values(curves.values), method, robust)
    model.mean()
    model.covariance()


def by_method(method: str, count: int) -> Work:
    return partial(estimates, draw(count, 30), method)


def sparse(count: int) -> Work:
    return partial(estimates, draw(count, 10))


def dense(points: int) -> Work:
    return partial(estimates, draw(1000, points))


def robust(count: int) -> Work:
    return partial(estimates, draw(count, 10), robust=True)


def subjects(count: int) -> Work:
    """Each subject has two curves, which share a level and a wave."""
    curves = draw(count, 10)
    owners = np.arange(count) // 2
    level, wave = np.random.default_rng(1).normal(size=(2, count))[:, owners[curves.curve_index]]
    values = curves.values + level + wave * np.cos(3 * curves.times)
    return partial(estimates, replace(curves, values=values, subjects=tuple(map(str, owners))))


def factor(levels: int) -> Work:
    curves = draw(500, 20)
    sites = np.arange(len(curves)) % levels
    values = curves.values + 0.3 * (sites % 3)[curves.curve_index] * curves.times
    names = np.array([f"site {site}" for site in sites], object)
    curves = replace(curves, values=values, covariates={"site": names})
    return lambda: fe.fit(curves, formula="site").effect("site")


def groups(count: int) -> Work:
    """So many groups, and a reference that is as large as all of them together."""
    others = [f"group {curve // GROUP_SIZE}" for curve in range(GROUP_SIZE * count)]
    labels = ["reference"] * len(others) + others
    curves = replace(draw(len(labels), 10), groups=tuple(labels))
    return partial(fe.compare_groups, curves, reference="reference")


def trial(people: int) -> Work:
    visits = beside_mmrm.Trial(people).draw(np.random.default_rng(0))
    return partial(beside_mmrm.differences, visits)


def one_prediction(points: int) -> Work:
    return partial(fe.fit(draw(200, 30)).predict, draw(1, points))


def _of_method(method: str) -> Workload:
    what = f"`{method}`, 30 points a curve"
    return Workload(what, "curves", (100, 1_000), partial(by_method, method))


WORKLOADS = {
    **{method: _of_method(method) for method in ("gkp", "cy", "zw", "gls")},
    "sparse": Workload("`gls`, 10 points a curve", "curves", (10_000, 100_000), sparse),
    "subjects": Workload("The same, two to a subject", "curves", (10_000, 100_000), subjects),
    "robust": Workload("`robust=True`, 10 points a curve", "curves", (1_000, 10_000), robust),
    "dense": Workload("`gls`, 1,000 curves", "points", (50, 500), dense),
    "factor": Workload("A factor's effects, 500 curves of 20 points", "levels", (6, 24), factor),
    "groups": Workload("`compare_groups`, with a large reference", "groups", (20, 200), groups),
    "trial": Workload("A trial of 6 visits, to its differences", "people", (200, 2_000), trial),
    "predict": Workload(
        "A model's prediction of one new curve", "points", (30, 300), one_prediction
    ),
}
