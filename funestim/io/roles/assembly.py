"""The one place where loose points become checked curves."""

from typing import Any, NamedTuple

import numpy as np

from funestim.core.arrays import Floats, Ints
from funestim.core.axis import TimeAxis
from funestim.core.curves import Curves
from funestim.core.errors import InputError
from funestim.core.parsing.cells import counted, listed
from funestim.core.parsing.numbers import MAX_MAGNITUDE
from funestim.core.parsing.times import KINDS, of_kind
from funestim.io.checks.copies import without_copies
from funestim.io.doubts import Doubt
from funestim.io.layouts.points import Points
from funestim.io.roles.traits import Traits

Domain = tuple[Any, Any] | None


class LeastDomain(NamedTuple):
    """A domain that grows to hold every point, for new curves beside fitted ones."""

    first: Any
    last: Any


def assemble(
    points: Points, traits: Traits, domain: Domain, duplicates: str | None
) -> tuple[Curves, list[Doubt]]:
    """Drop what is missing, sort the rest, and say so. The doubts concern repeated points."""
    curve = points.curve
    times = points.times
    ids = points.ids
    notes = [*points.notes, *traits.notes]
    own = np.ones(len(curve), dtype=bool) if points.own is None else points.own
    kept = points.seen
    # A row of values, and one each of errors and of limits if they are known.
    measured = np.array([x for x in (points.values, points.errors, points.limits) if x is not None])
    if not kept.any():
        raise InputError("There are no observations: no point has both a time and a value.")
    dropped = own.sum() - kept.sum()
    if dropped:
        notes.append(
            f"Dropped {dropped:,} of {own.sum():,} values, "
            "because the value or its time is missing."
        )
    if not kept.all():
        curve = curve[kept]
        times = times[kept]
        measured = measured[:, kept]
    if 0 < np.abs(measured[0]).max() < 1 / MAX_MAGNITUDE:
        raise InputError(f"All values are within ±{1 / MAX_MAGNITUDE:g}. Change their unit.")

    counts = np.bincount(curve, minlength=len(ids))
    empty = [ids[i] for i in np.flatnonzero(counts == 0)]
    if empty:
        notes.append(f"Dropped {counted(len(empty), 'curve')} with no points: {listed(empty)}.")

    kind = KINDS[times.dtype.kind]
    axis = TimeAxis(kind, times.min().astype("datetime64[us]") if kind == "date" else None)
    numbers = axis.encode(times)
    order = _order(curve, numbers, measured)
    curve = curve[order]
    numbers = numbers[order]
    measured = measured[:, order]
    doubts: list[Doubt] = []
    if duplicates != "keep":
        kept, copy_notes, doubts = without_copies(curve, numbers, measured, duplicates == "drop")
        if not kept.all():
            curve = curve[kept]
            numbers = numbers[kept]
            measured = measured[:, kept]
            counts = np.bincount(curve, minlength=len(ids))
        notes += copy_notes
    ties = int(((np.diff(curve) == 0) & (np.diff(numbers) == 0)).sum())
    if ties:
        notes.append(
            f"A curve has the same time more than once ({counted(ties, 'repeat')} in all). "
            "Each value counts as a measurement of its own."
        )
    curves = Curves(
        numbers,
        measured[0],
        np.append(0, counts.cumsum()),
        _domain(numbers, axis, domain),
        ids=ids,
        axis=axis,
        notes=tuple(notes),
        groups=traits.groups,
        subjects=traits.subjects,
        covariates=traits.covariates,
        errors=None if points.errors is None else measured[1],
        id_columns=points.id_columns,
        names=points.names,
        crossed=traits.crossed,
        levels=traits.levels,
        limits=None if points.limits is None else measured[-1],
    )
    return curves if counts.all() else curves.select(counts > 0), doubts


def _order(curve: Ints, times: Floats, measured: Floats) -> Ints:
    """By curve, time and value. One key sorts much faster, so only its ties need them all."""
    key = 2 * curve + (times - times.min()) / (np.ptp(times) or 1)
    order = np.argsort(key)
    same = np.flatnonzero(np.diff(key[order]) == 0)
    places = np.union1d(same, same + 1)
    tied = order[places]
    order[places] = tied[np.lexsort((*measured[::-1, tied], times[tied], curve[tied]))]
    return order


def _domain(numbers: Floats, axis: TimeAxis, domain: Domain) -> tuple[float, float]:
    seen = np.array([numbers.min(), numbers.max()])
    first, last = axis.decode(seen)
    if domain is None:
        if seen[0] == seen[1]:
            raise InputError(f"Every point is at the same time, {first}, so there is no `domain`.")
        return float(seen[0]), float(seen[1])
    if np.shape(domain) != (2,):
        raise InputError(f"`domain` must be a first and a last time, not {domain!r}.")
    name = "fitted curves" if isinstance(domain, LeastDomain) else "`domain`"
    low, high = axis.encode(of_kind(domain, axis.kind, name))
    if not low < high:
        raise InputError(f"`domain` must increase, but runs from {domain[0]} to {domain[1]}.")
    if isinstance(domain, LeastDomain):
        return float(min(low, seen[0])), float(max(high, seen[1]))
    if seen[0] < low or seen[1] > high:
        raise InputError(
            f"The times run from {first} to {last}, outside the `domain` "
            f"{domain[0]} to {domain[1]}. Widen it, or leave those points out."
        )
    return float(low), float(high)
