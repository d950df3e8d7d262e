"""A joint model, applied to curves old or new."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import compress

import numpy as np

from funestim.core.arrays import Floats
from funestim.core.curves import Curves
from funestim.core.notes import Notes
from funestim.mixed.nodes import interpolate_variance
from funestim.model.answers.applying import (
    as_prediction,
    errors_agree,
    fitted_curves_of,
    given_again,
    place,
)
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
EARLIER = "\0"  # Put before the ids of fitted curves, so that no new curve has the same.


def expected(
    fits: Mapping[str, Fit], links: Links, variables: Mapping[str, Curves]
) -> tuple[Floats, dict[str, Notes]]:
    """What :func:`conditional` gives for each id of ``variables``, and each variable's notes."""
    earlier = _earlier(fits, variables)
    every = dict(variables)
    for name, curves in earlier.items():
        every[EARLIER + name] = curves
    ids = all_ids(every)
    seen = []
    notes: dict[str, Notes] = dict.fromkeys(fits, ())
    for name, fit in fits.items():
        parts = []
        with naming(name):
            if name in earlier:
                part, _ = _residuals(fit, earlier[name], ids)
                parts.append(part)
            if name in variables:
                part, notes[name] = _residuals(fit, variables[name], ids)
                parts.append(part)
        seen.append(_joined(parts))
    models = [fit.mixed for fit in fits.values()]
    moments = conditional(models, links, seen, subjects_of(every))
    new_count = len(all_ids(variables))
    return moments[:, :, :new_count], notes


def prediction(fit: Fit, curves: Curves, moments: Floats, grid: Floats, level: float) -> Prediction:
    """One variable on a grid of [0, 1].

    Parameters
    ----------
    curves
        One for each id. It is empty where the id lacks this variable.
    moments
        The variable's part of :func:`expected`, of shape (3, ids, nodes).
    """
    require_room(len(curves), grid)
    model = fit.mixed
    node_means, node_variances, next_covariances = moments
    variances = interpolate_variance(node_variances, next_covariances, model.nodes, grid)
    deviations = interpolate(node_means, model.nodes, grid)
    rows = None
    if fit.design is not None:
        rows, _ = rows_for(curves, fit.design)
    placed = Placed(NOTHING.curves, NOTHING.owners, (), rows)
    if len(curves.times):
        seen = np.flatnonzero(curves.counts)
        own = place(fit, curves.select(seen), model)
        placed = Placed(own.curves, seen[own.rows], (), rows)
    result = as_prediction(fit, curves, placed, grid, deviations, variances, level)
    lacking = int((curves.counts == 0).sum())
    if not lacking:
        return result
    note = f"{lacking:,} of the {len(curves):,} ids lack this variable."
    return replace(result, notes=(*result.notes, note))


def _earlier(fits: Mapping[str, Fit], variables: Mapping[str, Curves]) -> dict[str, Curves]:
    """By variable, the other fitted curves of these subjects, chosen as for a single variable.

    An id that is given again in one variable is left out in all.
    """
    subjects = {subject for curves in variables.values() for subject in curves.subjects or ()}
    candidates = {}
    repeated_ids: set[str] = set()
    for name, fit in fits.items():
        fitted = fitted_curves_of(fit, subjects)
        if fitted is None:
            continue
        new = variables.get(name)
        if new is not None:
            repeated_ids.update(compress(fitted.labels, given_again(fitted, new)))
        if new is None or errors_agree(fitted, new):
            candidates[name] = fitted
    earlier = {}
    for name, fitted in candidates.items():
        chosen = np.array([label not in repeated_ids for label in fitted.labels])
        if chosen.any():
            ids = tuple(EARLIER + label for label in compress(fitted.labels, chosen))
            earlier[name] = replace(fitted.select(chosen), ids=ids)
    return earlier


def _residuals(fit: Fit, curves: Curves, ids: Mapping[str, int]) -> tuple[Seen, Notes]:
    """The curves on [0, 1] less their means, and the notes on placing them there."""
    placed = place(fit, curves, fit.mixed)
    unit = placed.curves
    residuals = unit.with_values(unit.values - fit.mixed.mean.at_points(unit))
    owners = positions(curves, ids)[placed.rows]
    return Seen(residuals, owners), tuple(map(_reworded, placed.notes))


def _joined(parts: list[Seen]) -> Seen:
    if not parts:
        return NOTHING
    if len(parts) == 1:
        return parts[0]
    curves = pool({str(i): part.curves for i, part in enumerate(parts)})
    return Seen(curves, np.concatenate([part.owners for part in parts]))


def _reworded(note: str) -> str:
    """A curve with no point left still has its other variables."""
    return note.replace(
        "taken for the mean, with scores of 0", "predicted from any other variables"
    )
