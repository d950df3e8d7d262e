"""Wild points: those far from what the other points of their curve predict, alone or in runs.

A curve follows the mixed model of gls, but for runs that begin at one rate downwards and at another
upwards. The model, the rates and the runs are found in turn. The runs are then left out, so that
any method can follow.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from funestim import mixed
from funestim.core.arrays import Bools, Floats, Ints
from funestim.core.curves import Curves
from funestim.core.notes import prefixed
from funestim.core.results import Times
from funestim.mixed import MixedModel
from funestim.mixed.covariance.likelihood import Likelihood
from funestim.model.bins import thinned
from funestim.model.robust import outliers, wild_runs
from funestim.model.robust.outliers import resolution, suspects, without

if TYPE_CHECKING:
    import pandas as pd

POINTS_PER_FREEDOM = 4  # A mean and a covariance use up the rest.
NEAR = 12.0  # In standard deviations. Runs farther off say nothing of how many lie near the limit.
WINDOW = 2 * wild_runs.LONGEST  # Points of a curve that are judged together, for their middle half.


@dataclass(frozen=True, eq=False, repr=False)
class WildPoints:
    """The points that were left out, and what the rest of their curves made ``expected``.

    Examples
    --------
    >>> import numpy as np, funestim as fe
    >>> rng = np.random.default_rng(0)
    >>> times = rng.uniform(0, 10, size=(100, 8))
    >>> values = times + rng.choice([-1, 1], (100, 1)) + rng.normal(0, 0.1, times.shape)
    >>> values[4, 0] = 95
    >>> wild = fe.fit(fe.Curves.from_lists(times, values), robust=True).wild_points
    >>> wild.ids, wild.values
    (('5',), array([95.]))
    """

    ids: tuple[str, ...]
    times: Times
    values: Floats
    expected: Floats

    def __len__(self) -> int:
        return len(self.ids)

    def __repr__(self) -> str:
        title = f"{len(self):,} wild point{'s' * (len(self) != 1)}"
        if not len(self):
            return title
        return f"{title}\n{self.to_frame().to_string(index=False, max_rows=20)}"

    def to_frame(self) -> pd.DataFrame:
        """The table ``id, t, y, expected``."""
        import pandas as pd

        columns = {"id": self.ids, "t": self.times, "y": self.values, "expected": self.expected}
        return pd.DataFrame(columns)


def screen(
    curves: Curves, by_group: bool = False, rows: Floats | None = None
) -> tuple[Curves, WildPoints]:
    """The curves without their wild points, with a note that counts them; and those points.

    What the covariates in a design's ``rows`` explain is not wild.
    """
    effects = effects_at_points(curves, rows)
    wild = np.zeros(len(curves.times), dtype=bool)
    expected = np.empty(len(curves.times))
    notes = curves.notes
    groups = np.array(curves.groups or (), dtype=object)
    for name, part in (curves.by_group() if by_group else {None: curves}).items():
        own = slice(None) if name is None else (groups == name)[curves.curve_index]
        wild[own], expected[own] = find(part, effects[own])
        counted = _counted(part, wild[own])
        notes += counted if name is None else prefixed(f"The group {name!r}", counted)
    points = WildPoints(
        tuple(curves.labels[i] for i in curves.curve_index[wild]),
        curves.axis.decode(curves.times[wild]),
        curves.values[wild],
        (expected + effects)[wild],
    )
    return replace(without(curves, wild), notes=notes) if wild.any() else curves, points


def effects_at_points(curves: Curves, rows: Floats | None) -> Floats:
    """What the covariates in a design's ``rows`` add to the mean at each point."""
    if rows is None:
        return np.zeros(len(curves.times))
    unit = replace(curves.on_unit_interval(), subjects=None, crossed=None)
    fitted = mixed.fit(unit, rows, errors=False).coefficients
    return fitted.at_points(unit, rows) - fitted.at_points(unit)


def find(curves: Curves, effects: Floats) -> tuple[Bools, Floats]:
    """Which points are wild beside the covariates' ``effects``, and what is expected at each.

    Where the noise grows with the level, as in counts, large values scatter widely as a rule. So
    there a point must be wild on logs as well.
    """
    wild, expected = _find(curves.with_values(curves.values - effects))
    if wild.any() and outliers.noise_grows(curves, wild):
        wild &= _find(outliers.on_shifted_logs(curves))[0]
    return wild, expected


def _find(curves: Curves) -> tuple[Bools, Floats]:
    """Which points are wild, and what the others of their curve predict for each point."""
    unit = replace(curves.on_unit_interval(), subjects=None, crossed=None)
    sample = thinned(unit)
    wild = suspects(sample, step := resolution(sample))
    costs = _costs(sample, wild, np.resize([-1.0, 1.0], len(wild)))  # Either way, as yet.
    # Student's equivalent of the limit, as few points leave the model itself in doubt.
    ratio = (wild_runs.POINT + wild_runs.RARE_RUN) * POINTS_PER_FREEDOM / len(wild)
    doubt = np.expm1(ratio) / ratio
    for _ in range(outliers.ROUNDS):
        rest = without(sample, wild)
        model = mixed.fit(rest if len(rest) > 1 else sample, form="smooth", errors=False)
        before = wild
        wild, _, scores = _judge(sample, model, wild, step, costs, doubt)
        # Values that pile up at a bound are skewed, and their long tail would pass for a rate.
        costs = _costs(sample, wild & np.isinf(model.bounds).all(), scores)
        if (wild == before).all() or not wild.any():
            break
    wild = wild if sample is unit else suspects(unit, step)
    wild, surprises, _ = _judge(unit, model, wild, step, costs, doubt)
    return outliers.scattered(unit, wild), unit.values - surprises


