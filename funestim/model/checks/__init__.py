"""Checks read a finished fit and return notes. docs/inference.md has their rules.

Nothing that fits imports them.
"""

from collections.abc import Callable

import numpy as np

from funestim import estimators
from funestim.core.arrays import Floats
from funestim.core.curves import Curves
from funestim.core.notes import Notes, WarningNote, prefixed
from funestim.core.results import CovarianceEstimate, Estimate, Regularity
from funestim.model import robust
from funestim.model.bins import ENOUGH_POINTS
from funestim.model.checks.residuals import dominant_points, missed_mean, slope_in_noise
from funestim.model.fit import Fit


class Checks:
    """The checks of one fit. Each runs once, and a saved model brings what they ``found``."""

    def __init__(self, fit: Fit, found: dict[str, Notes] | None = None) -> None:
        self.fit, self._found = fit, found or {}

    def on(self, topic: str) -> Notes:
        """The notes on one of the ``TOPICS``."""
        if topic not in self._found:
            self._found[topic] = TOPICS[topic](self.fit)
        return self._found[topic]

    def on_result(self, result: Estimate | Regularity) -> Notes:
        """All that the data hold against a result."""
        fit, notes = self.fit, self.on("data")
        if not isinstance(result, CovarianceEstimate | Regularity):
            notes += self.on("mean")
        if fit.method == "gls":  # Its covariance is valid, and its noise is around the mean.
            return notes
        if isinstance(result, CovarianceEstimate):
            notes += _impossible(fit.kept, result.values)
        noise = (
            np.array(result.sigma**2) if isinstance(result, Regularity) else result.noise_variance
        )
        if noise is None or not np.isfinite(noise).any():
            return notes
        return notes + _warnings(slope_in_noise(fit.kept, float(np.nanmean(noise))))


def _on_data(fit: Fit) -> Notes:
    """What bears on every result."""
    return () if fit.settings.robust else _by_group(fit, fit.kept, _wild)


def _on_mean(fit: Fit) -> Notes:
    """What bears on the mean, and on all that rests on it."""
    curves = fit.kept
    if not hasattr(estimators.load(fit.method), "mean"):
        return ()
    if fit.method != "gls":
        return _warnings(missed_mean(curves, lambda t: fit.estimate("mean", t).values, fit.method))
    mean = fit.mixed.mean
    at_average = curves.with_values(fit.residuals.values + mean.at_points(fit.unit))

    def missed(part: Curves) -> Notes:
        return missed_mean(part, lambda t: np.interp(t, mean.nodes, mean.values[0]), "gls")

    return _by_group(fit, at_average, missed)


TOPICS: dict[str, Callable[[Fit], Notes]] = {"data": _on_data, "mean": _on_mean}


def _by_group(fit: Fit, curves: Curves, check: Callable[[Curves], Notes]) -> Notes:
    """Warnings on the curves, or on each group if the groups are being compared."""
    if fit.settings.reference is None:
        return _warnings(check(curves))
    parts = curves.by_group().items()
    return sum((prefixed(f"The group {name!r}", _warnings(check(x))) for name, x in parts), ())


def _wild(curves: Curves) -> Notes:
    """Curves that fan out can end in a leap, so a robust fit must agree where one is cheap."""
    notes = dominant_points(curves)
    if notes and len(curves.times) <= ENOUGH_POINTS and not robust.screen(curves)[1]:
        return ()
    return notes


def _impossible(curves: Curves, covariance: Floats) -> Notes:
    """Smoothers that fit each pair of times alone can give what no covariance has."""
    variances, spread = np.diag(covariance), float(np.ptp(curves.values)) ** 2
    notes = []
    if count := np.count_nonzero(variances < -1e-12 * spread):
        notes.append(
            f"The estimated variance is negative at {count:,} of the {len(variances):,} times. "
            "Method 'gls' always gives a valid covariance."
        )
    if count := np.count_nonzero(np.abs(covariance) > spread):
        notes.append(
            f"At {count:,} pairs of times the covariance exceeds the square of the values' "
            "whole range, and should not be trusted."
        )
    return tuple(notes)


def _warnings(notes: Notes) -> Notes:
    return tuple(map(WarningNote, notes))
