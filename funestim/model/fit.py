"""The one object that holds a fit. It works on [0, 1], and each part is found when first needed."""

from copy import deepcopy
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from funestim import estimators, mixed
from funestim.core.arrays import Bools, Floats, Ints
from funestim.core.curves import Curves
from funestim.core.errors import EstimationError, InputError
from funestim.core.notes import Notes, WarningNote
from funestim.core.results import Regularity
from funestim.estimators import gls, variogram
from funestim.estimators.gls.notes import FEW_TIMES, time_count
from funestim.mixed import Coefficients, MixedModel, marginal
from funestim.model import baseline, dependence, outcomes, preparing, scales
from funestim.model.answers.components import Spectrum, explaining
from funestim.model.answers.rank import signal_count
from funestim.model.answers.scoring import Scorer, as_gaussian, mean_fit
from funestim.model.checks.dropout import drop_out
from funestim.model.checks.peers import Peers
from funestim.model.preparing import Choices
from funestim.model.robust import screening, slips
from funestim.model.schedule import Schedule
from funestim.model.units import DEFAULT_GRID_SIZE, Units, require_curves
from funestim.smoothing.coverage import MIN_REACH, covered_pairs, covered_points, is_interrupted
from funestim.smoothing.crowding import crowded_grid

DEFAULT_GRID = np.linspace(0, 1, DEFAULT_GRID_SIZE)
COVERAGE_GRID = np.linspace(0, 1, 4 * DEFAULT_GRID_SIZE - 3)  # It holds the default grid.
PARTS = ("total", "between", "within")


class Predictor(NamedTuple):
    """A Gaussian ``model``, the mean and covariance ``estimates`` behind it, and notes on it."""

    model: MixedModel
    estimates: list[Any]
    notes: Notes


def checked(method: str, target: str, options: dict[str, Any]) -> dict[str, Any]:
    """The options, if the method takes them for that target."""
    function = getattr(estimators.load(method, target), target)
    estimators.check_options(function, options, f"The method {method!r}")
    return options


def default_method(curves: Curves, options: dict[str, Any], settings: Choices) -> str:
    """gls, unless there are ``options``, of which it has none. Those of gkp select that."""
    if not options:
        return "gls"
    require_curves(curves)
    if settings.log:
        curves = preparing.on_logs(curves)
    if drop_out(Peers(curves), "gkp"):
        raise InputError(
            f"`{next(iter(options))}` is no option of gls, and would select 'gkp'. But curves "
            "drop out for their values, so its estimates would be biased. Leave out the option, or "
            'give `method="gkp"` to have them all the same.'
        )
    return "gkp"


def build(curves: Curves, method: str, options: dict[str, Any], settings: Choices) -> "Fit":
    """Fit a method at once. ``options`` are the user's, with bandwidths in the curves' units."""
    units = Units.of(curves)
    if "level" in options:
        raise InputError("A fit has no `level`. Give it to the model's mean or predict.")
    by_target = _options_by_target(method, units.options(options))
    fit = Fit(curves, method, by_target, settings)
    first_target = next(iter(by_target))
    fit.estimate(first_target, DEFAULT_GRID)  # So that the work, and any failure, comes now.
    return fit


