"""The fitted model of several variables, which answers in the user's units."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar, overload

import numpy as np
from numpy.typing import ArrayLike

from funestim.core.arrays import Floats
from funestim.core.curves import Curves
from funestim.core.errors import InputError
from funestim.core.notes import Notes, prefixed, warn
from funestim.core.results import CovarianceEstimate, Effect, MeanEstimate
from funestim.mixed.inference import require_level
from funestim.mixed.nodes import interpolate_variance
from funestim.model.answers.components import Components, explaining, require_count
from funestim.model.answers.effects import Effects
from funestim.model.answers.prediction import Prediction
from funestim.model.checks.of_fit import Checks
from funestim.model.fit import DEFAULT_GRID
from funestim.model.joint import predicting, spectrum
from funestim.model.joint.linking import build_joint, naming
from funestim.model.joint.links import Links
from funestim.model.joint.matching import aligned, all_ids, require_variables
from funestim.model.joint.results import CrossCovariance, JointComponents, stacked
from funestim.model.model import ON_LOGS, Model
from funestim.model.outcomes import outcome_of, require_normal
from funestim.model.preparing import Choices
from funestim.model.storage import archive, joint_saving
from funestim.model.units import MAX_COVARIANCE_GRID, MAX_MEAN_GRID

if TYPE_CHECKING:
    import pandas as pd

T = TypeVar("T")
Grid = ArrayLike | Mapping[str, ArrayLike | None] | None


class _Variable(Model):
    """One variable's model, whose warnings name it."""

    def __init__(self, name: str, checks: Checks) -> None:
        super().__init__(checks.fit, checks)
        self._name = name

    def _notes(self, *notes: str) -> Notes:
        super()._notes(*prefixed(self._name, notes))
        return tuple(dict.fromkeys((*self._fit.notes, *notes)))


