"""Where a model's answers come from: a method on its curves, or what a gls fit leaves of them.

Both kinds work on [0, 1], and have the same methods. An *alarm* is a note that the data contradict
an estimate, which is a warning too.
"""

from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from funestim import estimators
from funestim.core.arrays import Bools, Floats
from funestim.core.curves import Curves
from funestim.core.errors import EstimationError, InputError
from funestim.core.results import Estimate, Regularity
from funestim.estimators import gls, variogram
from funestim.estimators.gls.basis import NODES
from funestim.estimators.gls.completion import complete, positive_part
from funestim.estimators.gls.crowding import crowded_nodes
from funestim.model import checks
from funestim.model.components import Spectrum
from funestim.model.derivative import SlopeFit, fit_slope
from funestim.model.rank import signal_count
from funestim.model.robust import WildPoints, screen
from funestim.model.scoring import Scorer, gaussian_model, mean_fit
from funestim.model.units import DEFAULT_GRID_SIZE, Units, require_curves
from funestim.smoothing.coverage import covered_pairs
from funestim.smoothing.interpolation import interpolate_surface

Notes = tuple[str, ...]

DEFAULT_GRID = np.linspace(0, 1, DEFAULT_GRID_SIZE)
COVERAGE_GRID = np.linspace(0, 1, 4 * DEFAULT_GRID_SIZE - 3)  # It holds the default grid.
SMOOTHERS = ("cy", "zw")


def checked(method: str, target: str, options: dict[str, Any]) -> dict[str, Any]:
    """The options, if the method takes them for that target."""
    function = getattr(estimators.load(method, target), target)
    estimators.check_options(function, options, f"The method {method!r}")
    return options


def build(curves: Curves, method: str, options: dict[str, Any], robust: bool) -> "Fitting":
    """Fit a method, with each of the user's options given to the targets that take it."""
    require_curves(curves)
    if "level" in options:
        raise InputError("A fit has no `level`. Give it to the model's mean or predict.")
    module, options = estimators.load(method), Units.of(curves).options(options)
    targets = [target for target in estimators.TARGETS if hasattr(module, target)]
    if not targets:
        estimators.load(method, "mean")  # Refuses it, and names the methods that would do.
    declared = {target: estimators.options_of(getattr(module, target)) for target in targets}
    shares: dict[str, dict[str, Any]] = {target: {} for target in targets}
    for name, value in options.items():
        knowing = [target for target in targets if name in declared[target]]
        taking = [target for target in knowing if declared[target][name].accepts(value)]
        for target in taking or knowing or targets:  # An option that none takes is refused below.
            shares[target][name] = value
    fitting = Fitting(curves, method, shares, robust)
    fitting.estimate(targets[0], DEFAULT_GRID)  # So that the work, and any failure, comes now.
    return fitting


