"""Levels and coverage in real studies' designs: subjects, sequences, drop-out and rare events.

`python -m benchmarks studies PART` prints the table docs/benchmarks/PART.csv. The part `placebo`
splits the voltage days, and the scans in the file that SCANS names: `patient,visit,t,y`.
"""

import os
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy import signal, stats

import funestim as fe
from benchmarks.designs import GRID, Rows, main, percent
from funestim.core.arrays import Floats

TEST_LEVEL = 0.05
LARGEST_VOLUME = 1500  # A tumour is not measured again once it has passed this.
BURN_IN = 50  # The curves that are dropped from a sequence's start, to make it stationary.
VISITS = np.linspace(0, 1, 21)
DAYS = np.array([0, 3, 7, 10, 14, 17, 21.0])


def walks(rng: Generator, count: int) -> Floats:
    """Brownian paths on ``GRID`` from a random start, of shape (count, times)."""
    starts = rng.normal(0, 0.7, (count, 1))
    steps = rng.normal(0, 0.1, (count, len(GRID)))
    return starts + steps.cumsum(axis=1)


def observed(rng: Generator, paths: Floats, sparse: bool, **labels: Any) -> fe.Curves:
    """The paths around a sine, with noise, at 3 to 8 random times or at 21 shared ones."""
    times = [np.sort(rng.random(rng.integers(3, 9))) if sparse else VISITS for _ in paths]
    values = [
        rng.normal(np.interp(t, GRID, path) + 2 * np.sin(6 * t), 0.3)
        for t, path in zip(times, paths, strict=True)
    ]
    return fe.Curves.from_lists(times, values, (0, 1), **labels)


def with_subjects(rng: Generator, layout: str, sparse: bool, shift: float = 0.0) -> fe.Curves:
    """Two groups, which lie between subjects, within them or both."""
    if layout == "nested":  # 10 subjects a group, with 1 to 6 curves each.
        subjects = np.repeat(np.arange(20), rng.integers(1, 7, 20))
        groups = subjects % 2
    elif layout == "paired":  # 10 whole pairs, and 4 subjects with one curve.
        subjects = np.r_[np.repeat(np.arange(10), 2), 10:14]
        groups = np.tile([0, 1], 12)
    else:  # 12 subjects with 2 to 5 curves, each in either group.
        subjects = np.repeat(np.arange(12), rng.integers(2, 6, 12))
        groups = rng.permutation(len(subjects)) % 2
    subject_paths = walks(rng, subjects.max() + 1)
    paths = subject_paths[subjects] + 0.4 * walks(rng, len(subjects))
    return observed(rng, paths + shift * groups[:, None], sparse, subject=subjects, group=groups)


def subject_rows(replications: int, seed: int) -> Rows:
    """The levels of the band's test and of the average's."""
    layouts = [
        (layout, sparse) for layout in ("nested", "paired", "crossed") for sparse in (False, True)
    ]
    for index, (layout, sparse) in enumerate(layouts):
        rng = np.random.default_rng([seed, index])
        differences = [
            fe.compare_groups(with_subjects(rng, layout, sparse))[0] for _ in range(replications)
        ]
        yield f"{layout}, {'sparse' if sparse else 'shared visits'}", _levels(differences)


def power_rows(replications: int, seed: int) -> Rows:
    """How often a constant shift is found, beside Student's test of the curves' averages."""
    for index, (paired, shift) in enumerate([(False, 0.75), (True, 0.4)]):
        rng = np.random.default_rng([seed, index])
        differences = []
        students = []
        groups = np.repeat([0, 1], 15 if paired else 25)
        for _ in range(replications):
            paths = walks(rng, len(groups))
            if paired:
                paths = np.tile(walks(rng, 15), (2, 1)) + 0.4 * paths
            subjects = np.tile(np.arange(15), 2) if paired else None
            curves = observed(
                rng, paths + shift * groups[:, None], False, group=groups, subject=subjects
            )
            by_group = curves.values.reshape(2, -1, len(VISITS))  # (groups, curves, visits)
            averages = by_group.mean(axis=-1)
            t_test = stats.ttest_rel if paired else stats.ttest_ind
            students.append(t_test(*averages).pvalue < TEST_LEVEL)
            differences.append(fe.compare_groups(curves)[0])
        yield (
            "15 pairs" if paired else "25 a group",
            _levels(differences) | {"Student": percent(students)},
        )


