"""Checks read a finished fit and return notes. This module says which bear on which results."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from funestim import estimators
from funestim.core.arrays import Floats
from funestim.core.curves import Curves
from funestim.core.notes import Notes, WarningNote, prefixed
from funestim.core.results import CovarianceEstimate, Estimate, Regularity
from funestim.mixed.events import bounds_of
from funestim.model.checks.alike import dependence
from funestim.model.checks.dropout import drop_out
from funestim.model.checks.misses import missed_mean
from funestim.model.checks.peers import Peers
from funestim.model.checks.scale import growing_spread
from funestim.model.checks.steps import (
    dominant_points,
    noise_bound,
    overstated_errors,
    slope_in_noise,
)
from funestim.model.fit import Fit
from funestim.model.outcomes import NORMAL

# What bears on every result; on intervals and tests; and on the mean and all that rests on it.
TOPICS = ("data", "units", "mean")
ALL_EQUAL = (
    "All the values are equal, so the intervals have no width. They say nothing of rare events "
    "that these curves happened not to show."
)
AT_BOUND = (
    "Many values lie at a bound, as with rare events. The intervals of {!r} are far too narrow "
    "where few do not. Method 'gls' allows for that."
)
ROUGHLY = "For this kind of outcome, that allowance for drop-out is only approximate."
SKEWED_DROP_OUT = (
    "Curves also seem to end for their values, so without logs the later means are biased."
)


class Checks:
    """The checks of one fit. Each runs once, and a saved model brings what they ``found``."""

    def __init__(self, fit: Fit, found: dict[str, Notes] | None = None) -> None:
        self.fit = fit
        self._found = found or {}

    def on(self, topic: str) -> Notes:
        """The notes on one of the ``TOPICS``."""
        if topic not in self._found:
            checks = {"data": self._on_data, "units": self._on_units, "mean": self._on_mean}
            self._found[topic] = checks[topic]()
        return self._found[topic]

    def on_result(self, result: Estimate | Regularity) -> Notes:
        """All that the data hold against a result."""
        fit = self.fit
        notes = self.on("data")
        if not isinstance(result, CovarianceEstimate | Regularity):
            notes += self.on("units") + self.on("mean")
        if fit.method == "gls":  # Its covariance is valid, and its noise is around the mean.
            return notes
        if getattr(result, "interval", None) and np.isfinite(bounds_of(fit.kept.values)).any():
            notes += (WarningNote(AT_BOUND.format(fit.method)),)
        if isinstance(result, CovarianceEstimate):
            notes += _impossible(fit.kept, result.values)
        return notes + self._on_noise(result)

    def _on_noise(self, result: Estimate | Regularity) -> Notes:
        if isinstance(result, Regularity):
            variances = np.array(result.sigma**2)
        elif result.noise_variance is not None:
            variances = result.noise_variance
        else:
            return ()
        known = np.isfinite(variances)
        if not known.any():
            return ()
        return _warnings(slope_in_noise(self._noise_bound, float(variances[known].mean())))

    def _on_data(self) -> Notes:
        fit = self.fit
        if fit.settings.family is not None:
            return ()
        notes = _warnings(overstated_errors(fit.kept)) if fit.has_errors else ()
        if fit.settings.robust is not None or np.isfinite(bounds_of(fit.kept.values)).all():
            return notes  # Between two bounds, as with events, no point is wild.
        return notes + self._named(map(dominant_points, self._parts))

    def _on_units(self) -> Notes:
        fit = self.fit
        if np.ptp(fit.kept.values) == 0:
            return () if fit.settings.family else (WarningNote(ALL_EQUAL),)
        if fit.settings.serial:
            return ()
        return _warnings(dependence(fit.kept, fit.rows, fit.settings, fit.method))

    def _on_mean(self) -> Notes:
        fit = self.fit
        if not hasattr(estimators.load(fit.method), "mean"):
            return ()
        dropping = drop_out(self._peers, fit.method)
        if fit.outcome != NORMAL:  # The other checks take the points to scatter around the mean.
            return dropping and (*dropping, ROUGHLY)
        notes = dropping + self._misses(bool(dropping))
        if fit.log or self.on("data"):  # Wild points would pass for a spread that grows.
            return notes
        spread = growing_spread(self._peers)
        if spread and dropping and fit.method == "gls":
            return (*notes, WarningNote(f"{spread[0]} {SKEWED_DROP_OUT}"))
        return notes + spread

    def _misses(self, dropping: bool) -> Notes:
        fit = self.fit

        def mean_at(times: Floats) -> Floats:
            if fit.method != "gls":
                return fit.estimate("mean", times).values
            values = np.interp(times, fit.mixed.mean.nodes, fit.mixed.mean.values[0])
            if not dropping:
                return values
            # After drop-out, the mean of all who began is not that of the points.
            last_times = fit.unit.times[fit.unit.offsets[1:] - 1]
            return np.where(times <= last_times.min(), values, np.nan)

        settings = fit.settings
        recorded = fit.kept.values
        return self._named(
            missed_mean(x, mean_at, fit.method, settings, recorded) for x in self._parts
        )

    def _named(self, found: Iterable[Notes]) -> Notes:
        """The notes on each of the ``_parts``, as warnings that name any group."""
        if self.fit.settings.reference is None:
            return _warnings(*found)
        names = dict.fromkeys(self.fit.kept.groups or ())
        notes: Notes = ()
        for name, own in zip(names, found, strict=True):
            notes += prefixed(f"The group {name!r}", _warnings(own))
        return notes

    @cached_property
    def _parts(self) -> list[Curves]:
        """The curves less the effects of their covariates: by group, if groups are compared."""
        fit = self.fit
        curves = self.fit.kept
        if fit.design is not None:
            curves = curves.with_values(fit.residuals.values + fit.mixed.mean.at_points(fit.unit))
        if fit.settings.reference is None:
            return [curves]
        return list(curves.by_group().values())

    @cached_property
    def _noise_bound(self) -> float:
        return noise_bound(self.fit.kept)

    @cached_property
    def _peers(self) -> Peers:
        return Peers(self.fit.kept, self.fit.rows)


def _impossible(curves: Curves, covariance: Floats) -> Notes:
    """Smoothers that fit each pair of times alone can give what no covariance has."""
    variances = np.diag(covariance)
    spread = float(np.ptp(curves.values)) ** 2
    notes = []
    count = np.count_nonzero(variances < -1e-12 * spread)
    if count:
        notes.append(
            f"The estimated variance is negative at {count:,} of the {len(variances):,} times. "
            "Method 'gls' always gives a valid covariance."
        )
    count = np.count_nonzero(np.abs(covariance) > spread)
    if count:
        notes.append(
            f"At {count:,} pairs of times the covariance exceeds the square of the values' "
            "whole range, and should not be trusted."
        )
    return tuple(notes)


def _warnings(notes: Notes) -> Notes:
    return tuple(map(WarningNote, notes))
