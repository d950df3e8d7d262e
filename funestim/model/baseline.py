"""The baseline: each curve's value at the study's first time, as a covariate of its later values.

At planned visits this is the analysis of covariance, with a slope for each visit (Mallinckrodt and
others, 2008). The time is the same for all, so that no value after treatment passes for a baseline.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from funestim.core.arrays import Bools, Floats, Ints
from funestim.core.curves import Curves
from funestim.core.errors import InputError
from funestim.core.notes import Notes
from funestim.model import outcomes
from funestim.model.formula.design import BASELINE
from funestim.model.preparing import Choices, prepare
from funestim.model.robust import outliers, slips
from funestim.model.units import ROUNDING, Units, require_curves


class Split(NamedTuple):
    """The ``later`` points, whose curves have the baseline as a covariate, and its ``time``."""

    later: Curves
    time: float
    notes: Notes


def split(curves: Curves, settings: Choices) -> Split:
    """The curves to fit. Their domain begins at the first time after the baseline."""
    if _has_covariate(curves):
        raise InputError(
            f"The curves have a covariate named {BASELINE!r}, and `baseline=True` would make "
            "another. To adjust for theirs, name it in the `formula` and leave out `baseline`."
        )
    curves = outcomes.checked(curves, "gls", settings)
    time = float(curves.times.min())
    first = curves.times == time
    _require_shared_start(curves, first)
    wild = _wild_baselines(curves, time, settings)
    values = np.where(wild, np.nan, _baselines(curves, first))
    if len(set(values[~np.isnan(values)])) == 1:
        raise InputError(
            f"Every curve has the same value at {_text(curves, time)}, so there is nothing to "
            "adjust for. Leave out `baseline`."
        )
    later, followed = _without_points(_with_covariate(curves, values), first)
    require_curves(later)

    low = float(later.times.min())
    high = curves.domain[1]
    if low < high:  # A single later time cannot be a domain.
        later = replace(later, domain=(low, high))
    entering = ", as the logarithm of the count plus 1/2" if settings.family == "poisson" else ""
    notes = [
        f"Each curve's value at {_text(curves, time)} is its baseline. The model describes the "
        f"later times, and adjusts for it{entering}."
    ]
    censored_count = np.count_nonzero(curves.censored[first])
    if censored_count:
        notes.append(f"{censored_count:,} baselines lie under their limit, and are taken as that.")
    if len(followed) < len(curves):
        notes.append(
            f"Left out {len(curves) - len(followed):,} of the {len(curves):,} curves, which have "
            "no point after the baseline."
        )
    if wild.any():
        notes.append(f"Left out the baselines of {wild.sum():,} curves as wild.")
    return Split(later, time, tuple(notes))


def with_baseline(curves: Curves, units: Units, time: float) -> Curves:
    """New curves with their values at the fitted baseline's ``time`` as a covariate."""
    if _has_covariate(curves):
        return curves
    return _with_covariate(curves, _baselines(curves, _at(curves, units, time)))


def after_baseline(curves: Curves, units: Units, time: float) -> tuple[Curves, Ints]:
    """New curves less their points at that ``time``, and the positions of those that remain."""
    first = _at(curves, units, time)
    if first.all():
        raise InputError(
            "The new curves have no point after the baseline. For the mean that goes with a "
            f"baseline, give {BASELINE!r} in `at`."
        )
    return _without_points(curves, first)


def _at(curves: Curves, units: Units, time: float) -> Bools:
    """Which points of new curves lie at a ``time`` of the fitted ones, whose origin may differ."""
    units.require_kind(curves.axis.kind, "The curves'")
    times = units.axis.encode(curves.axis.decode(curves.times))
    return np.abs(times - time) <= ROUNDING * units.width


def _has_covariate(curves: Curves) -> bool:
    return BASELINE in (curves.covariates or {})


def _with_covariate(curves: Curves, baselines: Floats) -> Curves:
    return replace(curves, covariates={**(curves.covariates or {}), BASELINE: baselines})


def _baselines(curves: Curves, first: Bools) -> Floats:
    """The average of each curve's ``first`` points, or NaN if it has none."""
    owners = curves.curve_index[first]
    counts = np.bincount(owners, minlength=len(curves))
    totals = np.bincount(owners, curves.at_least_limits[first], minlength=len(curves))
    return np.where(counts > 0, totals / counts.clip(1), np.nan)


def _without_points(curves: Curves, dropped: Bools) -> tuple[Curves, Ints]:
    """The curves that have other points, with those alone, and their positions."""
    return outliers.without(curves, dropped), np.unique(curves.curve_index[~dropped])


def _require_shared_start(curves: Curves, first: Bools) -> None:
    when = _text(curves, curves.times.min())
    if first.all():
        raise InputError(f"`baseline=True` needs later times, and every point is at {when}.")
    count = len(np.unique(curves.curve_index[first]))
    if 2 * count <= len(curves):
        raise InputError(
            f"`baseline=True` takes each curve's value at the first time, {when}, but only "
            f"{count:,} of the {len(curves):,} curves have one. If each begins at its own time, "
            "read them with `from_start=True`. Or leave out the earlier points with `where`."
        )


def _wild_baselines(curves: Curves, time: float, settings: Choices) -> Bools:
    """Which curves begin with a wild point. Once it is a covariate, no screening would see it."""
    choices = Choices(settings.robust, log=settings.log)
    found = np.zeros(len(curves), bool)
    if settings.robust is None and settings.family is None:
        slips.require_none(prepare(curves, "gls", choices).curves, None, settings.log)
    if settings.robust:
        # Ids may repeat across groups. Without any, a curve's label is its position from 1.
        wild = prepare(replace(curves, ids=None), "gls", choices).wild_points
        assert wild is not None
        at_start = wild.times == curves.axis.decode(np.array(time))
        found[np.array(wild.ids, dtype=int)[at_start] - 1] = True
    return found


def _text(curves: Curves, time: float) -> str:
    from funestim.io.views import texts  # It loads pandas.

    (text,) = texts(curves.axis.decode(np.array([time])))
    return f"{curves.names[0] if curves.names else 't'} = {text}"
