"""A joint model, applied to curves old or new."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from funestim.core.arrays import Floats
from funestim.core.curves import Curves
from funestim.core.notes import Notes
from funestim.mixed.nodes import interpolate_variance
from funestim.model.answers.applying import as_prediction, place
from funestim.model.answers.prediction import Prediction, require_room
from funestim.model.fit import Fit
from funestim.model.joint.conditional import conditional
from funestim.model.joint.linking import naming, subjects_of
from funestim.model.joint.links import Links
from funestim.model.joint.matching import Seen, all_ids, positions
from funestim.model.pooling import pool
from funestim.model.preparing import rows_for
from funestim.model.units import Placed
from funestim.smoothing.interpolation import interpolate

NOTHING = Seen(Curves(np.zeros(0), np.zeros(0), np.zeros(1, int)), np.zeros(0, int))


def expected(
    fits: Mapping[str, Fit], links: Links, variables: Mapping[str, Curves]
) -> tuple[Floats, dict[str, Notes]]:
    """What :func:`conditional` gives for each id of ``variables``, and each variable's notes."""
    earlier = _earlier(fits, variables)
    every = {**variables, **{f"\0{name}": curves for name, curves in earlier.items()}}
    ids = all_ids(every)
    seen = []
    notes = dict.fromkeys(fits, ())
    for name, fit in fits.items():
        parts = []
        for source in (earlier, variables):
            if name in source:
                with naming(name):
                    placed = place(fit, source[name], fit.mixed)
                unit = placed.curves
                owners = positions(source[name], ids)[placed.rows]
                residuals = unit.with_values(unit.values - fit.mixed.mean.at_points(unit))
                parts.append(Seen(residuals, owners))
                if source is variables:
                    notes[name] = tuple(map(_reworded, placed.notes))  # type: ignore[assignment]
        seen.append(_joined(parts))
    found = conditional([fit.mixed for fit in fits.values()], links, seen, subjects_of(every))
    return found[:, :, : len(all_ids(variables))], notes  # type: ignore[return-value]


def prediction(fit: Fit, curves: Curves, found: Floats, grid: Floats, level: float) -> Prediction:
    """One variable on a grid of [0, 1], from its part of :func:`expected`."""
    require_room(len(curves), grid)
    model = fit.mixed
    nodes = fit.mixed.nodes
    variances = interpolate_variance(found[1], found[2], nodes, grid)
    deviations = interpolate(found[0], nodes, grid)
    rows = None if fit.design is None else rows_for(curves, fit.design)
    placed = Placed(NOTHING.curves, NOTHING.owners, (), rows)
    if len(curves.times):
        seen = np.flatnonzero(curves.counts)
        own = place(fit, curves.select(seen), model)
        placed = Placed(own.curves, seen[own.rows], (), rows)
    result = as_prediction(fit, curves, placed, grid, deviations, variances, level)
    lacking = int((curves.counts == 0).sum())
    note = f"{lacking:,} of the {len(curves):,} ids lack this variable."
    return replace(result, notes=result.notes + (note,) * bool(lacking))


def _earlier(fits: Mapping[str, Fit], variables: Mapping[str, Curves]) -> dict[str, Curves]:
    """The other fitted curves of these subjects, under ids that no new curve has."""
    given = {
        pair
        for curves in variables.values()
        for pair in zip(curves.subjects or (), curves.labels, strict=False)
    }
    subjects = {subject for subject, _ in given}
    found = {}
    for name, fit in fits.items():
        if (held := fit.curves) is None or fit.mixed.shared is None:
            continue
        pairs = zip(held.subjects or (), held.labels, strict=True)
        chosen = np.array([pair[0] in subjects and pair not in given for pair in pairs])
        if chosen.any():
            some = held.select(chosen)
            found[name] = replace(some, ids=tuple(f"\0{label}" for label in some.labels))
    return found


def _joined(parts: list[Seen]) -> Seen:
    if len(parts) < 2:
        return parts[0] if parts else NOTHING
    curves = [part.curves for part in parts]
    if any(each.errors is not None for each in curves):
        curves = [replace(c, errors=0 * c.times) if c.errors is None else c for c in curves]
    both = pool({str(i): each for i, each in enumerate(curves)})
    return Seen(both, np.concatenate([part.owners for part in parts]))


def _reworded(note: str) -> str:
    """A curve with no point left still has its other variables."""
    return note.replace(
        "taken for the mean, with scores of 0", "predicted from any other variables"
    )
