"""Differences between the means of groups, with a band and a test. See docs/inference.md."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from funestim.core.arrays import Bools, Floats
from funestim.core.curves import Curves
from funestim.core.errors import InputError
from funestim.core.results import Interval, MeanEstimate
from funestim.estimators import gls
from funestim.estimators.gls.bands import require_level
from funestim.model.checks import missed_times, pulled_to_ties
from funestim.model.jackknife import Equations, LinearMean, Matern, best_shrinkage, linear_mean
from funestim.smoothing.coverage import covered_points
from funestim.smoothing.interpolation import interpolate

DRAWS = 3999
MAX_GRID = 2_000  # Each time holds all the draws.
MAX_FREEDOM = 400  # Beyond it Student's law is as good as normal.
FEWEST_CURVES, TESTED_CURVES = 3, 15
END_SLACK = 0.02  # Of the domain: random times stop a little short of its ends.
LITTLE = 0.5  # Of two groups' span. Sharing less suggests another unit or origin of time.
NEAR = 0.06  # Of the domain. Ten even visits leave no time farther from one.
PRIOR = Matern(2, 0.3)
COMPONENTS = 30  # Of the curves. Later ones vary too little to need emphasis.
# The prior's variance is at least that of a curve, so that under equal means the data do not choose
# it and the test keeps its level. It is above the likeliest one, so that the bias is small.
LEAST_VARIANCE, UNDERSMOOTHING = 1.0, 4.0


@dataclass(frozen=True, eq=False, repr=False)
class Difference(MeanEstimate):
    """The mean of ``group`` less that of ``reference``, with its ``interval`` and ``band``.

    ``p_value`` tests that they are equal at every time of ``grid``. It is below 1 − level
    exactly when the band leaves out zero somewhere. ``contradictions`` are those of the ``notes``
    that cast doubt on the result.
    """

    p_value: float = np.nan
    group: str = ""
    reference: str = ""
    contradictions: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class _Group:
    name: str
    curves: Curves
    departure: LinearMean
    contradictions: tuple[str, ...]


def pool(groups: Mapping[str, Curves]) -> Curves:
    """Sets of curves as the groups of one set, on the first one's axis.

    Parameters
    ----------
    groups
        The curves under each group's name.

    Returns
    -------
    All the curves, on the union of their domains.
    """
    for name, curves in groups.items():
        if not isinstance(curves, Curves):
            raise InputError(f"The group {name!r} must be Curves, not {type(curves).__name__}.")
    parts = list(groups.values())
    axis = parts[0].axis
    if len(kinds := dict.fromkeys(part.axis.kind for part in parts)) > 1:
        raise InputError(
            f"The groups' times are of different kinds: {' and '.join(map(repr, kinds))}. "
            "Give them all as numbers, as dates or as clock times."
        )
    shifts = [float(axis.encode(part.axis.decode(np.zeros(1)))[0]) for part in parts]
    ends = np.array([part.domain for part in parts]) + np.c_[shifts]
    return Curves(
        np.concatenate([part.times + shift for part, shift in zip(parts, shifts, strict=True)]),
        np.concatenate([part.values for part in parts]),
        np.append(0, np.concatenate([part.counts for part in parts]).cumsum()),
        (float(ends.min()), float(ends.max())),
        tuple(label for part in parts for label in part.labels),
        axis,
        tuple(dict.fromkeys(note for part in parts for note in part.notes)),
        tuple(name for name, part in groups.items() for _ in range(len(part))),
    )


def differences(
    curves: Curves, grid: Floats | int | None = None, level: float = 0.95
) -> tuple[Difference, ...]:
    """Each later group's mean less the first group's.

    Parameters
    ----------
    curves
        Independent curves with ``groups``, in the user's units.
    grid
        Times of the domain, mapped to [0, 1]; or how many, over the stretch that both groups cover.
    level
        That of each interval, and of all the bands and tests together.

    Returns
    -------
    A difference for each group but the first.
    """
    grid = 101 if grid is None else grid
    parts = curves.by_group()
    _require(parts, grid, level)
    model, spread = gls.Estimator(curves.on_unit_interval()).model, curves.values.std()
    first, *others = (_group(name, part, model, spread) for name, part in parts.items())
    grids = [_shared_grid(first, other, grid) for other in others]

    # One set of draws serves the first group in all comparisons, which ties them as the data do.
    rng = np.random.default_rng(0)
    reference = _draws(first, rng)
    contrasts, largest = [], np.zeros(DRAWS)
    for other, (times, shared) in zip(others, grids, strict=True):
        contrasts.append(_contrast(first, other, model.nodes, times[shared]))
        errors = interpolate(_draws(other, rng) - reference, model.nodes, times[shared])
        largest = np.maximum(largest, _largest(errors, contrasts[-1][2]))
    largest.sort()
    return tuple(
        _result(curves, first, other, *where, *contrast, largest, level)
        for other, where, contrast in zip(others, grids, contrasts, strict=True)
    )


def _require(parts: Mapping[str, Curves], grid: Floats | int, level: float) -> None:
    require_level(level)
    if (1 - level) * (DRAWS + 1) < 1.999:
        raise InputError(f"level must be at most {1 - 2 / (DRAWS + 1):g} here, not {level!r}.")
    if len(parts) < 2:
        raise InputError(
            f"A difference needs at least 2 groups, and the curves have {len(parts)}. "
            "Name the column that holds them as `group`, or give two sets of curves."
        )
    for name, part in parts.items():
        if len(part) < FEWEST_CURVES:
            raise InputError(
                f"The group {name!r} has too few curves: {len(part)}, and at least "
                f"{FEWEST_CURVES} are needed. Leave it out, or merge it with another."
            )
    size, least = (len(grid), 1) if isinstance(grid, np.ndarray) else (grid, 2)
    if not least <= size <= MAX_GRID:
        raise InputError(f"The grid must have {least} to {MAX_GRID:,} points, not {size:,}.")


def _group(name: str, curves: Curves, model: gls.MixedModel, spread: float) -> _Group:
    """A group's departure from the pooled mean, which is zero if the groups' means are equal."""
    unit, pooled = curves.on_unit_interval(), model.mean
    residuals = unit.with_values(unit.values - np.interp(unit.times, pooled.nodes, pooled.values))
    equations = Equations.of(residuals, model, COMPONENTS)
    least = LEAST_VARIANCE * (np.diag(model.covariance).mean() + model.noise.mean()) or 1.0
    # A group that varies more than the pool would have its noise taken for detail of its mean.
    factor = max(1.0, equations.dispersion(best_shrinkage(equations, [PRIOR], 0).fitted(least)))
    equations = equations.widened(factor)
    shrinkage = best_shrinkage(equations, [PRIOR], 0)
    variance = max(factor * least, UNDERSMOOTHING * shrinkage.variance)
    departure = linear_mean(equations, shrinkage, variance, np.eye(len(model.nodes)))

    def mean_at(times: Floats) -> Floats:
        own = np.interp(times, model.nodes, departure.values)
        return np.interp(times, pooled.nodes, pooled.values) + own

    contradictions = [f"The group {name!r}: {note}" for note in pulled_to_ties(curves, mean_at)]
    if where := missed_times(curves, mean_at, spread):
        contradictions.append(
            f"The mean of the group {name!r} misses its data {where}. The band may not hold there."
        )
    return _Group(name, unit, departure, tuple(contradictions))


def _shared_grid(first: _Group, other: _Group, grid: Floats | int) -> tuple[Floats, Bools]:
    """The grid, and which of its times lie between the first and last times of both groups."""
    low = max(group.curves.times.min() for group in (first, other))
    high = min(group.curves.times.max() for group in (first, other))
    names = f"The groups {first.name!r} and {other.name!r}"
    if low > high:
        raise InputError(f"{names} share no stretch of time, so their means cannot be compared.")
    if not isinstance(grid, np.ndarray):
        grid = np.unique(np.linspace(low, high, grid))
    shared = (low - END_SLACK <= grid) & (grid <= high + END_SLACK)
    if not shared.any():
        raise InputError(f"{names} were not both observed at any time of the `grid`.")
    return grid, shared


def _near(curves: Curves, grid: Floats) -> Bools:
    """Which times of the grid have an observed one close by."""
    times = np.sort(curves.times)
    within = np.searchsorted(times, grid + NEAR, "right") > np.searchsorted(times, grid - NEAR)
    return within & covered_points(curves, grid)


def _contrast(
    first: _Group, other: _Group, nodes: Floats, times: Floats
) -> tuple[Floats, Floats, Floats]:
    """The difference, its standard error, and Welch's degrees of freedom as whole numbers."""
    means = first.departure, other.departure
    variances, biases = (
        np.array([(interpolate(root, nodes, times) ** 2).sum(axis=0) for root in roots])
        for roots in ([m.influences for m in means], [m.biases for m in means])
    )
    shares = (variances + np.finfo(float).tiny) / (variances + np.finfo(float).tiny).sum(axis=0)
    freedom = 1 / (shares**2 / [np.interp(times, nodes, m.freedom) for m in means]).sum(axis=0)
    values = np.interp(times, nodes, means[1].values - means[0].values)
    return values, np.sqrt((variances + biases).sum(axis=0)), freedom.round().clip(1, MAX_FREEDOM)


