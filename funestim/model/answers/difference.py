"""Differences between the means of groups: the effects of a model whose first term is the group."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from funestim.core.arrays import Bools, Floats
from funestim.core.curves import Curves
from funestim.core.errors import InputError
from funestim.core.notes import Notes, warn, warnings_in
from funestim.core.progress import progress
from funestim.core.results import Effect
from funestim.core.threads import one_blas_thread
from funestim.mixed.inference import require_level
from funestim.model.answers.effects import MAX_TESTED_GRID, Contrast, effects, tested_grid
from funestim.model.checks.of_fit import Checks
from funestim.model.fit import Fit
from funestim.model.preparing import Choices
from funestim.smoothing.coverage import covered_points

MOST_AT_ONCE = 8  # Groups in one model, whose time grows with their cube.
END_SLACK = 0.02  # Of the domain: random times stop a little short of its ends.
LITTLE = 0.5  # Of two groups' span. Sharing less suggests another unit or origin of time.
NEAR = 0.06  # Of the domain. Ten even visits leave no time farther from one.


@dataclass(frozen=True, eq=False, repr=False)
class Difference(Effect):
    """The mean of ``group`` less that of ``reference``, with its ``interval`` and ``band``.

    ``p_value`` tests that they are equal at every time of ``grid``. It is below 1 − level
    exactly when the band leaves out zero somewhere.

    Examples
    --------
    >>> import numpy as np, funestim as fe
    >>> rng = np.random.default_rng(0)
    >>> treated = np.arange(60) >= 30
    >>> values = 2 * treated[:, None] + rng.normal(0, 0.5, (60, 9))
    >>> curves = fe.Curves.from_matrix(values, group=np.where(treated, "drug", "placebo"))
    >>> (found,) = fe.compare_groups(curves, reference="placebo")
    >>> found.group, found.reference, round(found.average().value)
    ('drug', 'placebo', 2)
    """

    group: str = ""
    reference: str = ""

    @classmethod
    def of(cls, effect: Effect, group: str, reference: str) -> "Difference":
        """An effect, with the names of the two levels that it compares."""
        values = {field.name: getattr(effect, field.name) for field in fields(effect)}
        return cls(**values, group=group, reference=reference)


@one_blas_thread()
def differences(
    curves: Curves, grid: Any, level: float, settings: Choices
) -> tuple[Difference, ...]:
    """Each group's mean less that of ``settings.reference``, with the level held over all."""
    require_level(level)
    others = [name for name in dict.fromkeys(curves.groups or ()) if name != settings.reference]
    if len(others) < MOST_AT_ONCE:
        found = compared(Checks(Fit(curves, "gls", {}, settings)), grid, level)
    else:
        found = _pair_by_pair(curves, others, grid, level, settings)
    warn(warnings_in(note for each in found for note in each.notes))
    return found


@progress("Comparing groups")
def _pair_by_pair(
    curves: Curves, others: list[str], grid: Any, level: float, settings: Choices
) -> tuple[Difference, ...]:
    """Each group gets a model with the reference alone, and Šidák's rule holds the level."""
    groups = np.array(curves.groups, dtype=object)
    found: tuple[Difference, ...] = ()
    for number, name in enumerate(others, start=1):
        with progress(f"{number:,} of {len(others):,}"):
            pair = curves.select((groups == name) | (groups == settings.reference))
            found += compared(Checks(Fit(pair, "gls", {}, settings)), grid, level, len(others))
    return found


def compared(checks: Checks, grid: Any, level: float, models: int = 1) -> tuple[Difference, ...]:
    """The differences in a fit with a ``reference``, which is one of so many ``models``."""
    fit = checks.fit
    assert fit.design is not None and fit.settings.reference is not None
    parts = {name: part.on_unit_interval() for name, part in fit.kept.by_group().items()}
    first = fit.settings.reference
    pairs = [{first: parts[first], name: part} for name, part in parts.items() if name != first]
    grids, spans = zip(*(_shared_grid(fit, pair, grid) for pair in pairs), strict=True)
    contrasts = [Contrast.of_column(fit, row, span) for row, span in enumerate(spans, start=1)]
    found = effects(fit, contrasts, grids, level, models)
    results = []
    for effect, pair, times in zip(found, pairs, grids, strict=True):
        own = _notes(pair, times, ~np.isnan(effect.values), fit.mixed.form)
        notes = (*fit.notes, *effect.notes, *own, *checks.on_result(effect))
        effect = replace(effect, notes=notes)
        if not (grid is None or np.isscalar(grid)):
            effect = replace(effect, grid=fit.units.grid(grid, MAX_TESTED_GRID)[0])
        results.append(Difference.of(effect, list(pair)[1], first))
    return tuple(results)


def _shared_grid(
    fit: Fit, pair: Mapping[str, Curves], grid: Any
) -> tuple[Floats, tuple[float, float]]:
    """The grid on [0, 1], by default over the stretch that both groups cover; and that stretch."""
    low = max(curves.times.min() for curves in pair.values())
    high = min(curves.times.max() for curves in pair.values())
    names = "The groups {!r} and {!r}".format(*pair)
    if low > high:
        raise InputError(f"{names} share no stretch of time, so their means cannot be compared.")
    times = fit.units.grid(grid, MAX_TESTED_GRID)[1]
    if grid is None or isinstance(grid, int | np.integer):
        times = tested_grid(fit, np.unique(low + (high - low) * times))
    if not ((low - END_SLACK <= times) & (times <= high + END_SLACK)).any():
        raise InputError(f"{names} were not both observed at any time of the `grid`.")
    return times, (low - END_SLACK, high + END_SLACK)


def _notes(pair: Mapping[str, Curves], grid: Floats, known: Bools, form: str) -> Notes:
    notes = []
    spans = np.array([(curves.times.min(), curves.times.max()) for curves in pair.values()])
    overlap = spans[:, 1].min() - spans[:, 0].max()
    if overlap < LITTLE * np.ptp(spans):
        notes.append(
            "The groups {!r} and {!r} share only ".format(*pair)
            + f"{overlap / np.ptp(spans):.1%} of their span of time, and are compared there alone. "
            "Check that their times have the same unit and origin."
        )
    tested = grid[known]
    seen = np.ones(len(tested), dtype=bool)
    for curves in pair.values():
        seen &= _near(curves, tested, NEAR) & covered_points(curves, tested)
    if form == "smooth" and not seen.all():
        notes.append(
            f"A group has no point near {np.sum(~seen):,} of the {len(grid):,} grid points. "
            "The difference there is interpolated, and the band holds only if it is smooth there."
        )
    return tuple(notes)


def _near(curves: Curves, times: Floats, reach: float) -> Bools:
    """Which of the ``times`` have an observed one within ``reach``."""
    seen = np.sort(curves.times)
    return seen.searchsorted(times + reach, "right") > seen.searchsorted(times - reach)