def _options_by_target(method: str, options: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """For the method's mean and its covariance, those of the options that each takes."""
    module = estimators.load(method)
    targets = [target for target in estimators.TARGETS if hasattr(module, target)]
    if not targets:
        estimators.load(method, "mean")  # Refuses it, and names the methods that would do.
    declared = {target: estimators.options_of(getattr(module, target)) for target in targets}
    by_target: dict[str, dict[str, Any]] = {target: {} for target in targets}
    for name, value in options.items():
        knowing = [target for target in targets if name in declared[target]]
        taking = [target for target in knowing if declared[target][name].accepts(value)]
        for target in taking or knowing or targets:  # The Fit refuses an option that none takes.
            by_target[target][name] = value
    return by_target


class Fit:
    """A method on its curves.

    A gls fit that was saved holds no curves: :meth:`restored` gives it the parts that rest on them.

    Parameters
    ----------
    curves
        The user's. They are validated here.
    options
        For "mean" and "covariance", the method's options, with bandwidths on [0, 1].

    Attributes
    ----------
    kept, unit
        The curves as they are fitted, in the user's times and on [0, 1].
    design, rows
        The formula's coding, and its matrix of shape (curves, coefficients). None without one.
    outcome
        "normal", "censored", or the family.
    baseline_time
        With a baseline, its time as ``Curves`` hold theirs. ``curves`` are then the later points.
    """

    curves: Curves | None = None
    wild_points: screening.WildPoints | None = None
    baseline_time: float | None = None
    stored_slope: Coefficients | None = None  # Some files hold the derivative: see older_formats.

    def __init__(
        self, curves: Curves, method: str, options: dict[str, dict[str, Any]], settings: Choices
    ) -> None:
        require_curves(curves)
        module = estimators.load(method)
        for target, given in options.items():
            checked(method, target, given)
        baseline_notes: Notes = ()
        if method == "gls":
            if settings.baseline:
                curves, self.baseline_time, baseline_notes = baseline.split(curves, settings)
            curves = dependence.with_units(curves, settings)
        prepared = preparing.prepare(curves, method, settings)
        self.kept = replace(prepared.curves, notes=prepared.curves.notes + baseline_notes)
        self.design = prepared.design
        self.rows = prepared.rows
        self.wild_points = prepared.wild_points
        self._covariates = prepared.covariates
        self.outcome = outcomes.outcome_of(self.kept, settings.family)
        if method == "gls" and settings.robust is None and settings.family is None:
            slips.require_none(self.kept, self.rows, settings.log)
        if method == "gls" and settings.serial is None:
            note = dependence.sequence_note(self.kept, self.rows)
            if note:
                settings = replace(settings, serial=True)
                self.kept = replace(self.kept, notes=(*self.kept.notes, note))
        self.curves = curves
        self.method = method
        self.options = options
        self.settings = settings
        self.units = Units.of(curves)
        self.notes = self.kept.notes
        self.curve_count = len(self.kept)
        self.subject_count = len(set(self.kept.subjects or ()))
        self.names = curves.names
        self.reading = curves.reading
        self.has_errors = curves.errors is not None and method == "gls"
        self.unit = self.kept.on_unit_interval()
        self._estimator: Any = None if method == "gls" else estimators.bind(module, self.unit)
        self._on_default_grid: dict[str, Any] = {}
        if self.outcome != outcomes.NORMAL:
            self.notes += outcomes.silence_notes(self._marginal, self.units)

    @classmethod
    def restored(cls, **parts: Any) -> "Fit":
        """A gls fit from the values of its attributes."""
        fit = cls.__new__(cls)
        vars(fit).update(parts, method="gls", options={})
        return fit

    @property
    def log(self) -> bool:
        """Whether the fit is to the values' logarithms."""
        return self.settings.log

    @property
    def scale(self) -> scales.Scale:
        """The way from the coefficients back to the user's scale."""
        if self.settings.family is not None:
            return scales.OF_FAMILY[self.settings.family]
        return scales.LOGS if self.log else scales.IDENTITY

    @cached_property
    def mixed(self) -> MixedModel:
        """The model of gls, on which slopes and averages rest whatever the method."""
        if self.outcome != outcomes.NORMAL:
            return self._marginal.model
        return mixed.fit(self.unit, self.rows, form=self.settings.form, sequence=self._sequence)

    @cached_property
    def _marginal(self) -> marginal.MarginalFit:
        family = self.settings.family
        form = self.settings.form
        return marginal.fit(
            self.unit, self.rows, self._cells, family=family, form=form, sequence=self._sequence
        )

    @cached_property
    def _cells(self) -> dict[str, Bools]:
        """The curves of each level, and of each combination of levels."""
        return {} if self.design is None else self.design.cells(self._covariates)

    @property
    def _sequence(self) -> Ints | None:
        return preparing.sequence_of(self.kept) if self.settings.serial else None

    @cached_property
    def residuals(self) -> Curves:
        """The kept curves on [0, 1], less the means that gls gives them."""
        unit = self.unit
        return unit.with_values(unit.values - self.mixed.coefficients.at_points(unit, self.rows))

    def mean_at(self, row: Floats | None) -> Coefficients:
        """The mean by gls, for a row of the design or at the average one."""
        return self.mixed.mean if row is None else self.mixed.coefficients.contrast(row[None])

    def estimate(
        self,
        target: str,
        grid: Floats,
        level: float | None = None,
        row: Floats | None = None,
        part: str = "total",
    ) -> Any:
        """The mean or the covariance. Nothing in it is shared with another result.

        Parameters
        ----------
        target
            "mean" or "covariance".
        grid
            Times in [0, 1].
        level
            That of the mean's interval, if one is wanted.
        row
            A row of the design, of shape (coefficients,). By default, the average one.
        part
            One of ``PARTS`` of the covariance.
        """
        if target == "covariance":
            outcomes.require_normal(self.outcome, "The covariance, with all that rests on it,")
        options = dict(self.options.get(target, {}))
        if level is not None:
            options["level"] = level
        if level is not None or target not in self.options:  # The rest was checked with the fit.
            checked(self.method, target, options)
        matrix = None if part == "total" else self._part(part)
        if self.method == "gls":
            if target == "mean":
                return self._gls_mean(grid, level, row)
            return self._gls_covariance(grid, matrix)
        if level is not None:
            self._require_independent_curves()
        if level is not None or not np.array_equal(grid, DEFAULT_GRID):
            return deepcopy(self._by_estimator(target, grid, options))
        if target not in self._on_default_grid:
            self._on_default_grid[target] = self._by_estimator(target, grid, options)
        return deepcopy(self._on_default_grid[target])

    def regularity(self, points: Floats | None, options: dict[str, Any]) -> Regularity:
        """By the method if it estimates that, and otherwise by the variogram."""
        outcomes.require_normal(self.outcome, "The regularity")
        if self.curves is None:
            raise InputError("The regularity needs the curves, and a saved gls model holds none.")
        method = self.method
        estimator = self._estimator
        if not hasattr(estimator, "regularity"):
            curves = self.unit if self.design is None else self.residuals
            method = "variogram"
            estimator = variogram.Estimator(curves, lambda: self.residuals)
        returned = estimator.regularity(points, **checked(method, "regularity", options))
        result = estimators.as_result(returned, "regularity", points, method)
        return replace(deepcopy(result), method=method)

    def covered(self, grid: Floats, pairs: bool = False) -> Bools:
        """Which times of a grid on [0, 1], or which ``pairs`` of them, some curve covers."""
        if self.curves is not None:
            if pairs:
                return covered_pairs(self.unit, grid)
            return covered_points(self.unit, grid)
        nearest = (grid * (len(COVERAGE_GRID) - 1)).round().astype(int)
        if pairs:
            return self.coverage[np.ix_(nearest, nearest)]
        return self.coverage[nearest, nearest]

    def measured(self, grid: Floats) -> Bools:
        """The times that components integrate over: all but stretches that gls only bridges.

        Planned visits, and times that thin out after a dose, stand for the gaps between them.
        """
        thinning = self.crowded and not self.interrupted
        if self.method != "gls" or self.mixed.form == "visits" or thinning:
            return np.ones(len(grid), bool)
        # Coverage reaches a little way into a stretch without points.
        before = self.covered((grid - MIN_REACH).clip(0))
        after = self.covered((grid + MIN_REACH).clip(max=1))
        return self.covered(grid) & before & after

    @cached_property
    def coverage(self) -> Bools:
        """Which pairs of ``COVERAGE_GRID`` some curve covers."""
        return covered_pairs(self.unit, COVERAGE_GRID)

    @cached_property
    def spans(self) -> dict[str, list[float]]:
        """The stretch on which each level of a category was seen."""
        if self.design is None:
            return {}
        return preparing.level_spans(self.kept, self._cells)

    @cached_property
    def schedule(self) -> Schedule | None:
        """Who was seen at the planned times. A model that was saved without that has None."""
        return Schedule.of(self.unit, self._cells)

    @property
    def planned_times(self) -> Floats:
        """The times on [0, 1] that the curves share, if any."""
        if self.mixed.visits is not None:
            return self.mixed.visits
        return np.array(self.schedule.times if self.schedule else [])

    @cached_property
    def paired(self) -> bool:
        """Whether any curve has two points."""
        return bool(self.kept.counts.max() > 1)

    @cached_property
    def time_count(self) -> int:
        """How many distinct times there are, as far as they are few."""
        return time_count(self.unit)

    @cached_property
    def resolution(self) -> float:
        """The step of rounded values, within a few of which no new point is wild."""
        return screening.resolution(self.kept) if self.settings.robust else 0.0

    @cached_property
    def crowded(self) -> bool:
        """Whether the default grid cannot follow the times."""
        return crowded_grid(self.unit) is not None

    @cached_property
    def interrupted(self) -> bool:
        """Whether the curves break off for a stretch, and then go on as densely as before."""
        return is_interrupted(self.unit)

    @cached_property
    def slope_notes(self) -> Notes:
        """Why the mean may have no derivative."""
        if self.time_count <= FEW_TIMES:
            note = (
                f"The derivative is unknown (NaN): it needs {FEW_TIMES + 1} distinct times, and "
                f"the curves have {self.time_count}. Compare the means at those times instead."
            )
            return (WarningNote(note),)
        note = (
            "The mean is too rough to have a derivative: a rough curve explains the data clearly "
            "better than any smooth one. These are the slopes of a smoothed mean, and their "
            "intervals do not hold."
        )
        if not self.mixed.rough:
            return ()
        return (WarningNote(note),)

    @cached_property
    def signal_count(self) -> int:
        """How many components stand out from the noise."""
        if self.outcome != outcomes.NORMAL:
            return 1
        try:
            covariance = self.estimate("covariance", DEFAULT_GRID)
            spectrum = Spectrum.of(covariance, self.measured(DEFAULT_GRID))
        except EstimationError:  # No curve has two points, or none differs from the mean.
            return 1
        unit = self.unit
        residuals = unit.with_values(unit.values - self._centre.at_points(unit, self.rows))
        loadings = np.sqrt(spectrum.eigenvalues)[:, None] * spectrum.functions
        nodes = DEFAULT_GRID[spectrum.known]
        return signal_count(residuals, nodes, loadings[: explaining(spectrum.eigenvalues)])

    def scorer(self, spectrum: Spectrum) -> Scorer:
        """What scores curves on these components."""
        if self.method == "gls":
            return Scorer.under(self.mixed, spectrum, self.units)
        return Scorer.fitted(self.kept, self._centre, spectrum, self.units)

    @cached_property
    def predictor(self) -> Predictor:
        """What predictions rest on, whatever the method."""
        outcomes.require_normal(self.outcome, "A prediction")
        nodes = DEFAULT_GRID if self.method == "gls" else self._nodes
        mean = self.estimate("mean", nodes)
        covariance = self.estimate("covariance", nodes)
        if self.method == "gls":
            return Predictor(self.mixed, [mean, covariance], ())
        model, notes = as_gaussian(self.unit, mean, covariance, self.method)
        return Predictor(model, [mean, covariance], notes)

    def _gls_mean(self, grid: Floats, level: float | None, row: Floats | None) -> Any:
        mean = self.mean_at(row)
        return gls.mean_of(self.mixed, mean, grid, level, self.covered(grid), self.time_count)

    def _gls_covariance(self, grid: Floats, matrix: Floats | None) -> Any:
        """From a ``matrix`` at the nodes, by default the whole covariance."""
        model = self.mixed
        gls.require_pairs(self.paired)
        if matrix is None:
            matrix = model.covariance
        covered = self.covered(grid, pairs=True)
        return gls.covariance_of(model, matrix, grid, covered, self.time_count)

    def _by_estimator(self, target: str, grid: Floats, options: dict[str, Any]) -> Any:
        returned = getattr(self._estimator, target)(grid.copy(), **options)
        return estimators.as_result(returned, target, grid, self.method)

    def _require_independent_curves(self) -> None:
        subjects_repeat = 0 < self.subject_count < self.curve_count
        if self.settings.serial or self.kept.crossed or subjects_repeat:
            raise InputError(
                f"The intervals of {self.method!r} assume independent curves, and these are not. "
                'Give `method="gls"`.'
            )

    def _part(self, part: str) -> Floats:
        """The covariance between subjects, or within them, at the nodes."""
        if part not in PARTS:
            raise InputError(f"part must be one of {', '.join(map(repr, PARTS))}, not {part!r}.")
        if self.method != "gls" or self.mixed.shared is None:
            raise InputError(
                "Parts between and within subjects need method 'gls', and curves that were read "
                "with `subject`, of which some subject has several."
            )
        between = self.mixed.shared @ self.mixed.shared.T
        if part == "between":
            return between
        return self.mixed.covariance - between

    @cached_property
    def _nodes(self) -> Floats:
        """The grid on which another method's estimates make a Gaussian model."""
        uneven = crowded_grid(self.unit)
        return DEFAULT_GRID if uneven is None else uneven

    @cached_property
    def _centre(self) -> Coefficients:
        """The means that components vary around."""
        if not hasattr(self._estimator, "mean"):
            return self.mixed.coefficients
        return mean_fit(self.estimate("mean", self._nodes))