def _draws(group: _Group, rng: np.random.Generator) -> Floats:
    """Gaussian errors of a group's mean, at the nodes."""
    influences = group.departure.influences
    return rng.standard_normal((DRAWS + MAX_FREEDOM, len(influences))) @ influences


def _largest(errors: Floats, freedom: Floats) -> Floats:
    """Draws of the largest studentised error. Each is divided by the spread of the next ν draws."""
    squares = errors**2
    sums = squares.cumsum(axis=0)
    ahead = np.take_along_axis(sums, np.arange(DRAWS)[:, None] + freedom.astype(int), axis=0)
    return _on_one_scale(squares[:DRAWS], ahead - sums[:DRAWS], freedom).max(axis=1)


def _on_one_scale(squares: Floats, sums: Floats, freedom: Floats) -> Floats:
    """Wallace's z², for t² / ν = ``squares`` / ``sums``. It is nearly χ²₁ whatever ν is."""
    return _wallace(freedom) * np.log1p(squares / np.maximum(sums, np.finfo(float).tiny))


def _as_student(z2: float, freedom: Floats) -> Floats:
    """The |t| that has this z²."""
    return np.sqrt(freedom * np.expm1(z2 / _wallace(freedom)))


def _wallace(freedom: Floats) -> Floats:
    return freedom * ((8 * freedom + 1) / (8 * freedom + 3)) ** 2


