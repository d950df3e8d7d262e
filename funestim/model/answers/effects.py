"""Contrasts of the coefficients in the user's units: slopes, effects, and averages of any."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from funestim.core.arrays import Bools, Floats
from funestim.core.errors import InputError
from funestim.core.notes import Notes
from funestim.core.results import Average, Effect, Interval, MeanEstimate, Times
from funestim.estimators.gls.notes import FEW_TIMES
from funestim.mixed import Coefficients, inference
from funestim.mixed.inference import Inference
from funestim.mixed.nodes import through
from funestim.model.fit import COVERAGE_GRID, Fit
from funestim.model.scales import Change, Scale, unchanged
from funestim.model.units import Units
from funestim.smoothing.interpolation import interpolate

M = TypeVar("M", bound=MeanEstimate)

MAX_TESTED_GRID = 2_000  # Each time holds all the draws.
END_SLACK = 0.05  # Of the domain: the random times of one level stop a little short of its ends.
PER = {"date": "day", "clock": "hour"}


class Contrast(NamedTuple):
    """The function ``weights`` @ β, which is unknown beyond its ``span`` of [0, 1]."""

    weights: Floats
    name: str
    span: tuple[float, float]
    notes: Notes = ()

    @classmethod
    def of_column(cls, fit: Fit, row: int, span: tuple[float, float]) -> "Contrast":
        """One coefficient itself. Row 0 would be the mean."""
        design = fit.design
        assert design is not None
        weights = np.eye(len(design.columns) + 1)[row]
        return cls(weights, design.columns[row - 1], span, design.conditions(row))

    def known(self, times: Floats) -> Bools:
        """Which of the times lie in the span."""
        low, high = self.span
        return (low <= times) & (times <= high)


class Effects(tuple[Effect, ...]):
    """The effects of a term that has several, such as a category's levels against the first.

    Their bands hold all at once. Index them by position or by name.

    Examples
    --------
    >>> import numpy as np, funestim as fe
    >>> rng = np.random.default_rng(0)
    >>> values = np.repeat([0, 1, 3], 20)[:, None] + rng.normal(0, 0.5, (60, 9))
    >>> curves = fe.Curves.from_matrix(values, covariates={"diet": np.repeat(["a", "b", "c"], 20)})
    >>> effects = fe.fit(curves, formula="diet").effect("diet")
    >>> round(effects["c"].average().value), effects.p_value < 0.001
    (3, True)
    """

    p_value: float
    """For all of them being zero at every time. It is the same whichever level is the first."""

    def __new__(cls, effects: Iterable[Effect], p_value: float = np.nan) -> "Effects":
        self = super().__new__(cls, effects)
        self.p_value = p_value
        return self

    def plot(self, ax: Any = None) -> Any:
        """Draw them all, with their bands, on ``ax`` or on a new figure."""
        from funestim.plots.functions import plot_effects

        return plot_effects(self, ax)

    def average(
        self, low: Any = None, high: Any = None, level: float | None = None
    ) -> dict[str, Average]:
        """Each effect's :meth:`Effect.average`, under its name."""
        return {effect.name: effect.average(low, high, level) for effect in self}

    def __getitem__(self, key: Any) -> Any:
        if not isinstance(key, str):
            return super().__getitem__(key)
        for effect in self:
            if effect.name == key or effect.name.endswith(f"[{key}]"):
                return effect
        raise InputError(f"Choose from: {', '.join(effect.name for effect in self)}.")


