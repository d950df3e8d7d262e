"""The fitted model, which answers in the user's units."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from funestim.core.arrays import Floats
from funestim.core.curves import Curves
from funestim.core.errors import InputError
from funestim.core.notes import Notes, warn, warnings_in
from funestim.core.results import CovarianceEstimate, Effect, MeanEstimate, Regularity, Times
from funestim.mixed.inference import require_level
from funestim.model.answers import anova, applying, by_visit, effects, pearson, summary
from funestim.model.answers.components import (
    Components,
    Spectrum,
    axis_of,
    explaining,
    require_count,
)
from funestim.model.answers.difference import Difference
from funestim.model.answers.effects import Effects
from funestim.model.answers.levels import Category
from funestim.model.answers.pairs import differences
from funestim.model.answers.prediction import Prediction
from funestim.model.answers.scoring import Scorer, mean_fit
from funestim.model.checks.of_fit import Checks
from funestim.model.fit import Fit
from funestim.model.formula.design import Formula
from funestim.model.outcomes import NORMAL
from funestim.model.robust.screening import WildPoints
from funestim.model.storage import saving
from funestim.model.units import MAX_COVARIANCE_GRID, MAX_MEAN_GRID, Units

if TYPE_CHECKING:
    import pandas as pd

ON_LOGS = "The fit is on logs, and this describes the values' logarithms."

FORM_TEXTS = {
    "visits": "visits (MMRM: free at each planned visit, and interpolated between them)",
    "smooth": "smooth (penalised functions of time)",
}


class Model:
    """Curves, fitted once. Build it with :func:`fit` or :func:`load`.

    Where the data contradict an answer, its ``notes`` say so, and the model raises each such note
    once as a :class:`FunestimWarning`.

    Examples
    --------
    >>> import numpy as np, funestim as fe
    >>> rng = np.random.default_rng(0)
    >>> times = rng.uniform(0, 10, size=(100, 8))
    >>> values = times + rng.choice([-1, 1], (100, 1)) + rng.normal(0, 0.1, times.shape)
    >>> curves = fe.Curves.from_lists(times, values)
    >>> model = fe.fit(curves)
    >>> model.mean([5]).values.round(), model.mean([5], derivative=1).values.round()
    (array([5.]), array([1.]))
    """

    def __init__(self, fit: Fit, checks: Checks | None = None) -> None:
        if not isinstance(fit, Fit):
            raise InputError("Build a Model with funestim.fit or funestim.load.")
        self._fit = fit
        self._units = fit.units
        self._checks = checks or Checks(fit)
        self._warned: set[str] = set()

    @property
    def method(self) -> str:
        """The estimator of the mean and the covariance."""
        return self._fit.method

    @property
    def domain(self) -> tuple[Any, Any]:
        """The first and the last time, in the curves' units."""
        return tuple(self._units.axis.decode(np.array(self._units.domain)))

    @property
    def curves(self) -> Curves | None:
        """The curves that were fitted. A gls model that was loaded has none."""
        return self._fit.curves

    @property
    def wild_points(self) -> WildPoints | None:
        """The points that ``robust=True`` left out. A gls model that was loaded has none."""
        return self._fit.wild_points

    @property
    def terms(self) -> tuple[str, ...]:
        """The terms of the formula, each of which has an :meth:`effect`."""
        return tuple(self._fit.design.term_names) if self._fit.design else ()

    @property
    def form(self) -> str | None:
        """The form that gls took: "visits" or "smooth". None for another method."""
        return self._fit.mixed.form if self.method == "gls" else None

    @property
    def converged(self) -> bool | None:
        """True for gls, since a fit that does not converge raises an error.

        None for another method, and for a model that was saved before this was checked.
        """
        return None if self.iterations is None else True

    @property
    def iterations(self) -> int | None:
        """How often gls fitted the covariance anew before it converged."""
        return self._fit.mixed.iterations if self.method == "gls" else None

    @property
    def log_likelihood(self) -> float | None:
        """The Gaussian log likelihood of the fitted values, at the estimates of gls."""
        return self._fit.mixed.log_likelihood if self.method == "gls" else None

    @property
    def reading(self) -> Mapping[str, Any] | None:
        """How the curves were read: ``read_curves(path, **model.reading)`` reads new ones so."""
        return self._fit.reading

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle holds what the saved file does: by gls, no subject's id or points."""
        if self.method == "gls":
            return _unpickled, (saving.to_bytes(self._checks),)
        return Model, (self._fit, self._checks)

    def __copy__(self) -> Model:
        """A model never changes. A copy by way of a pickle would lose its curves."""
        return self

    def __deepcopy__(self, memo: dict[int, Any]) -> Model:
        return self

    def __repr__(self) -> str:
        fit = self._fit
        title = f"Model by {self.method}"
        kinds = [name for name in ("robust", "serial", "log") if getattr(fit.settings, name)]
        if fit.outcome != NORMAL:
            kinds.append(fit.outcome)
        if kinds:
            title += f", {', '.join(kinds)},"
        title += f" of {fit.curve_count:,} curves"
        if self.curves is None:
            title += " (not held)"
        if fit.subject_count:
            title += f" of {fit.subject_count:,} subjects"
        first, last = self.domain
        lines = [f"{title}, times {first} to {last}"]
        if self.form:
            lines.append(f"  Form: {FORM_TEXTS[self.form]}")
        if self.terms:
            lines.append(f"  Terms: {', '.join(self.terms)}")
        lines += [f"  Note: {note}" for note in fit.notes]
        return "\n".join(lines)

    def mean(
        self,
        grid: ArrayLike | None = None,
        level: float | None = None,
        derivative: int = 0,
        *,
        at: Mapping[str, Any] | None = None,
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
        at
            Values of the formula's covariates. By default, the mean is that of all the curves.
            A number far outside the fitted curves' range is refused.

        Returns
        -------
        MeanEstimate
        """
        _require_derivative(derivative)
        shown, unit = self._units.grid(grid, MAX_MEAN_GRID)
        row = None
        notes: Notes = ()
        levels: Iterable[str] = ()
        if at is not None:
            design = self._design("`at`")
            row, notes = design.row_at(at)
            design.require_near(at)
            levels = design.chosen(at)
        span = effects.span_of(self._fit, levels, unit)
        notes += self._grid_notes(grid)
        if not derivative:
            result = effects.within_span(effects.mean(self._fit, row, unit, level), span)
            return self._finished(self._units.estimate(result), shown, notes)
        if level is None:
            level = 0.95
        require_level(level)
        result = effects.within_span(effects.slope(self._fit, row, unit, level), span)
        found = self._checks.on("units") + self._checks.on("data")
        if self.method == "gls":
            found += self._checks.on("mean")
        return replace(result, grid=shown, notes=self._notes(*result.notes, *notes, *found))

    def effect(
        self, term: str, grid: ArrayLike | None = None, level: float = 0.95, derivative: int = 0
    ) -> Effect | Effects:
        """A term's effect on the mean, as a function of time, with its interval, band and p-value.

        Parameters
        ----------
        term
            As in the formula, such as "age" or "sex:age"; or one level, such as "arm[placebo]".
        grid
            Increasing times in the curves' units, or how many. By default, 101 across the domain.
        level
            That of the interval and of the band.
        derivative
            1 for the effect's slope. For a category, that is the difference of the levels' slopes.

        Returns
        -------
        Effect or Effects
            For a number, the change of the mean with one unit of it. For a category, that from its
            first level. A term with several effects gives them all, with one test.
        """
        require_level(level)
        _require_derivative(derivative)
        self._design("An effect")
        shown, unit = effects.grid_of_tests(self._fit, grid)
        found, p_value = effects.of_term(self._fit, term, unit, level, int(derivative))
        found = [self._finished(each, shown, self._grid_notes(grid)) for each in found]
        return found[0] if len(found) == 1 else Effects(found, p_value)

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """A table with a row for each effect: one for a number, and one for each later level.

        Parameters
        ----------
        level
            That of the intervals.

        Returns
        -------
        pandas.DataFrame
            The ``term``, and the ``p_value`` for that whole term having no effect at any time. Then
            which of its ``effects`` the row is about, and that one's ``average`` over time, with
            its ``lower`` and ``upper`` limit, ``average_p_value`` and degrees of ``freedom``.
            If points or curves were ``left_out``, a last column says how many.
        """
        self._design("A summary")
        found = {term: self.effect(term, level=level) for term in self.terms}
        return summary.table(found, self._fit.notes)

    def by_visit(
        self,
        term: str | None = None,
        grid: ArrayLike | None = None,
        level: float = 0.95,
        *,
        reference: Any = None,
        at: Mapping[str, Any] | None = None,
    ) -> pd.DataFrame:
        """Each level's adjusted mean at each visit, and its difference from the first level.

        Parameters
        ----------
        term
            A category of the formula, or a number with two values. By default the curves' groups,
            or else the first such.
        grid
            Increasing times in the curves' units. By default, the planned ones.
        level
            That of the intervals. Each interval and p-value holds alone.
        reference
            The level to subtract, if not the first.
        at
            Values of other covariates. By default, a number is at its average over the subjects,
            and a category's levels count equally.

        Returns
        -------
        pandas.DataFrame
            A row for each time ``t`` and ``level``: the number ``n`` of subjects seen; the ``mean``
            with ``mean_lower``, ``mean_upper`` and ``mean_standard_error``; and the ``difference``,
            or the ``ratio``, with ``lower``, ``upper``, ``standard_error``, ``freedom`` and
            ``p_value``. Its notes are in ``attrs["notes"]``.
        """
        require_level(level)
        self._design("A table by visit")
        category = Category(self._fit, term, reference, at)
        return self._noted(*by_visit.table(self._fit, category, grid, level))

    def anova(self, grid: ArrayLike | None = None) -> pd.DataFrame:
        """Tests of each term, of time, and of each term by time.

        A term is averaged over the factors that it interacts with, as in :meth:`by_visit`.

        Parameters
        ----------
        grid
            The times, which count equally. By default the planned ones, or else 101 even ones.

        Returns
        -------
        pandas.DataFrame
            ``term`` and ``p_value``. The row "arm" tests that the arms are alike on average over
            the times, "arm:time" that their differences stay the same, and "time" that the mean
            does. Its notes are in ``attrs["notes"]``.
        """
        if self.method != "gls":
            raise InputError('An analysis of variance needs a model by `method="gls"`.')
        return self._noted(*anova.table(self._fit, grid))

    def compare(
        self,
        term: str | None = None,
        grid: ArrayLike | None = None,
        level: float = 0.95,
        *,
        pairs: str = "reference",
        reference: Any = None,
        at: Mapping[str, Any] | None = None,
    ) -> tuple[Difference, ...]:
        """The differences between a category's adjusted means, as functions of time.

        Parameters
        ----------
        term, reference, at
            As for :meth:`by_visit`.
        grid
            Increasing times in the curves' units, or how many. By default, 101 across the domain.
        level
            That of the intervals and of the bands.
        pairs
            "reference" sets each level against the first, and "all" against every earlier one.

        Returns
        -------
        tuple of Difference
            Their bands and p-values hold their level over all the pairs and all the times.
        """
        require_level(level)
        self._design("A comparison")
        category = Category(self._fit, term, reference, at)
        shown, unit = effects.grid_of_tests(self._fit, grid)
        found = differences(self._fit, category, pairs, unit, level)
        return tuple(self._finished(each, shown, self._grid_notes(grid)) for each in found)

    def covariance(
        self, grid: ArrayLike | None = None, *, part: str = "total"
    ) -> CovarianceEstimate:
        """The covariance function on ``grid`` × ``grid``, of what any covariates leave.

        Parameters
        ----------
        grid
            Increasing times in the curves' units, or how many. By default, 101 across the domain.
        part
            With subjects, "between" is what a subject's curves share, and "within" is the rest.

        Returns
        -------
        CovarianceEstimate
        """
        shown, unit = self._units.grid(grid, MAX_COVARIANCE_GRID)
        result = self._units.estimate(self._fit.estimate("covariance", unit, part=part))
        notes = self._grid_notes(grid)
        if self._fit.log:
            notes += (ON_LOGS,)
        return replace(self._finished(result, shown, notes), model=self)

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
        units = self._units
        shown = None
        unit = None
        if points is not None:
            shown, unit = units.grid(points, MAX_MEAN_GRID, "points")
        result = units.regularity(self._fit.regularity(unit, units.options(options)))
        notes = self._notes(*result.notes, *self._checks.on_result(result))
        if shown is None:
            shown = result.points
        return replace(result, points=shown, notes=notes, names=self._fit.names)

    def components(self, count: int | None = None, *, part: str = "total") -> Components:
        """The principal components, with the scores of the curves that the model holds.

        Parameters
        ----------
        count
            How many. By default, the fewest with 95% of the variance, less those that do not stand
            out from the noise.
        part
            As for :meth:`covariance`. The components of a part have no scores.

        Returns
        -------
        Components
        """
        require_count(count)
        if part != "total":
            return self._spectrum_of(self.covariance(part=part)).leading(count)
        result = self._leading(self._spectrum, count, None)
        if self.curves is None:
            return result
        return self._scored(result, self.curves, self._scorer)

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
        curves = self._new_or_fitted(new)
        scorer = self._scorer
        placed = applying.place(self._fit, curves, scorer.model, scorer.span)
        self._notes(*self._checks.on("mean"))
        warn(placed.notes)  # An array has no notes.
        count = count or min(explaining(self._spectrum.eigenvalues), self._fit.signal_count)
        return scorer.scores(placed, len(curves), count)

    def predict(
        self, new: Curves | None = None, grid: ArrayLike | None = None, level: float = 0.95
    ) -> Prediction:
        """Whole curves, by their conditional expectation, with pointwise intervals.

        Parameters
        ----------
        new
            The curves to predict, if not those that were fitted. One point is enough. Points
            outside the model's domain are left out, with a note. A curve with a subject also draws
            on that subject's other curves, among ``new`` and among those that the model holds.
        grid
            Increasing times in the curves' units, or how many. By default, 101 across the domain.
        level
            The intervals' level.

        Returns
        -------
        Prediction
        """
        require_level(level)
        curves = self._new_or_fitted(new)
        shown, unit = self._units.grid(grid, MAX_MEAN_GRID)
        return self._predicted(applying.predict(self._fit, curves, unit, level), grid, shown)

    def residuals(self, new: Curves | None = None) -> pd.DataFrame:
        """Each point, less the mean that gls gives its curve.

        Parameters
        ----------
        new
            The curves, if not those that were fitted.

        Returns
        -------
        pandas.DataFrame
            ``id``, ``t`` and ``y``; the ``fitted`` mean; the ``residual``; and that over its
            standard deviation, ``standardised``. In a fit on logs, the last two are of logarithms.
            With a ``family``, they are Pearson's. A censored value has neither.
        """
        if self.method != "gls":
            raise InputError('Residuals need a model by `method="gls"`.')
        if self._fit.outcome != NORMAL:
            return pearson.residuals(self._fit, self._new_or_fitted(new))
        return applying.residuals(self._fit, self._new_or_fitted(new))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model to a file, whole or not at all, for :func:`load`.

        A gls model's file holds no subject's id, time or value. That of any other method holds all
        the curves, since such a method needs them for each new grid.

        Parameters
        ----------
        path
            The file, such as "model.npz".
        """
        saving.write(self._checks, path)

    def _design(self, what: str) -> Formula:
        if self._fit.design is None:
            raise InputError(f"{what} needs a model that was fitted with a `formula`.")
        return self._fit.design

    def _finished(self, result: Any, grid: Any, notes: Notes) -> Any:
        notes = self._notes(*result.notes, *notes, *self._checks.on_result(result))
        return replace(result, grid=grid, method=self.method, notes=notes, names=self._fit.names)

    def _noted(self, table: pd.DataFrame, notes: Notes) -> pd.DataFrame:
        found = self._checks.on("data") + self._checks.on("units") + self._checks.on("mean")
        table.attrs["notes"] = self._notes(*notes, *found)
        return table

    def _predicted(self, result: Prediction, grid: ArrayLike | None, shown: Times) -> Prediction:
        """A prediction on the user's grid, with the notes of all that it rests on."""
        predictor = self._fit.predictor
        notes: Notes = ()
        for estimate in predictor.estimates:
            notes += estimate.notes + self._checks.on_result(estimate)
        notes += predictor.notes + result.curves.notes + result.notes + self._grid_notes(grid)
        return replace(result, grid=shown, notes=self._notes(*notes), names=self._fit.names)

    @cached_property
    def _spectrum(self) -> Spectrum:
        return self._spectrum_of(self.covariance())

    def _spectrum_of(self, covariance: CovarianceEstimate) -> Spectrum:
        return Spectrum.of(covariance, self._fit.measured(self._units.to_unit(covariance.grid)))

    @cached_property
    def _scorer(self) -> Scorer:
        return self._fit.scorer(self._spectrum)

    def _leading(self, spectrum: Spectrum, count: int | None, share: float | None) -> Components:
        if count or share:
            return spectrum.leading(count, share)
        wanted = explaining(spectrum.eigenvalues)
        signal = self._fit.signal_count
        result = spectrum.leading(min(wanted, signal))
        if wanted <= signal:
            return result
        first = "first" if signal == 1 else f"first {signal}"
        note = (
            f"95% of the estimated variance would take {wanted} components, but those after the "
            f"{first} do not stand out from the noise. Give `count` to keep more."
        )
        return replace(result, notes=(*result.notes, note))

    def _scored(
        self, result: Components, curves: Curves, scorer: Scorer, own_mean: bool = True
    ) -> Components:
        placed = applying.place(self._fit, curves, scorer.model, scorer.span)
        scores = scorer.scores(placed, len(curves), len(result.eigenvalues))
        notes = result.notes + placed.notes
        if own_mean:
            notes += self._checks.on("mean")
        return replace(result, scores=scores, ids=curves.labels, notes=self._notes(*notes))

    def _new_or_fitted(self, new: Curves | None) -> Curves:
        curves = self.curves if new is None else new
        if curves is None:
            raise InputError("A saved or pickled gls model holds no curves. Give some as `new`.")
        return curves

    def _grid_notes(self, grid: ArrayLike | None) -> Notes:
        if grid is not None or not self._fit.crowded:
            return ()
        return (
            "Many of the times crowd into a short stretch, where the evenly spaced default grid "
            "may miss detail. Give a `grid` that is finer there.",
        )

    def _notes(self, *notes: str) -> Notes:
        """All of a result's notes. The warnings among them are raised, if they are new."""
        warn(note for note in warnings_in(notes) if note not in self._warned)
        self._warned.update(warnings_in(notes))
        return tuple(dict.fromkeys((*self._fit.notes, *notes)))


def _require_derivative(derivative: int) -> None:
    if not (np.isscalar(derivative) and derivative in (0, 1)):
        raise InputError(f"derivative must be 0 or 1, not {derivative!r}.")


def _unpickled(content: bytes) -> Model:
    checks = saving.from_bytes(content)
    return Model(checks.fit, checks)


def components_of(
    covariance: CovarianceEstimate,
    curves: Curves | None,
    mean: MeanEstimate | None,
    count: int | None,
    share: float | None,
) -> Components:
    """The components of any covariance. One that no model gave needs a ``mean`` for scores."""
    model = covariance.model
    if model is None:
        spectrum = Spectrum.of(covariance)
        result = spectrum.leading(count, share)
    else:
        spectrum = model._spectrum_of(covariance)
        result = model._leading(spectrum, count, share)
    if curves is None:
        return result
    units = _units_around(covariance, curves) if model is None else model._units
    centre = None
    if mean is not None:
        Units(axis_of(mean.grid), units.domain).require_kind(curves.axis.kind, "The curves'")
        values = np.log(mean.values) if model and model._fit.log else mean.values
        centre = mean_fit(replace(mean, grid=units.to_unit(mean.grid), values=values))
    if model is not None:
        scorer = model._fit.scorer(spectrum)
        if centre is None:
            return model._scored(result, curves, scorer)
        return model._scored(result, curves, scorer.around(centre), own_mean=False)
    assert centre is not None
    scorer = Scorer.fitted(curves, centre, spectrum, units)
    placed = units.place(curves, scorer.span)
    scores = scorer.scores(placed, len(curves), len(result.eigenvalues))
    return replace(result, scores=scores, ids=curves.labels, notes=result.notes + placed.notes)


def _units_around(covariance: CovarianceEstimate, curves: Curves) -> Units:
    """A domain that holds both the grid and the curves."""
    Units(axis_of(covariance.grid), curves.domain).require_kind(curves.axis.kind, "The curves'")
    ends = np.r_[curves.axis.encode(covariance.grid), curves.domain]
    return Units(curves.axis, (ends.min(), ends.max()))