class JointModel:
    """Several variables, fitted together. Build it with :func:`fit` on a dict, or :func:`load`.

    Most answers are dicts by variable. A ``grid`` is a size, times, or a dict of them by variable.

    Examples
    --------
    >>> import numpy as np, funestim as fe
    >>> rng = np.random.default_rng(0)
    >>> times, levels = rng.uniform(size=(100, 6)), rng.normal(size=(100, 1))
    >>> hip, knee = (k * levels + rng.normal(0, 0.1, times.shape) for k in (1, -2))
    >>> model = fe.fit(
    ...     {"hip": fe.Curves.from_lists(times, hip), "knee": fe.Curves.from_lists(times, knee)}
    ... )
    >>> new = {"hip": fe.Curves.from_lists([[0.2, 0.7]], [[1.0, 1.0]])}
    >>> model.predict(new, grid=[0.5])["knee"].values.round()
    array([[-2.]])
    >>> model.correlation([0.5], between=("hip", "knee")).values.round(1)
    array([[-1.]])
    """

    def __init__(self, checks: Mapping[str, Checks], links: Links) -> None:
        if not isinstance(links, Links):
            raise InputError("Build a JointModel with funestim.fit or funestim.load.")
        self._checks = dict(checks)
        self._links = links
        self._fits = {name: each.fit for name, each in checks.items()}
        self._models = {name: _Variable(name, each) for name, each in checks.items()}
        self._mixed = [fit.mixed for fit in self._fits.values()]

    @property
    def variables(self) -> tuple[str, ...]:
        """The variables' names."""
        return tuple(self._fits)

    @property
    def models(self) -> dict[str, Model]:
        """Each variable's own model, which knows nothing of the others."""
        return dict(self._models)

    @property
    def method(self) -> str:
        """The estimator, which is always "gls"."""
        return self._first.method

    @property
    def domains(self) -> dict[str, tuple[Any, Any]]:
        """Each variable's first and last time."""
        return {name: model.domain for name, model in self._models.items()}

    @property
    def curves(self) -> dict[str, Curves] | None:
        """The curves that were fitted. A model that was loaded has none."""
        held = {name: fit.curves for name, fit in self._fits.items() if fit.curves is not None}
        return held or None

    @property
    def terms(self) -> tuple[str, ...]:
        """The terms of the formula, each of which has an :meth:`effect`."""
        return self._first.terms

    @property
    def reading(self) -> Mapping[str, Any] | None:
        """How the curves were read, if all alike: ``read_curves(path, **model.reading)``."""
        first = self._first.reading
        return first if all(fit.reading == first for fit in self._fits.values()) else None

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle holds what the saved file does: no subject's id or points."""
        return _unpickled, (joint_saving.to_bytes(self._checks, self._links),)

    def __copy__(self) -> JointModel:
        """A model never changes. A copy by way of a pickle would lose its curves."""
        return self

    def __deepcopy__(self, memo: dict[int, Any]) -> JointModel:
        return self

    def __repr__(self) -> str:
        lines = [f"{name}: {model!r}".replace("\n", "\n  ") for name, model in self._models.items()]
        return "\n  ".join([f"Joint model of {', '.join(self.variables)}", *lines])

    def mean(
        self,
        grid: Grid = None,
        level: float | None = None,
        derivative: int = 0,
        *,
        at: Mapping[str, Any] | None = None,
    ) -> dict[str, MeanEstimate]:
        """Each variable's mean function, or its first derivative.

        Parameters
        ----------
        grid, level, derivative, at
            As for :meth:`Model.mean`. A level holds for each variable alone.

        Returns
        -------
        dict of str to MeanEstimate
        """
        return self._each(grid, lambda model, own: model.mean(own, level, derivative, at=at))

    def effect(
        self, term: str, grid: Grid = None, level: float = 0.95
    ) -> dict[str, Effect | Effects]:
        """A term's effect on each variable's mean.

        Parameters
        ----------
        term, grid, level
            As for :meth:`Model.effect`. Levels and p-values hold for each variable alone.

        Returns
        -------
        dict of str to Effect or Effects
        """
        return self._each(grid, lambda model, own: model.effect(term, own, level))

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """A table with a row for each variable and effect.

        Parameters
        ----------
        level
            That of the intervals.

        Returns
        -------
        pandas.DataFrame
            ``variable``, and the columns of :meth:`Model.summary`.
        """
        return stacked(self._each(None, lambda model, _: model.summary(level)))

    @overload
    def covariance(self, grid: Grid = None) -> dict[str, CovarianceEstimate]: ...
    @overload
    def covariance(self, grid: Grid = None, *, between: tuple[str, str]) -> CrossCovariance: ...
    def covariance(self, grid: Grid = None, *, between: tuple[str, str] | None = None) -> Any:
        """The covariance between two variables, or else each one's own.

        Parameters
        ----------
        grid
            By default, 101 times across each variable's domain.
        between
            Two names. The first variable's times are the rows.

        Returns
        -------
        CrossCovariance, or dict of str to CovarianceEstimate
            All the blocks together are positive semi-definite, and predictions rest on them.
        """
        if between is None:
            return self._each(grid, lambda model, own: model.covariance(own))
        return self._cross(grid, between, correlation=False)

    @overload
    def correlation(self, grid: Grid = None) -> dict[str, CrossCovariance]: ...
    @overload
    def correlation(self, grid: Grid = None, *, between: tuple[str, str]) -> CrossCovariance: ...
    def correlation(self, grid: Grid = None, *, between: tuple[str, str] | None = None) -> Any:
        """The correlation between two variables' noise-free curves, or else each one's own.

        Parameters
        ----------
        grid, between
            As for :meth:`covariance`.

        Returns
        -------
        CrossCovariance, or dict of str to CrossCovariance
            It is NaN at times where a variable does not vary.
        """
        if between is None:
            return {
                name: self._cross(grid, (name, name), correlation=True) for name in self.variables
            }
        return self._cross(grid, between, correlation=True)

    def components(self, count: int | None = None) -> JointComponents:
        """The joint principal components, with the scores of the curves that the model holds.

        Parameters
        ----------
        count
            How many. By default, the fewest with 95% of the variance, but no more than stand out
            from the noise in the variables one by one.

        Returns
        -------
        JointComponents
        """
        found = self._spectrum
        kept = self._count(count)
        values = found.eigenvalues[:kept].copy()
        explained = found.explained[:kept]
        scores = None
        ids = None
        notes = self._covariance_notes(self.variables)
        if kept < (count or 0):
            notes += (f"Only {kept} of the {count} components asked for have any variance.",)
        curves = self.curves
        if curves is not None:
            scores, more = self._scored(curves, kept)
            ids = tuple(all_ids(curves))
            notes += more
        parts = {}
        shares = {}
        for v, (name, fit) in enumerate(self._fits.items()):
            grid = fit.units.grid(None, MAX_MEAN_GRID)[0]
            functions = found.functions[:kept, v]
            shown = np.where(found.weights[v] > 0, found.scales[v] * functions, np.nan)
            parts[name] = Components(
                grid, values, shown, explained, scores, ids, "gls", notes, names=fit.names
            )
            shares[name] = functions**2 @ spectrum.WEIGHTS
        scales = dict(zip(self.variables, found.scales.tolist(), strict=True))
        return JointComponents(values, explained, parts, scales, shares, scores, ids, notes)

    def scores(self, new: Mapping[str, Curves] | None = None, count: int | None = None) -> Floats:
        """Each id's expected scores on the joint components, given all its variables.

        Parameters
        ----------
        new
            As for :meth:`predict`.
        count
            As for :meth:`components`.

        Returns
        -------
        ndarray
            A row for each id, in the order of :meth:`predict`, and a column for each component.
        """
        scores, notes = self._scored(self._given(new), self._count(count))
        warn(notes)  # An array has no notes.
        return scores

    def predict(
        self, new: Mapping[str, Curves] | None = None, grid: Grid = None, level: float = 0.95
    ) -> dict[str, Prediction]:
        """Every variable of each id, from all that was seen of it, with pointwise intervals.

        Parameters
        ----------
        new
            The curves by variable, if not those that were fitted. Any variable, and any id in it,
            may be missing. With subjects, the model's other curves of the same subjects count too,
            as in :meth:`Model.predict`.
        grid
            By default, 101 times across each variable's domain.
        level
            The intervals' level.

        Returns
        -------
        dict of str to Prediction
            All have the same ids, in the order in which the model's variables first show them.
        """
        require_level(level)
        given = self._given(new)
        grids = self._each(grid, lambda model, own: model._units.grid(own, MAX_MEAN_GRID))
        found, notes = predicting.expected(self._fits, self._links, given)
        results = {}
        for own, (name, fit) in zip(found, self._fits.items(), strict=True):
            curves = aligned(given, name, fit.units)
            shown, unit = grids[name]
            with naming(name):
                result = predicting.prediction(fit, curves, own, unit, level)
            result = replace(result, notes=notes[name] + result.notes)
            results[name] = self._models[name]._predicted(result, _grid_of(grid, name), shown)
        return results

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model to a file for :func:`load`. It holds no subject's id, time or value.

        Parameters
        ----------
        path
            The file, such as "model.npz".
        """
        joint_saving.write(self._checks, self._links, path)

    @property
    def _first(self) -> Model:
        return self._models[self.variables[0]]

    @cached_property
    def _spectrum(self) -> spectrum.JointSpectrum:
        measured = np.array([fit.measured(DEFAULT_GRID) for fit in self._fits.values()])
        return spectrum.JointSpectrum.of(self._mixed, self._links, measured)

    def _count(self, count: int | None) -> int:
        require_count(count)
        if count is not None:
            return min(count, len(self._spectrum.eigenvalues))
        signal = sum(fit.signal_count for fit in self._fits.values())
        return min(explaining(self._spectrum.eigenvalues), signal)

    def _scored(self, variables: Mapping[str, Curves], count: int) -> tuple[Floats, Notes]:
        found, notes = predicting.expected(self._fits, self._links, variables)
        for name, model in self._models.items():
            model._notes(*self._checks[name].on("mean"))
        named = tuple(note for name, own in notes.items() for note in prefixed(name, own))
        return self._spectrum.scores(self._mixed, found[:, 0], count), named

    def _cross(self, grid: Grid, between: Any, correlation: bool) -> CrossCovariance:
        if not (isinstance(between, tuple | list) and len(between) == 2):
            raise InputError(f"between must be the names of two variables, not {between!r}.")
        self._require_known(between)
        grids = self._each(grid, lambda m, own: m._units.grid(own, MAX_COVARIANCE_GRID), between)
        first, second = between
        shown_a, unit_a = grids[first]
        shown_b, unit_b = grids[second]
        a = self.variables.index(first)
        b = self.variables.index(second)
        values = spectrum.covariance(self._mixed, self._links, (a, b), unit_a, unit_b)
        if correlation:
            spreads = np.outer(self._deviation(a, unit_a), self._deviation(b, unit_b))
            values = (values / np.where(spreads > 0, spreads, np.nan)).clip(-1, 1)
        noise = float(self._links.noise[a, b]) if self._links.together[a, b] else np.nan
        notes = self._covariance_notes(between)
        return CrossCovariance(
            (first, second), (shown_a, shown_b), values, correlation, noise, notes
        )

    def _deviation(self, variable: int, grid: Floats) -> Floats:
        matrix = self._mixed[variable].covariance
        nodes = self._mixed[variable].nodes
        return np.sqrt(interpolate_variance(matrix.diagonal(), matrix.diagonal(1), nodes, grid))

    def _covariance_notes(self, names: Any) -> Notes:
        """What is said of these variables' own covariances. The note on logs comes once."""
        notes: Notes = ()
        for name in dict.fromkeys(names):
            own = self._models[name]._spectrum.notes
            notes += prefixed(name, [note for note in own if note != ON_LOGS])
        if self._first._fit.log:
            notes += (ON_LOGS,)
        return notes

    def _each(self, grid: Grid, ask: Callable[[Model, Any], T], names: Any = None) -> dict[str, T]:
        """What ``ask`` gives for each variable's model and grid, or for those with ``names``."""
        if isinstance(grid, Mapping):
            self._require_known(grid)
        found = {}
        for name in names or self.variables:
            with naming(name):
                found[name] = ask(self._models[name], _grid_of(grid, name))
        return found

    def _given(self, new: Mapping[str, Curves] | None) -> dict[str, Curves]:
        given = self.curves if new is None else new
        if given is None:
            raise InputError("A saved or pickled model holds no curves. Give some as `new`.")
        require_variables(given, "new")
        self._require_known(given)
        return {name: given[name] for name in self.variables if name in given}

    def _require_known(self, names: Any) -> None:
        for name in names:
            if name not in self.variables:
                raise InputError(
                    f"No variable is named {name!r}. Choose from: {', '.join(self.variables)}."
                )


def _unpickled(content: bytes) -> JointModel:
    return JointModel(*joint_saving.restored(*archive.from_bytes(content)))


def _grid_of(grid: Grid, name: str) -> ArrayLike | None:
    return grid.get(name) if isinstance(grid, Mapping) else grid


def fit_joint(
    variables: Mapping[str, Curves], method: str, options: dict[str, Any], settings: Choices
) -> JointModel:
    """Fit the variables together."""
    for curves in variables.values():
        if isinstance(curves, Curves):  # Anything else is refused in the next step.
            require_normal(outcome_of(curves, settings.family), "A fit of several variables")
    fits, links = build_joint(variables, method, options, settings)
    return JointModel({name: Checks(fit) for name, fit in fits.items()}, links)