@dataclass(frozen=True, eq=False)
class Window:
    """Averages one function over any stretch of the ``span`` on which it is known.

    ``function`` is called only for an average, since another method than gls must fit gls for it.
    ``shown`` brings the average's limits to the user's scale.
    """

    function: Callable[[], Coefficients]
    units: Units
    shown: Change
    span: tuple[float, float]
    bounds: tuple[float, float] = (-np.inf, np.inf)
    notes: Notes = ()

    def __call__(self, low: Any, high: Any, level: float) -> Average:
        times, ends = self.units.grid([low] if low == high else [low, high], 2, "window")
        if ends[0] < self.span[0] - 1e-9 or ends[-1] > self.span[1] + 1e-9:
            first, last = self.units.times(np.array(self.span))
            raise InputError(f"Nothing is known outside {first} to {last}. Narrow the window.")
        averaged = inference.average(self.function(), ends[0], ends[-1])
        found = Inference(averaged, [ends[:1]], bounds=self.bounds)
        interval = _changed(self.shown(found.interval(level)), lambda x: x[0])
        return Average(
            float(interval.centre), interval, found.p_value(), times[0], times[-1], self.notes
        )


def mean(fit: Fit, row: Floats | None, grid: Floats, level: float | None) -> MeanEstimate:
    """The mean by the fit's method, for a ``row`` of the design or at the average one."""
    result = fit.estimate("mean", grid, level, row)
    shown = fit.scale.of_mean
    if fit.method == "gls":
        window = Window(_constant(fit.mean_at(row)), fit.units, shown, (0, 1), fit.mixed.bounds)
    else:
        notes = (f"The average is by gls, as {fit.method} has no error for it.",)
        window = Window(partial(fit.mean_at, row), fit.units, shown, (0, 1), notes=notes)
    return rescaled(replace(result, window=window), shown, fit.scale.mean_notes)


def slope(fit: Fit, row: Floats | None, grid: Floats, level: float) -> MeanEstimate:
    """The mean's first derivative, per unit of the user's time."""
    covered = COVERAGE_GRID[fit.covered(COVERAGE_GRID)]
    span = (covered[0], covered[-1])
    notes = list(fit.slope_notes)
    function = fit.stored_slope
    if function is None:
        function = inference.slope(fit.mean_at(row), fit.units.width)
        unknown = (grid < span[0]) | (grid > span[1]) | (fit.time_count <= FEW_TIMES)
    else:
        unknown = np.isnan(np.interp(grid, function.nodes, function.values[0]))
    found = Inference(function, [grid])
    interval = _masked(found.interval(level), unknown)
    band = None
    window = None
    if fit.stored_slope is None:  # A stored one lacks the covariance between its times.
        band = _masked(found.band(level), unknown)
        window = Window(_constant(function), fit.units, unchanged, span)
    if unknown.any() and not notes:
        notes.append("The derivative is unknown (NaN) beyond the times that were observed.")
    notes += _per_unit_of_time(fit) + fit.scale.slope_notes
    if fit.method != "gls":
        notes.append(f"The derivative is by gls, as {fit.method} has none.")
    return MeanEstimate(
        grid,
        interval.centre,
        method="gls",
        notes=tuple(notes),
        interval=interval,
        band=band,
        derivative=1,
        names=fit.names,
        window=window,
    )


def of_term(
    fit: Fit, term: str, grid: Floats, level: float, derivative: int
) -> tuple[list[Effect], float]:
    """A term's effects or their slopes, and the p-value for all of them being zero."""
    design = fit.design
    assert design is not None
    contrasts = []
    for row in design.find(term):
        low, high = span_of(fit, design.compared(row, fit.spans), grid)
        if derivative and fit.mixed.visits is not None:  # Beyond them, nothing shows a slope.
            low = max(low, fit.mixed.visits[0])
            high = min(high, fit.mixed.visits[-1])
        contrasts.append(Contrast.of_column(fit, row, (low, high)))
    found = effects(fit, contrasts, [grid] * len(contrasts), level, derivative=derivative)
    if len(found) > 1 and np.isfinite([each.values for each in found]).all():
        return found, inference.joint_p_value(_functions(fit, contrasts, derivative), grid)
    # Levels that end at different times have no one test, but their bands hold all at once.
    return found, float(np.fmin.reduce([each.p_value for each in found]))


