"""The one place where loose points become checked curves."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from funestim.core.arrays import Bools, Floats, Ints
from funestim.core.axis import TimeAxis
from funestim.core.curves import Curves
from funestim.core.errors import InputError
from funestim.core.notes import WarningNote
from funestim.core.parsing.cells import counted, listed
from funestim.core.parsing.numbers import MAX_MAGNITUDE
from funestim.core.parsing.times import KINDS, midnight_notes, of_kind
from funestim.io.roles.traits import Traits

Domain = tuple[Any, Any] | None


class LeastDomain(NamedTuple):
    """A domain that grows to hold every point, for new curves beside fitted ones."""

    first: Any
    last: Any


@dataclass(frozen=True)
class Points:
    """The loose points of one variable. ``curve`` holds positions in ``traits``.

    Only the entries in ``own`` are its observations. Others, such as doses, may still be among
    those ``spanning`` a curve, which by default are those with a value.
    """

    curve: Ints
    times: NDArray[Any]
    values: Floats
    errors: Floats | None
    traits: Traits
    notes: tuple[str, ...] = ()
    names: tuple[str, str] | None = None
    own: Bools | None = None
    spanning: Bools | None = None


def assemble(points: Points, domain: Domain, duplicates: str | None = "keep") -> Curves:
    """Drop what is missing, sort the rest, and say so."""
    curve = points.curve
    times = points.times
    ids = points.traits.ids
    notes = list(points.notes)
    own = np.ones(len(curve), dtype=bool) if points.own is None else points.own
    kept = own & ~np.isnan(times) & ~np.isnan(points.values)
    # A row of values, and one of errors if they are known.
    measured = (
        points.values[None] if points.errors is None else np.array([points.values, points.errors])
    )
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
    if duplicates != "keep":
        kept, copy_notes = _without_copies(curve, numbers, measured, duplicates == "drop")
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
    if axis.kind == "clock":
        notes += midnight_notes(numbers)
    return Curves(
        numbers,
        measured[0],
        np.concatenate([[0], counts[counts > 0].cumsum()]),
        _domain(numbers, axis, domain),
        axis=axis,
        notes=tuple(notes),
        errors=None if points.errors is None else measured[1],
        names=points.names,
        **vars(points.traits.select(np.flatnonzero(counts))),
    )


def _without_copies(
    curve: Ints, times: Floats, measured: Floats, always: bool
) -> tuple[Bools, list[str]]:
    """Which sorted points to keep. A copy of a point would pass for a measurement without noise."""
    same_curve = np.diff(curve) == 0
    same_value = (np.diff(measured) == 0).all(axis=0)
    tied = same_curve & (np.diff(times) == 0)
    first = np.append(True, ~(tied & same_value))
    everything = np.ones(len(curve), dtype=bool)
    copies = int((~first).sum())
    if not copies:
        return everything, []
    if always:
        return first, [f"Dropped {counted(copies, 'duplicate point')}."]
    fold = int(np.gcd.reduce(np.diff(np.flatnonzero(first), append=len(curve))))
    if fold > 1:
        note = f'Every point appears {fold} times, and was read once. See `duplicates="keep"`.'
        return np.arange(len(curve)) % fold == 0, [note]
    # Counts and rounded values agree by chance, but then they also do from one time to the next.
    chance = same_value[same_curve & ~tied].sum() / max(1, (same_curve & ~tied).sum())
    if copies < max(3, len(curve) / 50) or copies / tied.sum() < min(0.99, 0.5 + 2 * chance):
        return everything, []
    warning = (
        f"{copies:,} points repeat another's id, time and value exactly, which makes the noise "
        'look too small. If they are copies, give `duplicates="drop"`.'
    )
    return everything, [WarningNote(warning)]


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