def placebo_rows(replications: int, seed: int) -> Rows:
    """Real curves, with groups drawn at random for whole subjects or weeks."""
    rng = np.random.default_rng(seed)
    days = fe.load_voltage()
    # Sorting random keys shuffles each day's minutes: the first few have no repeats.
    shuffled = rng.random(days.shape).argsort()
    minutes = shuffled[:, :15]
    curves = fe.Curves.from_lists(minutes / 60, np.take_along_axis(days.to_numpy(), minutes, 1))
    weeks = np.asarray((days.index - days.index[0]).days // 7)
    sets = {"voltage days by week, serial=True": (curves, weeks, True)}
    path = os.environ.get("SCANS")
    if path:
        scans = fe.read_curves(
            path, id=["patient", "visit"], subject="patient", time="t", value="y"
        )
        owners = np.unique(np.array(scans.subjects), return_inverse=True)[1]
        sets["scans by patient, with subject"] = scans, owners, False
    for name, (curves, owners, serial) in sets.items():
        splits = (rng.permutation(owners.max() + 1)[owners] % 2 for _ in range(replications))
        grouped = (replace(curves, groups=tuple(map(str, split))) for split in splits)
        yield name, _levels([fe.compare_groups(each, serial=serial)[0] for each in grouped])


def _levels(differences: list[fe.Difference]) -> dict[str, str]:
    """How often the band's test rejects, and how often the average's does."""
    bands = [each.p_value < TEST_LEVEL for each in differences]
    averages = [each.average().p_value < TEST_LEVEL for each in differences]
    return {"Band": percent(bands), "Average": percent(averages)}


def sequence(rng: Generator) -> tuple[fe.Curves, Floats, Floats]:
    """400 curves with a lag-one correlation of 0.7."""
    innovations = walks(rng, BURN_IN + 400)
    # The innovations' share of the variance is 1 − 0.7².
    paths = signal.lfilter([0.51**0.5], [1, -0.7], innovations, axis=0)[BURN_IN:]
    return observed(rng, paths, True), GRID, 2 * np.sin(6 * GRID)


def tumours(rng: Generator, count: int = 10) -> tuple[fe.Curves, Floats, Floats]:
    """Volumes that grow exponentially, each until it passes 1,500. The truth is on day 21."""
    rates, starts = rng.normal([0.17, np.log(100)], [0.018, 0.15], (count, 2)).T
    volumes = np.exp(rng.normal(starts[:, None] + np.outer(rates, DAYS), 0.09))
    passed_earlier = (volumes[:, :-1] > LARGEST_VOLUME).cumsum(axis=1) > 0
    volumes[:, 1:][passed_earlier] = np.nan
    return fe.Curves.from_matrix(volumes, DAYS, (0, 21)), DAYS[-1:], 100 * np.exp(0.17 * DAYS[-1:])


def events(rate: Callable[[Floats], Floats], counts: bool = False) -> Callable[[Generator], Any]:
    """100 people at 21 visits, some of whom are more prone than others."""

    def draw(rng: Generator) -> tuple[fe.Curves, Floats, Floats]:
        rates = rng.gamma(3, 1 / 3, (100, 1)) * rate(VISITS)
        values = rng.poisson(rates) if counts else rng.random(rates.shape) < rates
        return fe.Curves.from_matrix(1.0 * values, VISITS), VISITS, rate(VISITS)

    return draw


MEANS: dict[str, tuple[Callable[[Generator], Any], dict[str, Any]]] = {
    "a sequence of 400, serial=True": (sequence, {"serial": True}),
    "10 tumours at the last visit, log=True": (tumours, {"log": True}),
    "events at a rate of 0.5%": (events(lambda t: 0.005 + 0 * t), {}),
    "events at 0.5% to 5.5%": (events(lambda t: 0.005 + 0.05 * t**2), {}),
    "counts that peak at 0.2": (events(lambda t: 0.01 + 0.2 * np.sin(np.pi * t) ** 8, True), {}),
}


def mean_rows(replications: int, seed: int) -> Rows:
    """How often the mean's 95% limits hold the truth."""
    for index, (name, (draw, options)) in enumerate(MEANS.items()):
        rng = np.random.default_rng([seed, index])
        intervals = []
        bands = []
        for _ in range(replications):
            curves, grid, truth = draw(rng)
            mean = fe.fit(curves, **options).mean(grid, 0.95)
            assert mean.interval and mean.band
            intervals.append((mean.interval.lower <= truth) & (truth <= mean.interval.upper))
            bands.append(np.all((mean.band.lower <= truth) & (truth <= mean.band.upper)))
        worst = percent(np.mean(intervals, axis=0).min())
        yield (
            name,
            {"Interval": percent(intervals), "At the worst time": worst, "Band": percent(bands)},
        )


PARTS = {
    "subjects": (subject_rows, 300),
    "power": (power_rows, 100),
    "placebo": (placebo_rows, 200),
    "means": (mean_rows, 150),
}

if __name__ == "__main__":
    main(PARTS, __doc__)
