"""Several variables, fitted one by one and then linked."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from funestim.core.arrays import Ints
from funestim.core.curves import Curves
from funestim.core.errors import EstimationError, InputError
from funestim.estimators import gls
from funestim.model.dependence import with_units
from funestim.model.fit import Fit, build
from funestim.model.joint.estimation import fit_links
from funestim.model.joint.links import Links
from funestim.model.joint.matching import Seen, all_ids, clocks_of, positions, require_variables
from funestim.model.preparing import Choices
from funestim.model.units import require_curves

MOST_VARIABLES = 12  # The time grows with their cube, and the links with their square.


@contextmanager
def naming(variable: str) -> Iterator[None]:
    """Any refusal inside says which variable it is about."""
    try:
        yield
    except (InputError, EstimationError) as error:
        raise type(error)(f"The variable {variable!r}: {error}") from error


def build_joint(
    variables: Mapping[str, Curves], method: str, options: dict[str, Any], settings: Choices
) -> tuple[dict[str, Fit], Links]:
    """Each variable's own fit, and their links."""
    require_variables(variables, "curves")
    if method != "gls":
        raise InputError(
            f'The method {method!r} takes one variable at a time. Give `method="gls"` for several.'
        )
    if settings.baseline:
        raise InputError("A joint model takes no `baseline`. Fit each variable alone.")
    if len(variables) > MOST_VARIABLES:
        raise InputError(
            f"{len(variables):,} variables are past the limit of {MOST_VARIABLES} for a joint "
            "model. Choose some, or fit each alone."
        )
    for name, curves in variables.items():
        others = all_ids({key: each for key, each in variables.items() if key != name})
        if others and others.keys().isdisjoint(curves.labels):
            raise InputError(
                f"The variable {name!r} shares no id with another: it has {curves.labels[0]!r}, "
                f"and they have {next(iter(others))!r}. Curves are matched by id."
            )
    variables = _with_same_units(variables, settings)
    fits = {}
    for name, curves in variables.items():
        with naming(name):
            fit = build(curves, method, options, settings)
            gls.require_pairs(fit.paired)
            if not fit.mixed.covariance.any():
                raise InputError("Its curves do not vary around their mean. Leave it out.")
        fits[name] = fit
    single = [name for name, fit in fits.items() if fit.mixed.shared is None]
    if 0 < len(single) < len(fits):
        raise InputError(
            f"No subject has two curves of the variable {single[0]!r}, so it cannot be split as "
            "the others are into parts between and within subjects. Leave out it, or `subject`."
        )
    kept = {name: fit.kept for name, fit in fits.items()}
    ids = all_ids(kept)
    seen = [Seen(fit.residuals, positions(fit.kept, ids)) for fit in fits.values()]
    clocks = clocks_of([fit.units for fit in fits.values()], seen)
    models = [fit.mixed for fit in fits.values()]
    return fits, fit_links(models, seen, subjects_of(kept), clocks)


def _with_same_units(variables: Mapping[str, Curves], settings: Choices) -> dict[str, Curves]:
    """Subjects that one variable shows are those of all, as their curves are matched by id."""
    found = {}
    for name, curves in variables.items():
        with naming(name):
            require_curves(curves)
            found[name] = with_units(curves, settings)
    showing = [name for name in found if found[name].subjects and not variables[name].subjects]
    if not showing:
        return found
    first = found[showing[0]]
    subjects = dict(zip(first.labels, first.subjects or (), strict=True))
    added_notes = first.notes[len(variables[showing[0]].notes) :]
    for name, curves in variables.items():
        if not curves.subjects:
            labels = tuple(subjects.get(label, label) for label in curves.labels)
            notes = tuple(dict.fromkeys(curves.notes + added_notes))
            found[name] = replace(curves, subjects=labels, notes=notes)
    return found


def subjects_of(variables: Mapping[str, Curves]) -> Ints:
    """For each id, the number of its subject. Without subjects, each id is its own."""
    subjects: dict[str, str] = {}
    for curves in variables.values():
        subjects |= zip(curves.labels, curves.subjects or curves.labels, strict=True)
    labels = np.array(list(subjects.values()), dtype=object)
    return np.unique(labels, return_inverse=True)[1]
