"""Counts, yes-or-no outcomes and censored values: what they need, and what their fits can give."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from funestim.core.arrays import Bools, Floats
from funestim.core.curves import Curves
from funestim.core.errors import InputError
from funestim.core.notes import Notes
from funestim.mixed import marginal
from funestim.mixed.marginal.censoring import MOST_CENSORED
from funestim.mixed.marginal.silence import WHOLE_STUDY
from funestim.model.units import Units

if TYPE_CHECKING:
    from funestim.model.preparing import Choices

NORMAL = "normal"
CENSORED = "censored"
DESCRIPTIONS = {
    "poisson": 'counts (`family="poisson"`)',
    "binomial": 'a yes-or-no outcome (`family="binomial"`)',
    CENSORED: "values under a limit (`below`)",
}
LISTED = 6  # Times, and cells.


def outcome_of(curves: Curves, family: str | None) -> str:
    """The user's ``family``, or else whether any value is censored."""
    return family or (CENSORED if curves.censored.any() else NORMAL)


def checked(curves: Curves, method: str, settings: "Choices") -> Curves:
    """The curves, if they suit their outcome. They lose any limits that no value lies under."""
    outcome = outcome_of(curves, settings.family)
    if outcome == NORMAL:
        return curves if curves.limits is None else replace(curves, limits=None)
    others = {
        f"the method {method!r}": method != "gls",
        "`robust=True`": settings.robust,
        "known errors (`error`)": curves.errors is not None,
        "`log=True`": outcome != CENSORED and settings.log,
        DESCRIPTIONS[CENSORED]: outcome != CENSORED and curves.censored.any(),
    }
    for other, given in others.items():
        if given:
            raise InputError(
                f"A fit to {DESCRIPTIONS[outcome]} does not work with {other}. Leave out one."
            )
    require_values(curves, outcome)
    if outcome != CENSORED:
        return replace(curves, limits=None)
    if curves.censored.all() or np.ptp(curves.at_least_limits) == 0:
        raise InputError("No value lies above its limit, so the data cannot tell their mean.")
    assert curves.limits is not None
    return curves.with_limits(curves.values, curves.limits)  # What stood for them is no slip.


def require_values(curves: Curves, outcome: str) -> None:
    """Refuse values that a family cannot have."""
    values = curves.values
    if outcome == "poisson":
        _require(curves, (values >= 0) & (values % 1 == 0), "counts, which are 0, 1, 2 and so on")
    elif outcome == "binomial":
        _require(curves, np.isin(values, (0, 1)), "values that are 1 for yes and 0 for no")


def _require(curves: Curves, valid: Bools, wanted: str) -> None:
    if not valid.all():
        first = valid.argmin()
        raise InputError(
            f"That `family` needs {wanted}, but {np.sum(~valid):,} of the values are not, such as "
            f"{curves.values[first]:g} in curve {curves.labels[curves.curve_index[first]]!r}. "
            "Correct them, or leave out `family`."
        )


def require_normal(outcome: str, what: str) -> None:
    """Refuse ``what``, which needs a model of single curves, for any other outcome."""
    if outcome != NORMAL:
        raise InputError(
            f"{what} is not available for {DESCRIPTIONS[outcome]}. Such a fit describes the "
            "population's mean and the effects on it, and has no model of single curves."
        )


def silence_notes(fitted: marginal.MarginalFit, units: Units) -> Notes:
    """Where the data set no bound on a mean, and what follows from that."""
    if not fitted.silent:
        return ()
    model = fitted.model
    places = []
    for name, times in list(fitted.silent.items())[:LISTED]:
        who = "" if name == WHOLE_STUDY else f"for {name} "
        places.append(who + _times_in_words(times, units))
    if len(fitted.silent) > LISTED:
        places.append(f"and for {len(fitted.silent) - LISTED:,} more levels")
    where = "; ".join(places)
    if model.outcome == CENSORED:
        return (
            f"Over {MOST_CENSORED:.0%} of the values lie under their limit {where}. The data "
            "cannot tell the mean there, so all that rests on it is unknown (NaN).",
        )
    found = "no events" if model.outcome == "poisson" else "no events, or nothing but events,"
    note = (
        f"There are {found} {where}. What rests on that has a one-sided limit, or is unknown (NaN) "
        "if both sides are open."
    )
    if model.form == "visits":
        note += ' `form="smooth"` lets neighbouring visits inform each other.'
    return (note,)


def _times_in_words(times: Floats, units: Units) -> str:
    """Many times are not listed, as a saved model must not hold those of single curves."""
    from funestim.io.views import texts  # It loads pandas.

    if len(times) <= LISTED:
        noun = "time" if len(times) == 1 else "times"
        return f"at the {noun} {', '.join(texts(units.times(times)))}"
    first, last = texts(units.times(times[[0, -1]].round(2)))
    return f"at {len(times):,} times from about {first} to {last}"
