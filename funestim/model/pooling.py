"""Several sets of curves as one."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from funestim.core.arrays import Floats
from funestim.core.curves import Curves
from funestim.core.errors import InputError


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
    kinds = dict.fromkeys(part.axis.kind for part in parts)
    if len(kinds) > 1:
        raise InputError(
            f"The groups' times are of different kinds: {' and '.join(map(repr, kinds))}. "
            "Give them all as numbers, as dates or as clock times."
        )
    # Each part counts its dates from an origin of its own.
    shifts = [float(axis.encode(part.axis.decode(np.zeros(1)))[0]) for part in parts]
    times = [part.times + shift for part, shift in zip(parts, shifts, strict=True)]
    ends = np.array([part.domain for part in parts]) + np.c_[shifts]

    def of_all(name: str) -> list[Any]:
        """What every part has of this kind, or nothing."""
        found = [getattr(part, name) for part in parts]
        return [] if any(each is None for each in found) else found

    def joined(tables: list[Any], join: Callable[[list[Any]], Any]) -> Any:
        """The columns that all the tables have, each joined end to end; or None."""
        if not tables:
            return None
        names = [name for name in tables[0] if all(name in table for table in tables)]
        return {name: join([table[name] for table in tables]) for name in names} or None

    if any(part.errors is not None for part in parts) and not of_all("errors"):
        raise InputError(
            "Only some of the curves have known errors. Give `error` for all, or none."
        )
    # A curve with no subject is its own.
    subjects = tuple(
        subject
        for name, part in groups.items()
        for subject in part.subjects or (f"{name}\0{i}" for i in range(len(part)))
    )
    covariates = joined(of_all("covariates"), np.concatenate)
    limits = None
    if any(part.limits is not None for part in parts):
        limits = np.concatenate([_limits(part) for part in parts])
    declined = {name for part in parts for name in part.declined}
    return Curves(
        times=np.concatenate(times),
        values=np.concatenate([part.values for part in parts]),
        offsets=np.append(0, np.concatenate([part.counts for part in parts]).cumsum()),
        domain=(float(ends.min()), float(ends.max())),
        ids=tuple(label for part in parts for label in part.labels),
        axis=axis,
        notes=tuple(dict.fromkeys(note for part in parts for note in part.notes)),
        groups=tuple(name for name, part in groups.items() for _ in range(len(part))),
        subjects=subjects if any(part.subjects for part in parts) else None,
        covariates=covariates,
        errors=np.concatenate(of_all("errors")) if of_all("errors") else None,
        id_columns=joined(of_all("id_columns"), lambda columns: sum(columns, ())),
        names=parts[0].names,
        crossed=sum(of_all("crossed"), ()) or None,
        levels=_levels(parts, covariates or ()),
        declined=tuple(sorted(declined)),
        limits=limits,
    )


def _limits(curves: Curves) -> Floats:
    return np.full(len(curves.values), -np.inf) if curves.limits is None else curves.limits


def _levels(parts: list[Curves], names: Iterable[str]) -> dict[str, tuple[str, ...]] | None:
    """Each factor's order in the first set that has one, followed by the others' new levels."""
    levels = {}
    for name in names:
        order = [level for part in parts for level in (part.levels or {}).get(name, ())]
        if order:
            levels[name] = tuple(dict.fromkeys(order))
    return levels or None
