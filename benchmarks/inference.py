"""Levels and errors of the checks, robust fits, differences and derivatives.

`python -m benchmarks.inference PART` prints the table docs/benchmarks/PART.csv.
"""

from typing import Any

import numpy as np
from numpy.random import Generator

import funestim as fe
from benchmarks import checks
from benchmarks.designs import GRID, MEANS, Design, Function, Rows, main, name_of, percent
from funestim.core.arrays import Floats
from funestim.model.pooling import pool

TEST_LEVEL = 0.05
MINUTES_A_DAY = 15  # That are kept of each voltage day.


def _groups(times: str, process: str, *groups: Any, mean: str = "sine") -> list[Design]:
    """A design for each group, which is a pair: the number of curves, and their scale."""
    return [Design(count, times, process, mean, scale) for count, scale in groups]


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
MANY_GROUPS = [
    _groups("sparse", "smooth", *[(15, 1)] * 12),
    _groups("sparse", "smooth", *[(5, 1)] * 12),
    _groups("sparse", "smooth", *[(15, 3), (30, 1), (15, 0.3)] * 4),
    _groups("sparse", "rough", (60, 2), *[(15, 1)] * 11, mean="peak"),
    _groups("dense", "skewed", *[(10, 1)] * 12),
    _groups("grid", "smooth", *[(10, 1), (10, 3)] * 6),
    _groups("visits", "rough", *[(15, 1)] * 12, mean="dose"),
    _groups("snippets", "smooth", *[(20, 1)] * 12),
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


def difference_rows(replications: int, seed: int, comparisons: Any = COMPARISONS) -> Rows:
    """The test's level; and, on a quarter as many data sets, the band around a true difference."""

    def bump(t: Floats) -> Floats:
        return 2 * np.exp(-(((t - 0.5) / 0.12) ** 2) / 2)

    def compare(designs: list[Design], rng: Generator, shift: Function) -> Any:
        parts = [designs[0].draw(rng), *(design.draw(rng, shift) for design in designs[1:])]
        return fe.compare_groups(
            pool({str(group): part for group, part in enumerate(parts)}), robust=False
        )

    for index, designs in enumerate(comparisons):
        rng = np.random.default_rng([seed, index])
        equal = [compare(designs, rng, np.zeros_like) for _ in range(replications)]
        apart = [compare(designs, rng, bump) for _ in range(replications // 4)]
        level = [_rejects(differences) for differences in equal]
        power = [_rejects(differences) for differences in apart]
        intervals = []  # Its axes are (differences of all data sets, times).
        bands = []  # For each data set, whether all its bands hold the truth.
        for differences in apart:
            intervals += [_holds(each.interval, bump(each.grid)) for each in differences]
            bands.append(all(_holds(each.band, bump(each.grid)).all() for each in differences))
        cells = {
            "Groups": ", ".join(map(str, designs)),
            "Level": percent(level),
            "Interval": percent(intervals),
            "Band": percent(bands),
            "Power": percent(power),
        }
        yield name_of(designs[0]), cells


def many_groups_rows(replications: int, seed: int) -> Rows:
    """The same for more groups than one model holds; and real days, in groups drawn at random."""
    yield from difference_rows(replications, seed, MANY_GROUPS)
    rng = np.random.default_rng(seed)
    days = fe.load_voltage().to_numpy()
    for count in (12, 70):
        rejected = []
        for _ in range(replications):
            minutes = np.array(
                [rng.choice(days.shape[1], MINUTES_A_DAY, replace=False) for _ in days]
            )
            values = np.take_along_axis(days, minutes, 1)
            groups = rng.permutation(len(days)) % count
            curves = fe.Curves.from_lists(minutes / 60, values, group=groups)
            shuffled = curves[rng.permutation(len(days))]
            rejected.append(_rejects(fe.compare_groups(shuffled)))
        cells = {"Groups": f"{count} at random", "Level": percent(rejected)}
        yield f"voltage days, {MINUTES_A_DAY} minutes of each", cells


def _rejects(differences: tuple[fe.Difference, ...]) -> bool:
    return min(difference.p_value for difference in differences) < TEST_LEVEL


def _holds(limits: Any, truth: Floats) -> Any:
    return (limits.lower <= truth) & (truth <= limits.upper)


def derivative_rows(replications: int, seed: int) -> Rows:
    """The root mean squared error over the slope's own, the coverage, and the notes."""
    for index, design in enumerate(SLOPES):
        rng = np.random.default_rng([seed, index])
        records = []
        truth = MEANS[design.mean](GRID + 1e-20j).imag * 1e20  # The complex-step derivative.
        for _ in range(replications):
            curves = design.draw(rng)
            slope = fe.fit(curves).mean(GRID, derivative=1)
            error = np.mean((slope.values - truth) ** 2) / np.mean(truth**2)
            called_rough = any("too rough" in note for note in slope.notes)
            records.append((error, _holds(slope.interval, truth), called_rough))
        errors, held, noted = zip(*records, strict=True)  # held is (replications, times).
        cells = {
            "Relative error": f"{np.sqrt(np.mean(errors)):.2f}",
            "Coverage": percent(held),
            "At the worst time": percent(np.mean(held, axis=0).min()),
        }
        if design.mean == "rough":
            cells = dict.fromkeys(cells, "")
        yield f"{name_of(design)}: {design}", cells | {"Called rough": percent(noted)}


PARTS = {
    **checks.PARTS,
    "difference": (difference_rows, 400),
    "groups": (many_groups_rows, 200),
    "derivative": (derivative_rows, 60),
}


if __name__ == "__main__":
    main(PARTS, __doc__)
