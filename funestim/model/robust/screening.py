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

LONE_POINT_COST = wild_runs.POINT_COST + wild_runs.MOST_RUN_COST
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
        noun = "point" if len(self) == 1 else "points"
        title = f"{len(self):,} wild {noun}"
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

    Parameters
    ----------
    by_group
        Whether each group is judged by a model of its own.
    rows
        A design, of shape (curves, coefficients). What it explains is not wild.
    """
    effects = effects_at_points(curves, rows)
    notes = curves.notes
    if by_group:
        wild: Bools = np.zeros(len(curves.times), dtype=bool)
        expected: Floats = np.empty(len(curves.times))
        groups = np.array(curves.groups, dtype=object)
        for name, part in curves.by_group().items():
            own = (groups == name)[curves.curve_index]
            wild[own], expected[own] = find(part, effects[own])
            notes += prefixed(f"The group {name!r}", _counted(part, wild[own]))
    else:
        wild, expected = find(curves, effects)
        notes += _counted(curves, wild)
    points = WildPoints(
        ids=tuple(curves.labels[i] for i in curves.curve_index[wild]),
        times=curves.axis.decode(curves.times[wild]),
        values=curves.values[wild],
        expected=(expected + effects)[wild],
    )
    if not wild.any():
        return curves, points
    return replace(without(curves, wild), notes=notes), points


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
    step = resolution(sample)
    wild = suspects(sample, step)
    either_way = np.resize([-1.0, 1.0], len(wild))  # No run has a direction yet.
    costs = _costs(sample, wild, either_way)
    # Student's equivalent of the limit, as few points leave the model itself in doubt.
    ratio = LONE_POINT_COST * POINTS_PER_FREEDOM / len(wild)
    inflation = np.expm1(ratio) / ratio
    for _ in range(outliers.ROUNDS):
        tame = without(sample, wild)
        model = mixed.fit(tame if len(tame) > 1 else sample, form="smooth", errors=False)
        before = wild
        wild, _, standardised = _judge(sample, model, wild, step, costs, inflation)
        # Values that pile up at a bound are skewed, and their long tail would pass for a rate.
        is_bounded = np.isfinite(model.bounds).any()
        counted = np.zeros_like(wild) if is_bounded else wild
        costs = _costs(sample, counted, standardised)
        if (wild == before).all() or not wild.any():
            break
    if sample is not unit:
        wild = suspects(unit, step)
    wild, errors, _ = _judge(unit, model, wild, step, costs, inflation)
    return outliers.scattered(unit, wild), unit.values - errors


def _costs(curves: Curves, wild: Bools, standardised: Floats) -> Floats:
    """−2 log of the rates at which runs begin downwards, begin upwards, and go on.

    ``standardised`` are the points' errors of prediction. Each count is less by one, so that no run
    vouches for itself.
    """
    first, _ = outliers.run_ends(curves, wild)
    leaps = standardised[first]
    near = leaps[np.abs(leaps) < NEAR]
    up_count = np.sum(near > 0)
    down_count = len(near) - up_count
    further_count = wild.sum() - len(first)
    rates = np.array(
        [
            (down_count - 1) / len(wild),
            (up_count - 1) / len(wild),
            (further_count - 1) / max(wild.sum(), 1),
        ]
    )
    return -2 * np.log(rates.clip(np.exp(-wild_runs.MOST_RUN_COST / 2)))


def _counted(curves: Curves, wild: Bools) -> tuple[str, ...]:
    if not wild.any():
        return ()
    note = f"Left out as wild: {wild.sum():,} of the {len(wild):,} points"
    lost = len(curves) - len(np.unique(curves.curve_index[~wild]))
    if lost:
        note += f", and with them {lost:,} of the {len(curves):,} curves"
    mostly_one_value = np.mean(curves.values == np.median(curves.values)) > 0.5
    if wild.mean() > outliers.MANY or mostly_one_value:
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
    costs = np.array([wild_runs.MOST_RUN_COST, wild_runs.MOST_RUN_COST, 0])
    # At first the model's own scale holds, or wild points would hide each other.
    wild, _, standardised = _judge(curves, model, wild, step, costs, belief=1e100)
    costs = _costs(curves, wild, standardised)
    wild, _, _ = _judge(curves, model, wild, step, costs)
    mostly_tame = np.bincount(curves.curve_index, wild) <= curves.counts / 2
    wild &= mostly_tame[curves.curve_index]
    return without(curves, wild), int(wild.sum())


def _judge(
    curves: Curves,
    model: MixedModel,
    suspected: Bools,
    step: float,
    costs: Floats,
    inflation: float = 1.0,
    belief: float = wild_runs.BELIEF,
) -> tuple[Bools, Floats, Floats]:
    """Set each point against what the model predicts from the tame ones around it.

    Parameters
    ----------
    suspected
        The points that are wild when the search begins.
    step
        The resolution of the values.
    costs, belief
        As for :func:`wild_runs.revise`.
    inflation
        The factor by which the model's covariance is multiplied.

    Returns
    -------
    For each point: whether it is wild, its error of prediction, and that in standard deviations.
    """
    residuals = curves.values - model.mean.at_points(curves)
    if not model.noise.all():  # The other points are all equal.
        return residuals**2 > LONE_POINT_COST * step**2, residuals, residuals
    points, offsets, judged = _windows(curves)
    # Points with error bars are not rotated into rows, so each V⁻¹ is that of the points.
    error_bars = np.sqrt(outliers.known_variances(curves, step))[points]
    windows = Curves(curves.times[points], residuals[points], offsets, errors=error_bars)
    wild = suspected[points]
    errors = np.empty((2, len(points)))
    for batch in Likelihood(windows, model.nodes).systems(model.covariance, model.noise):
        counts = windows.counts[batch.positions]
        places = np.arange(batch.values.shape[1])
        used = places < counts[:, None]  # The windows of a batch are padded to one length.
        own = (offsets[batch.positions, None] + places)[used]
        marks = np.zeros_like(used)
        marks[used] = wild[own]
        inverses = batch.inverse / inflation
        found = wild_runs.revise(inverses, batch.values, marks, counts, costs, belief)
        wild[own] = marks[used]
        errors[:, own] = found[:, used]
    return wild[judged], errors[0, judged], errors[1, judged]


def _windows(curves: Curves) -> tuple[Ints, Ints, Ints]:
    """Cut the curves into windows that overlap by half, and lay those end to end.

    Returns
    -------
    points
        For each place in the windows, which point of the curves it holds.
    offsets
        The place at which each window begins.
    judged
        For each point of the curves, its place in the window that has it nearest the middle.
    """
    half = WINDOW // 2
    window_counts = np.maximum(np.ceil(curves.counts / half).astype(int) - 1, 1)
    first_windows = window_counts.cumsum() - window_counts

    # For each window.
    window_owners = np.repeat(np.arange(len(curves)), window_counts)
    curve_sizes = curves.counts[window_owners]
    sizes = np.minimum(curve_sizes, WINDOW)
    ranks = np.arange(len(window_owners)) - first_windows[window_owners]
    starts = np.minimum(ranks * half, curve_sizes - sizes)
    offsets = np.append(0, sizes.cumsum())
    shifts = curves.offsets[window_owners] + starts - offsets[:-1]  # From a place to its point.
    points = np.repeat(shifts, sizes) + np.arange(offsets[-1])

    # For each point.
    owners = curves.curve_index
    point_ranks = np.arange(len(owners)) - curves.offsets[owners]
    nearest_ranks = ((point_ranks - half // 2) // half).clip(0, window_counts[owners] - 1)
    judged = np.arange(len(owners)) - shifts[first_windows[owners] + nearest_ranks]
    return points, offsets, judged
