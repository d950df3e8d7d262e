"""Which curves of several variables belong together, and which of their points."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from funestim.core.arrays import Floats, Ints
from funestim.core.axis import TimeAxis
from funestim.core.curves import Curves
from funestim.core.errors import InputError
from funestim.model.pooling import pool
from funestim.model.units import BUILD_CURVES, Units

SAME_TIME = 1e-9  # Of the longest domain: times are rounded on their way to [0, 1] and back.


class Seen(NamedTuple):
    """A variable's residual ``curves`` on [0, 1], and the position of each one's id."""

    curves: Curves
    owners: Ints


def require_variables(variables: Any, what: str) -> None:
    """Refuse what is not curves by name, with ids that can be matched."""
    if not isinstance(variables, Mapping) or not variables:
        raise InputError(f"{what} must be a dict with the Curves of each variable, by its name.")
    for name, curves in variables.items():
        if not isinstance(name, str):
            raise InputError(f"A variable's name must be text, not {name!r}.")
        if not isinstance(curves, Curves):
            kind = type(curves).__name__
            raise InputError(f"The variable {name!r} must be Curves, not {kind}. {BUILD_CURVES}")
        if not len(curves.times):
            raise InputError(f"The variable {name!r} has no point. Leave it out.")
        if len(set(curves.labels)) < len(curves):
            raise InputError(f"The variable {name!r} repeats an id, and curves are matched by id.")
    if len({len(curves) for curves in variables.values() if curves.ids is None}) > 1:
        raise InputError(
            "The variables have different numbers of curves, and no ids to match them by. "
            "Give each its `ids`."
        )
    if len({curves.subjects is None for curves in variables.values()}) > 1:
        raise InputError(
            "Only some of the variables have subjects. Give `subject` for all, or none."
        )
    subjects: dict[str, str] = {}
    for name, curves in variables.items():
        for label, subject in zip(curves.labels, curves.subjects or (), strict=False):
            if subjects.setdefault(label, subject) != subject:
                raise InputError(
                    f"The curve {label!r} is of the subject {subject!r} in {name!r}, and of "
                    f"{subjects[label]!r} in another variable. Give each id one subject."
                )


def all_ids(variables: Mapping[str, Curves]) -> dict[str, int]:
    """The position of each id, in the order in which they first appear."""
    labels = dict.fromkeys(label for curves in variables.values() for label in curves.labels)
    return {label: i for i, label in enumerate(labels)}


def positions(curves: Curves, ids: Mapping[str, int]) -> Ints:
    """Where each curve's id is among ``ids``."""
    return np.array([ids[label] for label in curves.labels], dtype=np.int64)


def aligned(variables: Mapping[str, Curves], name: str, units: Units) -> Curves:
    """One variable with a curve for every id. Those it lacks are empty, but have covariates."""
    own = variables.get(name)
    parts = [curves for curves in variables.values() if curves is not own]
    if own is None:
        own = Curves(np.zeros(0), np.zeros(0), np.zeros(1, int), units.domain, axis=units.axis)
    else:
        parts.insert(0, own)

    # Each id is described by the first variable that has it, and this one comes first.
    pooled = _descriptions(parts)
    _, first = np.unique(positions(pooled, all_ids(variables)), return_index=True)
    every = pooled.select(first)
    present = first < len(own)
    counts = np.where(present, every.counts, 0)
    return replace(
        own.select(first[present]),
        offsets=np.append(0, counts.cumsum()),
        ids=every.ids,
        groups=every.groups,
        subjects=every.subjects,
        covariates=every.covariates,
        id_columns=every.id_columns,
    )


def _descriptions(parts: list[Curves]) -> Curves:
    """Different variables as one set, for their labels and covariates. Its times mean nothing."""
    bare = [replace(part, axis=TimeAxis(), errors=None) for part in parts]
    pooled = pool({str(i): part for i, part in enumerate(bare)})
    groups = [part.groups or () for part in parts]
    return replace(pooled, groups=sum(groups, ()) if all(groups) else None)


def clocks_of(units: Sequence[Units], seen: Sequence[Seen]) -> Floats:
    """Each variable's start and length, on the first one's axis.

    A variable with another unit of time is stretched over the first one's domain. It is known by
    its sharing more visits so or, if it shares none either way, by a domain that is far off.
    """
    first = units[0]
    clocks = np.tile([first.domain[0], first.width], (len(units), 1))
    for v, own in enumerate(units[1:], start=1):
        if own.axis.kind != first.axis.kind:
            continue
        given = clocks.copy()
        shift = first.axis.encode(own.axis.decode(np.zeros(1)))[0]
        given[v] = own.domain[0] + shift, own.width
        ends = np.array([first.domain, given[v].cumsum()])
        overlap = ends[:, 1].min() - ends[:, 0].max()
        near = overlap > np.ptp(ends) / 2
        # The more visits are shared, the fewer there are.
        _, count_as_given = visits(seen[: v + 1], given[: v + 1])
        _, count_stretched = visits(seen[: v + 1], clocks[: v + 1])
        if count_as_given < count_stretched or (count_as_given == count_stretched and near):
            clocks = given
    return clocks


def visits(seen: Sequence[Seen], clocks: Floats) -> tuple[list[Ints], int]:
    """For each variable, the number of each point's visit; and how many visits there are.

    A visit is one time of one id. Repeated measurements at a time are matched in their order.
    """
    owners = np.concatenate([each.owners[each.curves.curve_index] for each in seen])
    parts = [low + width * s.curves.times for s, (low, width) in zip(seen, clocks, strict=True)]
    times = np.concatenate(parts)
    sizes = [len(part) for part in parts]

    # Number the distinct pairs of an id and a time.
    order = np.lexsort((times, owners))
    new_time = np.diff(times[order]) > SAME_TIME * clocks[:, 1].max()
    new_id = np.diff(owners[order]) != 0
    occasions = np.zeros(len(times), np.int64)
    occasions[order[1:]] = (new_time | new_id).cumsum()

    # Count how often a point's variable was measured on that occasion before it.
    variables = np.repeat(np.arange(len(seen)), sizes)
    points = np.arange(len(times))
    is_first = np.r_[True, (np.diff(occasions) != 0) | (np.diff(variables) != 0)]
    repeats = points - np.maximum.accumulate(np.where(is_first, points, 0))

    distinct, numbers = np.unique(occasions * (repeats.max() + 1) + repeats, return_inverse=True)
    return np.split(numbers, np.cumsum(sizes)[:-1]), len(distinct)