class Fitting:
    """A method on its curves. Each part is fitted when it is first needed, and then kept.

    ``options`` holds each target's own, with bandwidths on [0, 1].
    """

    def __init__(
        self, curves: Curves, method: str, options: dict[str, dict[str, Any]], robust: bool
    ) -> None:
        require_curves(curves)
        if robust not in (True, False):
            raise InputError(f"robust must be True or False, not {robust!r}.")
        module = estimators.load(method)
        for target, given in options.items():
            checked(method, target, given)
        self.curves, self.method, self.options, self.robust = curves, method, options, bool(robust)
        self.wild_points: WildPoints | None
        self.kept, self.wild_points = screen(curves) if robust else (curves, None)
        require_curves(self.kept)
        self.units, self.curve_count, self.notes = Units.of(curves), len(self.kept), self.kept.notes
        self._unit = self.kept.on_unit_interval()
        self._gls = gls.Estimator(self._unit)
        self._estimator: Any = self._gls if method == "gls" else estimators.bind(module, self._unit)
        self._defaults: dict[str, Any] = {}

    def estimate(self, target: str, grid: Floats, level: float | None = None) -> Any:
        """The mean or the covariance. Nothing in it is shared with another result."""
        asked = {} if level is None else {"level": level}
        options = checked(self.method, target, self.options.get(target, {}) | asked)
        usual = not asked and np.array_equal(grid, DEFAULT_GRID)
        if not (usual and (result := self._defaults.get(target))):
            returned = getattr(self._estimator, target)(grid.copy(), **options)
            result = estimators.as_result(returned, target, grid, self.method)
            if target == "covariance":
                result = replace(result, notes=(*result.notes, *self._impossible(result.values)))
            if usual:
                self._defaults[target] = result
        return deepcopy(result)

    def regularity(self, points: Floats | None, options: dict[str, Any]) -> Regularity:
        """By the method if it estimates that, and otherwise by the variogram."""
        method, estimator = self.method, self._estimator
        if not hasattr(estimator, "regularity"):
            method, estimator = "variogram", variogram.Estimator(self._unit, self._gls)
        returned = estimator.regularity(points, **checked(method, "regularity", options))
        result = estimators.as_result(returned, "regularity", points, method)
        return replace(deepcopy(result), method=method)

    def alarms(self, target: str, result: Estimate | Regularity) -> Notes:
        """What the data hold against this result."""
        alarms = self.wild_alarms + (self.mean_alarms if target == "mean" else ())
        if self.method == "gls":  # Its noise is what is left around the mean.
            return alarms
        if isinstance(result, Regularity):
            return alarms + checks.slope_in_noise(self.kept, result.sigma**2)
        if result.noise_variance is not None and np.isfinite(result.noise_variance).any():
            variance = float(np.nanmean(result.noise_variance))
            return alarms + checks.slope_in_noise(self.kept, variance)
        return alarms

    @cached_property
    def wild_alarms(self) -> Notes:
        """Whether a few points dominate.

        Curves that fan out can end in a leap, so a robust fit must agree where one is cheap.
        """
        alarms = () if self.robust else checks.dominant_points(self.kept)
        if alarms and len(self.kept.times) <= checks.ENOUGH_POINTS and not screen(self.kept)[1]:
            return ()
        return alarms

    @cached_property
    def resolution(self) -> float:
        """The step of rounded values, within a few of which no new point is wild."""
        return checks.resolution(self.curves) if self.robust else 0.0

    @cached_property
    def crowded(self) -> bool:
        """Whether the default grid cannot follow the times."""
        return self._nodes is not NODES

    @cached_property
    def slope(self) -> SlopeFit:
        """The mean's derivative, which rests on gls whatever the method."""
        return fit_slope(self.kept, self._gls.model)

    @cached_property
    def signal_count(self) -> int:
        """How many components stand out from the noise."""
        spectrum = Spectrum.of(self.estimate("covariance", DEFAULT_GRID))
        mean, unit = self._centre[0], self._unit
        residuals = unit.with_values(unit.values - np.interp(unit.times, mean.nodes, mean.values))
        loadings = np.sqrt(spectrum.eigenvalues)[:, None] * spectrum.functions
        nodes = DEFAULT_GRID[spectrum.known]
        return signal_count(residuals, nodes, loadings[: spectrum.explaining()])

    def scorer(self, spectrum: Spectrum) -> tuple[Scorer, Notes]:
        """What scores curves on these components, and the alarms about its mean."""
        mean, alarms = self._centre
        if self.method == "gls":
            return Scorer.under(self._gls.model, spectrum, self.units), alarms
        return Scorer.fitted(self.kept, mean, spectrum, self.units), alarms

    @cached_property
    def predictor(self) -> tuple[gls.MixedModel, Notes, Notes]:
        """The estimates as a Gaussian model, with their notes and their alarms."""
        method, nodes = self.method, NODES if self.method == "gls" else self._nodes
        mean, covariance = (self.estimate(target, nodes) for target in estimators.TARGETS)
        notes, alarms = mean.notes + covariance.notes, self.alarms("mean", mean)
        if method == "gls":
            return self._gls.model, notes, alarms
        known = np.isfinite(np.diag(covariance.values))
        if known.sum() < 2:
            raise EstimationError(f"The {method} covariance is unknown here. Try method 'gls'.")
        if np.isnan(covariance.values).any():
            notes += (
                "Unknown values of the estimates were filled in, and the intervals ignore that. "
                "Method 'gls' suits such designs better.",
            )
        if method in SMOOTHERS:
            notes += (
                f"The {method} covariance is smooth, so it takes the curves' own wiggles for "
                "noise. For rough curves the intervals are far too narrow. Method 'gls' allows "
                "for them.",
            )
        matrix = positive_part(complete(covariance.values[np.ix_(known, known)]))
        matrix = interpolate_surface(matrix, nodes[known], nodes)
        centre = mean_fit(mean, matrix / self.curve_count)
        return gaussian_model(self._unit, centre, nodes, matrix), notes, alarms

    def summary(self) -> "Summary":
        """All that a gls model needs of its curves."""
        try:
            count = self.signal_count
        except EstimationError:  # No curve has two points, or none differs from the mean.
            count = 1
        # The reader's other notes may name subjects.
        zone = [note for note in self.curves.notes if note.startswith("The times have a time zone")]
        return Summary(
            self.units,
            self.robust,
            self.resolution,
            self.curve_count,
            self._gls.model,
            self.slope,
            count,
            bool(self.kept.counts.max() > 1),
            self.crowded,
            covered_pairs(self._unit, COVERAGE_GRID),
            (*zone, *self.notes[len(self.curves.notes) :]),
            tuple(self._gls.notes),
            self.wild_alarms,
            self.mean_alarms,
        )

    @cached_property
    def _nodes(self) -> Floats:
        nodes = crowded_nodes(self._unit)
        return NODES if nodes is None else nodes

    @cached_property
    def _centre(self) -> tuple[gls.MeanFit, Notes]:
        """The mean that components vary around, and its alarms."""
        if self.method == "gls":
            return self._gls.model.mean, self.mean_alarms
        if not hasattr(self._estimator, "mean"):
            return self._gls.model.mean, ()
        return mean_fit(self.estimate("mean", self._nodes)), self.mean_alarms

    @cached_property
    def mean_alarms(self) -> Notes:
        """Whether the mean misses the data."""

        def mean_at(times: Floats) -> Floats:
            if self.method == "gls":
                return gls.mean_of(self._gls.model, times).values
            return self.estimate("mean", times).values

        pulled = checks.pulled_to_ties(self.kept, mean_at) if self.method == "gls" else ()
        return pulled or checks.missed_mean(self.kept, mean_at, self.method)

    def _impossible(self, covariance: Floats) -> Notes:
        """Smoothers that fit each pair of times alone can give what no covariance has."""
        variances, spread = np.diag(covariance), float(np.ptp(self.kept.values)) ** 2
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