def _result(
    curves: Curves,
    first: _Group,
    other: _Group,
    grid: Floats,
    shared: Bools,
    values: Floats,
    error: Floats,
    freedom: Floats,
    largest: Floats,
    level: float,
) -> Difference:
    statistic = _on_one_scale(values**2, freedom * error**2, freedom).max()
    # Half a draw is added, so that the p-value never ties with a round level.
    p_values = (DRAWS - np.arange(DRAWS + 1) + 0.5) / (DRAWS + 0.5)
    critical = largest[np.argmax(p_values < 1 - level) - 1]

    def padded(known: Floats) -> Floats:
        full = np.full(len(grid), np.nan)
        full[shared] = known
        return full

    centre = padded(values)
    interval, band = (
        Interval(
            centre - padded(q * error), centre + padded(q * error), level, centre, padded(error)
        )
        for q in (stdtrit(freedom, (1 + level) / 2), _as_student(critical, freedom))
    )
    notes = []
    if not shared.all():
        notes.append(
            f"The difference is unknown (NaN) at {np.sum(~shared):,} of the {len(grid):,} grid "
            "points, which lie outside the times of one of the groups."
        )
    spans = np.array([(g.curves.times.min(), g.curves.times.max()) for g in (first, other)])
    if (overlap := spans[:, 1].min() - spans[:, 0].max()) < LITTLE * np.ptp(spans):
        notes.append(
            f"The groups {first.name!r} and {other.name!r} share only "
            f"{overlap / np.ptp(spans):.1%} of their span of time, and are compared there alone. "
            "Check that their times have the same unit and origin."
        )
    seen = _near(first.curves, grid[shared]) & _near(other.curves, grid[shared])
    if not seen.all():
        notes.append(
            f"A group has no point near {np.sum(~seen):,} of the {len(grid):,} grid points. "
            "The difference there is interpolated, and the band holds only if it is smooth there."
        )
    if (fewest := min(len(first.curves), len(other.curves))) < TESTED_CURVES:
        notes.append(
            f"A group has only {fewest} curves. The level of the band and of the test has been "
            f"checked from {TESTED_CURVES} curves a group."
        )
    contradictions = first.contradictions + other.contradictions
    low, high = curves.domain
    return Difference(
        curves.axis.decode(low + grid * (high - low)),
        centre,
        method="gls",
        notes=(*curves.notes, *notes, *contradictions),
        interval=interval,
        band=band,
        p_value=float(p_values[np.searchsorted(largest, statistic)]),
        group=other.name,
        reference=first.name,
        contradictions=contradictions,
    )