def effects(
    fit: Fit,
    contrasts: Sequence[Contrast],
    grids: Sequence[Floats],
    level: float,
    family: int = 1,
    derivative: int = 0,
) -> list[Effect]:
    """Some contrasts as functions of time, tested together.

    Parameters
    ----------
    grids
        For each, its times in [0, 1].
    family
        How many such sets of tests share the ``level``.
    derivative
        1 for their slopes, which stay on the scale of the fit.
    """
    scale = _scale_of_slopes(fit) if derivative else fit.scale
    known = [contrast.known(grid) for contrast, grid in zip(contrasts, grids, strict=True)]
    for contrast, inside in zip(contrasts, known, strict=True):
        if not inside.any():
            raise InputError(f"The curves of {contrast.name} share no time of the `grid`.")
    tested = [grid[inside] for grid, inside in zip(grids, known, strict=True)]
    found = Inference(_functions(fit, contrasts, derivative), tested, family=family)
    results = []
    for k, contrast in enumerate(contrasts):
        interval = _on_whole_grid(found.interval(level, k), known[k])
        band = _on_whole_grid(found.band(level, k), known[k])
        function = _constant(_functions(fit, [contrast], derivative))
        effect = Effect(
            fit.units.times(grids[k]),
            interval.centre,
            method="gls",
            notes=contrast.notes + unknown_note(known[k]),
            interval=interval,
            band=band,
            p_value=found.p_value(k),
            name=contrast.name,
            ratio=scale.ratio,
            derivative=derivative,
            names=fit.names,
            window=Window(function, fit.units, scale.of_effect, contrast.span),
        )
        results.append(rescaled(effect, scale.of_effect, scale.effect_notes))
    return results


def _functions(fit: Fit, contrasts: Sequence[Contrast], derivative: int) -> Coefficients:
    functions = fit.mixed.coefficients.contrast(np.array([each.weights for each in contrasts]))
    if not derivative:
        return functions
    visits = fit.mixed.visits
    if visits is not None:  # The data tell the change from one to the next, and nothing finer.
        nodes = functions.nodes
        at_visits = interpolate(np.eye(len(nodes)), nodes, visits)
        chords = interpolate(at_visits, visits, nodes)
        functions = functions.along_time(chords.T)
    return inference.slope(functions, fit.units.width)


def _scale_of_slopes(fit: Fit) -> Scale:
    """An effect's slope is never a ratio."""
    if fit.time_count <= FEW_TIMES:
        raise InputError(
            f"A `derivative` needs {FEW_TIMES + 1} distinct times, and the model has "
            f"{fit.time_count}. Compare the effects at those times instead."
        )
    notes = _per_unit_of_time(fit)
    if fit.mixed.visits is not None:
        notes += ("Between two visits, this is the average slope from the one to the other.",)
    else:
        notes += (
            "An effect is not assumed to be smooth, so its slope at one time is very uncertain. "
            "The slope's `average` over a stretch of time is much surer.",
        )
    if fit.scale.ratio:
        notes += (
            f"This is the slope of the logarithm of the {fit.scale.effect_name}: a difference of "
            "relative rates of change, with 0 for none.",
        )
    return Scale(effect_notes=notes)


def _per_unit_of_time(fit: Fit) -> Notes:
    kind = fit.units.axis.kind
    return (f"The derivative is per {PER[kind]}.",) if kind in PER else ()


def grid_of_tests(fit: Fit, grid: Any) -> tuple[Times, Floats]:
    """The times of an effect, in the user's units and on [0, 1]."""
    shown, even = fit.units.grid(grid, MAX_TESTED_GRID)
    if not (grid is None or isinstance(grid, int | np.integer)):
        return shown, even
    moved = tested_grid(fit, even)
    return (shown, even) if moved is even else (fit.units.times(moved), moved)