@dataclass(frozen=True, eq=False)
class Summary:
    """A gls fit without its curves. It holds no subject's id, time or value.

    ``paired`` tells whether any curve had two points. ``covered`` marks the pairs of
    ``COVERAGE_GRID`` that some curve covered.
    """

    units: Units
    robust: bool
    resolution: float
    curve_count: int
    mixed: gls.MixedModel
    slope: SlopeFit
    signal_count: int
    paired: bool
    crowded: bool
    covered: Bools
    notes: Notes
    cautions: Notes
    wild_alarms: Notes
    mean_alarms: Notes

    method = "gls"
    curves = wild_points = None

    def estimate(self, target: str, grid: Floats, level: float | None = None) -> Any:
        """The mean or the covariance."""
        nearest = (grid * (len(self.covered) - 1)).round().astype(int)
        if target == "mean":
            checked("gls", target, {"level": level})
            notes = self._notes(~self.covered[nearest, nearest], "grid points")
            return replace(gls.mean_of(self.mixed, grid, level), notes=notes)
        if not self.paired:
            raise EstimationError("Every curve had a single point, so the model has no covariance.")
        unseen = ~self.covered[np.ix_(nearest, nearest)]
        notes = self._notes(unseen, "pairs (s, t)")
        return replace(gls.covariance_of(self.mixed, grid), notes=notes, extrapolated=unseen)

    def regularity(self, points: Floats | None, options: dict[str, Any]) -> Regularity:
        """It cannot be had."""
        raise InputError("The regularity needs the curves, and a saved gls model holds none.")

    def alarms(self, target: str, result: Estimate | Regularity) -> Notes:
        """What the data held against the fit."""
        return self.wild_alarms + (self.mean_alarms if target == "mean" else ())

    def scorer(self, spectrum: Spectrum) -> tuple[Scorer, Notes]:
        """What scores curves on these components, and the alarms about its mean."""
        return Scorer.under(self.mixed, spectrum, self.units), self.mean_alarms

    @cached_property
    def predictor(self) -> tuple[gls.MixedModel, Notes, Notes]:
        """The model, with its notes and its alarms."""
        mean, covariance = (self.estimate(target, NODES) for target in estimators.TARGETS)
        return self.mixed, mean.notes + covariance.notes, self.alarms("mean", mean)

    def summary(self) -> "Summary":
        """Itself."""
        return self

    def _notes(self, unseen: Bools, what: str) -> Notes:
        note = (
            f"No curve covered {unseen.sum():,} of the {unseen.size:,} {what}. "
            "The values there are the model's extrapolation."
        )
        return (*self.cautions, note) if unseen.any() else self.cautions