def _costs(curves: Curves, wild: Bools, scores: Floats) -> Floats:
    """−2 log of the rates at which runs begin, down and up, and go on. None vouches for itself."""
    first = scores[outliers.run_ends(curves, wild)[0]]
    counts = np.bincount(first[np.abs(first) < NEAR] > 0, minlength=2)
    rates = *(counts - 1) / len(wild), (wild.sum() - len(first) - 1) / max(wild.sum(), 1)
    return -2 * np.log(np.array(rates).clip(np.exp(-wild_runs.RARE_RUN / 2)))


def _counted(curves: Curves, wild: Bools) -> tuple[str, ...]:
    if not wild.any():
        return ()
    note = f"Left out as wild: {wild.sum():,} of the {len(wild):,} points"
    if lost := len(curves) - len(np.unique(curves.curve_index[~wild])):
        note += f", and with them {lost:,} of the {len(curves):,} curves"
    if wild.mean() > outliers.MANY or np.mean(curves.values == np.median(curves.values)) > 0.5:
        note += ". They may be a feature of the curves: compare the plain fit"
    return (f"{note}.",)


def without_wild(curves: Curves, model: MixedModel, step: float = 0.0) -> tuple[Curves, int]:
    """New curves without the points that a fitted model finds wild.

    Parameters
    ----------
    curves
        The new curves, on [0, 1]. One whose points are mostly wild is unusual, and keeps them.
    model
        The fit to other curves.
    step
        The resolution of their values.

    Returns
    -------
    The same curves, and the number of points that they lost.
    """
    wild = np.zeros(len(curves.times), dtype=bool)
    costs = np.array([wild_runs.RARE_RUN] * 2 + [0])
    # At first the model's own scale holds, or wild points would hide each other.
    wild, _, scores = _judge(curves, model, wild, step, costs, belief=1e100)
    wild = _judge(curves, model, wild, step, _costs(curves, wild, scores))[0]
    wild &= (np.bincount(curves.curve_index, wild) <= curves.counts / 2)[curves.curve_index]
    return without(curves, wild), int(wild.sum())


def _judge(
    curves: Curves,
    model: MixedModel,
    start: Bools,
    step: float,
    costs: Floats,
    doubt: float = 1.0,
    belief: float = wild_runs.BELIEF,
) -> tuple[Bools, Floats, Floats]:
    """The wild points, and what :func:`wild_runs.revise` gives, with V taken ``doubt`` times."""
    residuals = curves.values - model.mean.at_points(curves)
    if not model.noise.all():  # The other points are all equal.
        return residuals**2 > (wild_runs.POINT + wild_runs.RARE_RUN) * step**2, residuals, residuals
    points, offsets, judged = _windows(curves)
    # Points with error bars are not rotated into rows, so each V⁻¹ is that of the points.
    errors = np.sqrt(outliers.known_variances(curves, step))[points]
    windows = Curves(curves.times[points], residuals[points], offsets, errors=errors)
    wild = start[points]
    surprises = np.empty((2, len(points)))
    likelihood = Likelihood(windows, model.nodes)
    for positions, _, inverses, values in likelihood.systems(model.covariance, model.noise):
        counts = windows.counts[positions]
        places = np.arange(values.shape[1])
        used = places < counts[:, None]
        own = (offsets[positions, None] + places)[used]
        marks = np.zeros_like(used)
        marks[used] = wild[own]
        found = wild_runs.revise(inverses / doubt, values, marks, counts, costs, belief)
        wild[own] = marks[used]
        surprises[:, own] = found[:, used]
    return wild[judged], surprises[0, judged], surprises[1, judged]


def _windows(curves: Curves) -> tuple[Ints, Ints, Ints]:
    """Overlapping windows: their points, their offsets, and where in them each point is judged."""
    half = WINDOW // 2
    counts = curves.counts
    owners = curves.curve_index
    numbers = np.maximum(-(-counts // half) - 1, 1)
    firsts = numbers.cumsum() - numbers
    whose = np.repeat(np.arange(len(curves)), numbers)
    sizes = np.minimum(counts, WINDOW)[whose]
    starts = np.minimum((np.arange(len(whose)) - firsts[whose]) * half, counts[whose] - sizes)
    offsets = np.append(0, sizes.cumsum())
    shifts = curves.offsets[whose] + starts - offsets[:-1]
    places = np.arange(len(owners)) - curves.offsets[owners]
    nearest = firsts[owners] + ((places - half // 2) // half).clip(0, numbers[owners] - 1)
    points = np.repeat(shifts, sizes) + np.arange(offsets[-1])
    return points, offsets, np.arange(len(owners)) - shifts[nearest]
