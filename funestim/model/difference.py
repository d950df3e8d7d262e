"""Differences between the means of groups: the effects of a model whose first term is the group."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from funestim.core.arrays import Bools, Floats
from funestim.core.curves import Curves
from funestim.core.errors import InputError
from funestim.core.notes import Notes, warnings_in
from funestim.core.results import Effect
from funestim.core.threads import one_blas_thread
from funestim.estimators.gls.contrast import require_level
from funestim.model.checks import Checks
from funestim.model.effects import MAX_TESTED_GRID, effects
from funestim.model.fit import Fit
from funestim.model.many_groups import PooledFit
from funestim.model.preparing import Choices
from funestim.model.units import Units
from funestim.smoothing.coverage import covered_points

MOST_AT_ONCE = 8  # Groups in one model, whose time grows with their cube.
END_SLACK = 0.02  # Of the domain: random times stop a little short of its ends.
LITTLE = 0.5  # Of two groups' span. Sharing less suggests another unit or origin of time.
NEAR = 0.06  # Of the domain. Ten even visits leave no time farther from one.


@dataclass(frozen=True, eq=False, repr=False)
class Difference(Effect):
    """The mean of ``group`` less that of ``reference``, with its ``interval`` and ``band``.

    ``p_value`` tests that they are equal at every time of ``grid``. It is below 1 − level
    exactly when the band leaves out zero somewhere. ``contradictions`` are those of the ``notes``
    that were raised as warnings.

    Examples
    --------
    >>> import numpy as np, funestim as fe
    >>> rng = np.random.default_rng(0)
    >>> treated = np.arange(60) >= 30
    >>> values = 2 * treated[:, None] + rng.normal(0, 0.5, (60, 9))
    >>> curves = fe.Curves.from_matrix(values, group=np.where(treated, "drug", "placebo"))
    >>> (found,) = fe.compare_groups(curves)
    >>> found.group, found.reference, round(found.average().value)
    ('drug', 'placebo', 2)
    """

    group: str = ""
    reference: str = ""
    contradictions: tuple[str, ...] = ()


@one_blas_thread()
def differences(
    curves: Curves, grid: Any, level: float, settings: Choices
) -> tuple[Difference, ...]:
    """Each group's mean less that of ``settings.reference``, with the level held over all."""
    require_level(level)
    others = len(set(curves.groups or ())) - 1
    family = 1 if others < MOST_AT_ONCE else others
    fits: Iterable[Fit] = fits_of(curves, settings)
    if family > 1 and PooledFit.suits(curves, settings):
        fits = [PooledFit(curves, "gls", {}, settings)]
    return tuple(x for fit in fits for x in compared(Checks(fit), grid, level, family))


def fits_of(curves: Curves, settings: Choices) -> Iterator[Fit]:
    """One model of all groups or, of too many, one for each with the reference alone."""
    groups = np.array(curves.groups, dtype=object)
    others = [name for name in dict.fromkeys(groups) if name != settings.reference]
    if len(others) < MOST_AT_ONCE:
        yield Fit(curves, "gls", {}, settings)
        return
    for name in others:
        pair = curves.select((groups == name) | (groups == settings.reference))
        yield Fit(pair, "gls", {}, settings)


def compared(checks: Checks, grid: Any, level: float, family: int = 1) -> tuple[Difference, ...]:
    """The differences in a fit with a ``reference``, among a ``family`` of so many."""
    fit, first = checks.fit, checks.fit.settings.reference
    assert first is not None
    pairs = [{first: fit.groups[first], name: x} for name, x in fit.groups.items() if name != first]
    grids, spans = zip(*(_shared_grid(fit.units, pair, grid) for pair in pairs), strict=True)
    if isinstance(fit, PooledFit):
        found = fit.differences(grids, level, spans)
    else:
        found = effects(fit, range(1, len(pairs) + 1), grids, level, spans, family)
    results, doubts = [], checks.on_result(found[0])
    starts = {f"The group {name!r}: ": name for name in fit.groups}
    owners = {x: starts[y] for x in (*fit.notes, *doubts) for y in starts if x.startswith(y)}
    for effect, pair, times in zip(found, pairs, grids, strict=True):
        own = _notes(pair, times, ~np.isnan(effect.values))
        notes = (*fit.notes, *effect.notes, *own, *doubts)
        notes = tuple(x for x in notes if owners.get(x, first) in pair)
        if not (grid is None or np.isscalar(grid)):
            effect = replace(effect, grid=fit.units.grid(grid, MAX_TESTED_GRID)[0])
        values = {field.name: getattr(effect, field.name) for field in fields(effect)}
        values |= {"group": list(pair)[1], "reference": first, "contradictions": warnings_in(notes)}
        results.append(replace(Difference(**values), notes=notes))
    return tuple(results)


def _shared_grid(
    units: Units, pair: Mapping[str, Curves], grid: Any
) -> tuple[Floats, tuple[float, float]]:
    """The grid on [0, 1], by default over the stretch that both groups cover; and that stretch."""
    low = max(curves.times.min() for curves in pair.values())
    high = min(curves.times.max() for curves in pair.values())
    names = "The groups {!r} and {!r}".format(*pair)
    if low > high:
        raise InputError(f"{names} share no stretch of time, so their means cannot be compared.")
    times = units.grid(grid, MAX_TESTED_GRID)[1]
    if grid is None or isinstance(grid, int | np.integer):
        times = np.unique(low + (high - low) * times)
    if not ((low - END_SLACK <= times) & (times <= high + END_SLACK)).any():
        raise InputError(f"{names} were not both observed at any time of the `grid`.")
    return times, (low - END_SLACK, high + END_SLACK)


def _notes(pair: Mapping[str, Curves], grid: Floats, known: Bools) -> Notes:
    notes = []
    if not known.all():
        notes.append(
            f"The difference is unknown (NaN) at {np.sum(~known):,} of the {len(grid):,} grid "
            "points, which lie outside the times of one of the groups."
        )
    spans = np.array([(curves.times.min(), curves.times.max()) for curves in pair.values()])
    if (overlap := spans[:, 1].min() - spans[:, 0].max()) < LITTLE * np.ptp(spans):
        notes.append(
            "The groups {!r} and {!r} share only ".format(*pair)
            + f"{overlap / np.ptp(spans):.1%} of their span of time, and are compared there alone. "
            "Check that their times have the same unit and origin."
        )
    seen = np.all([_near(curves, grid[known]) for curves in pair.values()], axis=0)
    if not seen.all():
        notes.append(
            f"A group has no point near {np.sum(~seen):,} of the {len(grid):,} grid points. "
            "The difference there is interpolated, and the band holds only if it is smooth there."
        )
    return tuple(notes)


def _near(curves: Curves, grid: Floats) -> Bools:
    """Which times of the grid have an observed one close by."""
    times = np.sort(curves.times)
    within = np.searchsorted(times, grid + NEAR, "right") > np.searchsorted(times, grid - NEAR)
    return within & covered_points(curves, grid)
