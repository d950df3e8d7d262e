"""The fitted model, which answers in the user's units."""

import inspect
import os
import warnings
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from funestim.core.arrays import Floats
from funestim.core.curves import Curves
from funestim.core.errors import FunestimWarning, InputError
from funestim.core.results import CovarianceEstimate, MeanEstimate, Regularity
from funestim.estimators.gls import MixedModel
from funestim.estimators.gls.bands import require_level, student_quantile
from funestim.model import saving
from funestim.model.components import Components, Spectrum, axis_of, require_count
from funestim.model.derivative import slope_estimate
from funestim.model.prediction import Prediction, expected_curves
from funestim.model.robust import WildPoints, without_wild
from funestim.model.scoring import Scorer, mean_fit
from funestim.model.sources import Fitting, Notes, Summary
from funestim.model.units import MAX_COVARIANCE_GRID, MAX_MEAN_GRID, Placed, Units


class Model:
    """Curves, fitted once. Build it with :func:`fit` or :func:`load`.

    Where the data contradict an answer, its ``notes`` say so, and the model raises each such note
    once as a :class:`FunestimWarning`.
    """

    def __init__(self, source: Fitting | Summary) -> None:
        if not isinstance(source, Fitting | Summary):
            raise InputError("Build a Model with funestim.fit or funestim.load.")
        self._source, self._units = source, source.units
        self._warned: set[str] = set()

    @property
    def method(self) -> str:
        """The estimator of the mean and the covariance."""
        return self._source.method

    @property
    def domain(self) -> tuple[Any, Any]:
        """The first and the last time, in the curves' units."""
        return tuple(self._units.axis.decode(np.array(self._units.domain)))

    @property
    def curves(self) -> Curves | None:
        """The curves that were fitted. A gls model that was loaded has none."""
        return self._source.curves

    @property
    def wild_points(self) -> WildPoints | None:
        """The points that ``robust=True`` left out. A gls model that was loaded has none."""
        return self._source.wild_points

    def __repr__(self) -> str:
        source, (first, last) = self._source, self.domain
        title = (
            f"Model by {self.method}{', robust,' * source.robust} of {source.curve_count:,} "
            f"curves{' (not held)' * (self.curves is None)}, times {first} to {last}"
        )
        return "\n".join([title, *(f"  Note: {note}" for note in source.notes)])

    def mean(
        self, grid: ArrayLike | None = None, level: float | None = None, derivative: int = 0
    ) -> MeanEstimate:
        """The mean function, or its first derivative.

        Parameters
        ----------
        grid
            Increasing times in the curves' units, or how many. By default, 101 across the domain.
        level
            Such as 0.95, for a pointwise interval and, by gls, a simultaneous band.
        derivative
            1 for the slope, per unit of time: per day for dates, per hour for clock times. It rests
            on gls whatever the method, and always has an interval, by default at 0.95.

        Returns
        -------
        MeanEstimate
        """
        if not (np.isscalar(derivative) and derivative in (0, 1)):
            raise InputError(f"derivative must be 0 or 1, not {derivative!r}.")
        if not derivative:
            return self._estimate("mean", grid, MAX_MEAN_GRID, level)
        source, (shown, unit) = self._source, self._units.grid(grid, MAX_MEAN_GRID)
        require_level(level := 0.95 if level is None else level)
        result = slope_estimate(source.slope, unit, self._units.axis, level)
        notes = result.notes + self._grid_notes(grid)
        if self.method != "gls":
            notes += (f"The derivative is by gls, as {self.method} has none.",)
        notes = self._notes(notes, source.wild_alarms + source.slope.notes)
        return replace(result, grid=shown, derivative=1, notes=notes)

    def covariance(self, grid: ArrayLike | None = None) -> CovarianceEstimate:
        """The covariance function on ``grid`` × ``grid``.

        Parameters
        ----------
        grid
            Increasing times in the curves' units, or how many. By default, 101 across the domain.

        Returns
        -------
        CovarianceEstimate
        """
        return replace(self._estimate("covariance", grid, MAX_COVARIANCE_GRID), model=self)

    def regularity(self, points: ArrayLike | None = None, **options: Any) -> Regularity:
        """H, L and σ: by the model's method if it estimates them, and otherwise by the variogram.

        Parameters
        ----------
        points, **options
            As for :func:`estimate_regularity`.

        Returns
        -------
        Regularity
        """
        units, shown, unit = self._units, None, None
        if points is not None:
            shown, unit = units.grid(points, MAX_MEAN_GRID, "points")
        result = units.regularity(self._source.regularity(unit, units.options(options)))
        notes = self._notes(result.notes, self._source.alarms("regularity", result))
        return replace(result, points=result.points if shown is None else shown, notes=notes)

    def components(self, count: int | None = None) -> Components:
        """The principal components, with the scores of the curves that the model holds.

        Parameters
        ----------
        count
            How many. By default, the fewest with 95% of the variance, less those that do not stand
            out from the noise.

        Returns
        -------
        Components
        """
        require_count(count)
        result = self._leading(self._spectrum, count, None)
        return result if self.curves is None else self._scored(result, self.curves, *self._scorer)

    def scores(self, new: Curves | None = None, count: int | None = None) -> Floats:
        """Each curve's expected scores on the components, given its points.

        Parameters
        ----------
        new
            The curves to score, if not those that were fitted. They change nothing in the model.
            Points outside its domain are left out, with a warning.
        count
            As for :meth:`components`.

        Returns
        -------
        ndarray
            A row for each curve, and a column for each component.
        """
        require_count(count)
        curves, (scorer, alarms) = self._subjects(new), self._scorer
        placed = self._place(curves, scorer.model, scorer.span)
        self._notes((), alarms)
        warn(placed.notes)  # An array has no notes.
        count = count or min(self._spectrum.explaining(), self._source.signal_count)
        return scorer.scores(placed, len(curves), count)

    def predict(
        self, new: Curves | None = None, grid: ArrayLike | None = None, level: float = 0.95
    ) -> Prediction:
        """Whole curves, by their conditional expectation, with pointwise intervals.

        Parameters
        ----------
        new
            The curves to predict, if not those that were fitted. One point is enough. Points
            outside the model's domain are left out, with a note.
        grid
            Increasing times in the curves' units, or how many. By default, 101 across the domain.
        level
            The intervals' level.

        Returns
        -------
        Prediction
        """
        require_level(level)
        curves, (shown, unit) = self._subjects(new), self._units.grid(grid, MAX_MEAN_GRID)
        model, notes, alarms = self._source.predictor
        placed = self._place(curves, model)
        values, variances = expected_curves(model, placed, len(curves), unit)
        mean, error = np.interp(unit, model.mean.nodes, model.mean.values), np.sqrt(variances)
        values += mean
        margin = student_quantile(level, self._source.curve_count) * error
        notes = self._notes(notes + curves.notes + placed.notes + self._grid_notes(grid), alarms)
        lower, upper = values - margin, values + margin
        return Prediction(
            shown, values, lower, upper, error, level, mean, curves, self.method, notes
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model to a file, whole or not at all, for :func:`load`.

        A gls model's file holds no subject's id, time or value. That of any other method holds all
        the curves, since such a method needs them for each new grid.

        Parameters
        ----------
        path
            The file, such as "model.npz".
        """
        saving.write(self._source, path)

    def _estimate(
        self, target: str, grid: ArrayLike | None, limit: int, level: float | None = None
    ) -> Any:
        shown, unit = self._units.grid(grid, limit)
        result = self._units.estimate(self._source.estimate(target, unit, level))
        notes = (*result.notes, *self._grid_notes(grid))
        notes = self._notes(notes, self._source.alarms(target, result))
        return replace(result, grid=shown, method=self.method, notes=notes)

    @cached_property
    def _spectrum(self) -> Spectrum:
        return Spectrum.of(self.covariance())

    @cached_property
    def _scorer(self) -> tuple[Scorer, Notes]:
        return self._source.scorer(self._spectrum)

    def _leading(self, spectrum: Spectrum, count: int | None, share: float | None) -> Components:
        if count or share:
            return spectrum.leading(count or spectrum.explaining(share))
        wanted, signal = spectrum.explaining(), self._source.signal_count
        result = spectrum.leading(min(wanted, signal))
        if wanted <= signal:
            return result
        note = (
            f"95% of the estimated variance would take {wanted} components, but those after the "
            f"first {f'{signal} ' * (signal > 1)}do not stand out from the noise. "
            "Give `count` to keep more."
        )
        return replace(result, notes=(*result.notes, note))

    def _scored(
        self, result: Components, curves: Curves, scorer: Scorer, alarms: Notes
    ) -> Components:
        placed = self._place(curves, scorer.model, scorer.span)
        scores = scorer.scores(placed, len(curves), len(result.eigenvalues))
        notes = self._notes(result.notes + placed.notes, alarms)
        return replace(result, scores=scores, ids=curves.labels, notes=notes)

    def _subjects(self, new: Curves | None) -> Curves:
        if (curves := self.curves if new is None else new) is None:
            raise InputError("A saved gls model holds no curves. Give some as `new`.")
        return curves

    def _place(
        self, curves: Curves, model: MixedModel, span: tuple[float, float] = (0, 1)
    ) -> Placed:
        placed = self._units.place(curves, span)
        if not self._source.robust:
            return placed
        kept, count = without_wild(placed.curves, model, self._source.resolution)
        note = f"Left out {count:,} of the {len(curves.times):,} points as wild."
        said = not count or (curves is self.curves and count == len(self.wild_points or ()))
        return Placed(kept, placed.rows, placed.notes if said else (*placed.notes, note))

    def _grid_notes(self, grid: ArrayLike | None) -> Notes:
        if grid is not None or not self._source.crowded:
            return ()
        return (
            "Many of the times crowd into a short stretch, where the evenly spaced default grid "
            "may miss detail. Give a `grid` that is finer there.",
        )

    def _notes(self, notes: Notes, alarms: Notes) -> Notes:
        """All of a result's notes. Alarms that are new to this model are raised."""
        warn(alarm for alarm in dict.fromkeys(alarms) if alarm not in self._warned)
        self._warned.update(alarms)
        return tuple(dict.fromkeys((*self._source.notes, *notes, *alarms)))


def components_of(
    covariance: CovarianceEstimate,
    curves: Curves | None,
    mean: MeanEstimate | None,
    count: int | None,
    share: float | None,
) -> Components:
    """The components of any covariance. One that no model gave needs a ``mean`` for scores."""
    spectrum, model = Spectrum.of(covariance), covariance.model
    if model is None:
        result = spectrum.leading(count or spectrum.explaining(share))
    else:
        result = model._leading(spectrum, count, share)
    if curves is None:
        return result
    units = _units_around(covariance, curves) if model is None else model._units
    centre = None
    if mean is not None:
        Units(axis_of(mean.grid), units.domain).require_kind(curves.axis.kind, "The curves'")
        centre = mean_fit(replace(mean, grid=units.to_unit(mean.grid)))
    if model is not None:
        scorer, alarms = model._source.scorer(spectrum)
        if centre is not None:
            scorer, alarms = scorer.around(centre), ()
        return model._scored(result, curves, scorer, alarms)
    assert centre is not None
    scorer = Scorer.fitted(curves, centre, spectrum, units)
    placed = units.place(curves, scorer.span)
    scores = scorer.scores(placed, len(curves), len(result.eigenvalues))
    return replace(result, scores=scores, ids=curves.labels, notes=result.notes + placed.notes)


def warn(notes: Iterable[str]) -> None:
    """Raise each note as a warning, at the line that called the package."""
    for note in notes:
        frame, level = inspect.currentframe(), 1
        while frame and frame.f_globals.get("__name__", "").startswith(("funestim.", "functools")):
            frame, level = frame.f_back, level + 1
        warnings.warn(note, FunestimWarning, stacklevel=level)


def _units_around(covariance: CovarianceEstimate, curves: Curves) -> Units:
    """A domain that holds both the grid and the curves."""
    Units(axis_of(covariance.grid), curves.domain).require_kind(curves.axis.kind, "The curves'")
    ends = np.r_[curves.axis.encode(covariance.grid), curves.domain]
    return Units(curves.axis, (ends.min(), ends.max()))