def tested_grid(fit: Fit, even: Floats) -> Floats:
    """An ``even`` grid that the user left to us. A test must not step over a planned visit."""
    if fit.time_count == 1 and len(fit.planned_times):  # As after a baseline. No other is known.
        return fit.planned_times
    visits = fit.mixed.visits
    return even if visits is None else through(even, visits)


def span_of(fit: Fit, levels: Iterable[str], grid: Floats) -> tuple[float, float]:
    """The :func:`seen_span` of some levels, which must hold some time of the ``grid``."""
    names = cells_among(fit.spans, levels)
    low, high = seen_span(fit, names)
    if not ((low <= grid) & (grid <= high)).any():
        raise InputError(
            f"The curves of {' and '.join(names)} were not seen at any time of the `grid`."
        )
    return low, high


def seen_span(fit: Fit, levels: Iterable[str]) -> tuple[float, float]:
    """The stretch on which all these levels were seen, each as "factor[level]".

    Beyond it, only the prior would speak.
    """
    names = cells_among(fit.spans, levels)
    if not names:
        return 0.0, 1.0
    spans = np.array([fit.spans[name] for name in names])
    low = spans[:, 0].max() - END_SLACK
    high = spans[:, 1].min() + END_SLACK
    # Where no level was seen, all are alike, and the limits widen as they do for the mean.
    every = np.array(list(fit.spans.values()))
    if low <= every[:, 0].min():
        low = 0.0
    if high >= every[:, 1].max():
        high = 1.0
    return float(low), float(high)


def cells_among(cells: Iterable[str], levels: Iterable[str]) -> list[str]:
    """Those of the ``cells`` that are one of the ``levels``, or a combination of them."""
    levels = set(levels)
    return [name for name in cells if name in levels or set(name.split("&")) <= levels]


def unknown_note(known: Bools) -> Notes:
    """Why a result is NaN at some times, if it is."""
    if known.all():
        return ()
    return (
        f"The result is unknown (NaN) at {np.sum(~known):,} of the {len(known):,} grid points, "
        "which lie outside the times of one of the groups or levels.",
    )


def within_span(result: MeanEstimate, span: tuple[float, float]) -> MeanEstimate:
    """A mean or its slope on a grid of [0, 1], made unknown beyond the ``span``."""
    unknown = (result.grid < span[0]) | (result.grid > span[1])
    if not unknown.any():
        return result
    return replace(
        result,
        values=np.where(unknown, np.nan, result.values),
        interval=result.interval and _masked(result.interval, unknown),
        band=result.band and _masked(result.band, unknown),
        window=replace(result.window, span=span) if isinstance(result.window, Window) else None,
        notes=result.notes + unknown_note(~unknown),
    )


def _constant(function: Coefficients) -> Callable[[], Coefficients]:
    """A call that returns ``function``. Unlike a lambda, it can be pickled."""
    return partial(_identity, function)


def _identity(function: Coefficients) -> Coefficients:
    return function


def _changed(limits: Interval, change: Callable[[Floats], Floats]) -> Interval:
    parts = "lower", "upper", "centre", "standard_error", "freedom"
    return replace(limits, **{name: change(getattr(limits, name)) for name in parts})  # type: ignore[arg-type]


def _masked(limits: Interval, unknown: Any) -> Interval:
    return _changed(limits, lambda x: np.where(unknown, np.nan, x))


def _on_whole_grid(limits: Interval, known: Any) -> Interval:
    """Limits at the ``known`` times of a grid, on all of it."""
    return _masked(_changed(limits, lambda x: x[known.cumsum() - 1]), ~known)


def rescaled(result: M, shown: Change, notes: Notes) -> M:
    """A result with its values and limits on the user's scale, and the ``notes`` that say so."""
    values = result.values
    without_width = Interval(values, values, np.nan, values, np.zeros_like(values))
    return replace(
        result,
        values=shown(without_width).centre,
        interval=result.interval and shown(result.interval),
        band=result.band and shown(result.band),
        notes=result.notes + notes,
    )
