"""Every estimate that the report on a user's curves shows. Each method is fitted once."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from funestim import api, estimators
from funestim.core.arrays import Floats
from funestim.core.curves import Curves
from funestim.core.errors import FunestimError, InputError
from funestim.core.notes import WarningNote
from funestim.core.results import Average, CovarianceEstimate, Effect, MeanEstimate, Regularity
from funestim.estimators.gls.notes import FEW_TIMES
from funestim.mixed.inference import require_level
from funestim.model.answers.components import Components, require_count
from funestim.model.answers.prediction import Prediction
from funestim.model.fit import Fit, build, default_method
from funestim.model.formula.design import GROUP, first_group
from funestim.model.model import Model
from funestim.model.outcomes import NORMAL
from funestim.model.preparing import Choices
from funestim.model.robust.screening import WildPoints
from funestim.report.choosing import needs_gls, require_able
from funestim.report.user_groups import MOST_GROUPS, group_differences, group_means, group_models
from funestim.report.user_trial import Trial, trial_of

T = TypeVar("T")
# attempt(what, function, *arguments) gives the function's result, or None after noting its failure.
Attempt = Callable[..., Any]

PREDICTED = 4  # curves


@dataclass(frozen=True)
class Request:
    """What the user asked for. With no ``method``, it is gls."""

    grid: Any = None
    method: str | None = None
    level: float = 0.95
    choices: Choices = field(default_factory=Choices)
    options: dict[str, Any] = field(default_factory=dict)
    count: int | None = None


@dataclass(frozen=True)
class Finding:
    """A difference or an effect, and in ``label`` what it compares. A term may have several."""

    term: str
    term_p_value: float
    label: str
    effect: Effect
    average: Average


@dataclass
class Analysis:
    """In each list, the leading method comes first, and ours follows if that is another.

    ``used`` are the curves that lack no covariate. ``parts`` are the covariances between and
    within subjects. ``centre`` is the mean on the components' grid. ``failures`` says why a part
    is missing. With ``one_model``, all that is by gls allows for the groups. ``pairs``
    compare all the arms of a ``trial``, if it has more than two.
    """

    curves: Curves
    request: Request
    used: Curves
    outcome: str = NORMAL
    wild_points: WildPoints | None = None
    means: list[MeanEstimate] = field(default_factory=list)
    one_model: bool = False
    groups: dict[str, MeanEstimate] = field(default_factory=dict)
    differences: list[Finding] = field(default_factory=list)
    effects: list[Finding] = field(default_factory=list)
    trial: Trial | None = None
    pairs: list[Finding] = field(default_factory=list)
    anova: pd.DataFrame | None = None
    residuals: pd.DataFrame | None = None
    covariances: list[CovarianceEstimate] = field(default_factory=list)
    parts: list[CovarianceEstimate] = field(default_factory=list)
    regularities: list[Regularity] = field(default_factory=list)
    components: Components | None = None
    centre: Floats | None = None
    prediction: Prediction | None = None
    failures: list[str] = field(default_factory=list)


def analyse(
    curves: Curves, request: Request, progress: Callable[[str], AbstractContextManager[None]]
) -> Analysis:
    """The leading mean must succeed. Any other part may fail, and is then explained."""
    times = np.unique(curves.times)
    few = 1 < len(times) <= FEW_TIMES + request.choices.baseline
    if request.choices.baseline:
        times = times[1:]
    if request.grid is None and few:  # Nothing is known between them.
        request = replace(request, grid=list(curves.axis.decode(times)))
    require_level(request.level)
    require_count(request.count)
    group_names = list(dict.fromkeys(curves.groups or ()))
    _require_group(request.choices.reference, group_names)
    found = Analysis(curves, request, curves)

    def attempt(what: str, compute: Callable[..., T], *args: Any, **kwargs: Any) -> T | None:
        try:
            with progress(f"Estimating {what}"):
                return compute(*args, **kwargs)
        except FunestimError as error:
            found.failures.append(f"The report lacks {what}. {error}")
            return None

    grouped: list[Model] = []
    if len(group_names) > 1:
        reference = request.choices.reference or first_group(curves)
        choices = replace(request.choices, reference=reference)
        grouped = attempt("the groups", group_models, curves, choices) or []
        found.one_model = len(grouped) == 1
    with progress("Estimating the mean"):
        models = _models(curves, request, grouped[0] if found.one_model else None)
        found.means = [_mean(models[0], request.grid, request.level)]
    found.wild_points = models[0].wild_points
    _record_what_was_fitted(found, models[-1])
    _add_means_and_effects(found, models, grouped, attempt)
    _add_trial_and_tests(found, models[-1], attempt)
    found.failures = list(map(WarningNote, found.failures))  # Later parts are not the answer.
    found.residuals = attempt("the residuals", models[-1].residuals, found.used)
    if found.outcome != NORMAL:  # Such a fit has no model of single curves.
        return found
    _add_covariances(found, models, attempt)
    _add_regularities(found, models, attempt)
    if found.covariances:
        _add_components_and_prediction(found, found.covariances[-1].model, attempt)
    return found


def _require_group(reference: str | None, names: list[str]) -> None:
    if reference is None or reference in names:
        return
    cure = f"Choose from: {', '.join(names)}." if names else "Name their column with `group`."
    raise InputError(f"No group is named {reference!r}. {cure}")


def _record_what_was_fitted(found: Analysis, gls: Model) -> None:
    """The fit may have found subjects or a sequence, which the page then speaks of."""
    choices = replace(found.request.choices, serial=gls._fit.settings.serial)
    found.request = replace(found.request, choices=choices)
    found.outcome = gls._fit.outcome
    found.used = gls.curves or found.curves
    kept = gls._fit.kept
    if len(kept) < len(found.used):
        found.used = found.used.select(np.isin(found.used.labels, kept.labels))


def _add_means_and_effects(
    found: Analysis, models: list[Model], grouped: list[Model], attempt: Attempt
) -> None:
    grid = found.request.grid
    level = found.request.level
    for model in models[1:]:
        mean = attempt(f"the mean by {model.method}", _mean, model, grid, level)
        if mean is not None:
            found.means.append(mean)
    if grouped:
        found.groups = attempt("the groups' means", group_means, grouped, grid, level) or {}
        found.differences = attempt("the differences", _differences, grouped, grid, level) or []
    gls = models[-1]
    terms = gls.terms[1:] if found.one_model else gls.terms  # The first is then the group.
    for term in terms:
        found.effects += attempt(f"the effect of {term}", _effects, gls, term, grid, level) or []


def _add_trial_and_tests(found: Analysis, gls: Model, attempt: Attempt) -> None:
    groups_are_pooled = bool(found.groups) and not found.one_model
    if not gls.terms or groups_are_pooled:
        return
    level = found.request.level
    found.anova = attempt("the tests of the terms", gls.anova)
    found.trial = attempt("the table by visit", trial_of, gls, found.request.grid, level)
    if found.trial and 2 < len(found.trial.arms) <= MOST_GROUPS:
        found.pairs = attempt("the pairs of arms", _pairs, gls, found.trial, level) or []


def _add_covariances(found: Analysis, models: list[Model], attempt: Attempt) -> None:
    grid = found.request.grid
    for model in models:
        covariance = attempt(f"the covariance by {model.method}", model.covariance, grid)
        if covariance is not None:
            found.covariances.append(covariance)
    subject_count = len(set(found.used.subjects or ()))
    if 0 < subject_count < len(found.used):
        gls = models[-1]
        for part in ("between", "within"):
            covariance = attempt(f"the part {part} subjects", gls.covariance, grid, part=part)
            if covariance is not None:
                found.parts.append(covariance)


def _add_regularities(found: Analysis, models: list[Model], attempt: Attempt) -> None:
    by_method = {_regularity_method(model): model for model in models}
    for method, model in by_method.items():
        options = _accepted(method, "regularity", found.request.options)
        # Both describe the curves themselves, and the mean's bandwidth is not the variogram's.
        options.pop("differentiable", None)
        options.pop("bandwidth", None)
        regularity = attempt(f"H by {method}", model.regularity, None, **options)
        if regularity is not None:
            found.regularities.append(regularity)


def _add_components_and_prediction(found: Analysis, model: Model, attempt: Attempt) -> None:
    request = found.request
    found.components = attempt("the components", _components, model, request.count)
    if found.components is not None:
        found.centre = model.mean().values
    shown = _few(found.used)
    found.prediction = attempt("predictions", model.predict, shown, request.grid, request.level)


def _models(curves: Curves, request: Request, grouped: Model | None) -> list[Model]:
    """The chosen method and gls."""
    options = request.options
    choices = replace(request.choices, reference=None)
    of_gkp = {name: value for name, value in options.items() if name != "noise"}
    method = request.method or default_method(curves, of_gkp, choices)
    taken = _accepted(method, "mean", options) | _accepted(method, "covariance", options)
    refused = sorted(options.keys() - taken.keys() - {"noise"})
    if refused:
        raise InputError(f"The method {method!r} has no option `{refused[0]}`.")
    interval = bool(_accepted(method, "mean", {"level": request.level}))
    require_able(method, needs_gls(curves, choices, interval))
    ours = grouped or Model(Fit(curves, "gls", {}, choices))
    if method != "gls":
        return [Model(build(curves, method, taken, choices)), ours]
    return [ours]


def _mean(model: Model, grid: Any, level: float) -> MeanEstimate:
    """With an interval, if the method has one."""
    return model.mean(grid, **_accepted(model.method, "mean", {"level": level}))


def _differences(models: list[Model], grid: Any, level: float) -> list[Finding]:
    differences = group_differences(models, grid, level)
    least_p_value = min(difference.p_value for difference in differences)
    column = (models[0].reading or {}).get("group", GROUP)
    findings = []
    for difference in differences:
        label = f"{difference.group} against {difference.reference} ({column})"
        label += _where(models[0], GROUP)
        findings.append(Finding(column, least_p_value, label, difference, difference.average()))
    return findings


def _pairs(model: Model, trial: Trial, level: float) -> list[Finding]:
    pairs = model.compare(None, trial.grid, level, pairs="all")
    return [
        Finding(x.name, x.p_value, f"{x.group} against {x.reference}", x, x.average())
        for x in pairs
    ]


def _effects(model: Model, term: str, grid: Any, level: float) -> list[Finding]:
    found = model.effect(term, grid, level)
    design = model._design("An effect")
    effects = [found] if isinstance(found, Effect) else found
    factor, *others = design.terms[model.terms.index(term)]

    def label(effect: Effect) -> str:
        if others:
            return f"The interaction {effect.name}"
        if factor not in design.levels:
            return f"One unit more of {term}"
        category = effect.name[len(term) + 1 : -1]  # The name is "term[category]".
        return f"{category} against {design.levels[factor][0]} ({term})"

    return [
        Finding(term, found.p_value, label(x) + _where(model, term), x, x.average())
        for x in effects
    ]


def _where(model: Model, term: str) -> str:
    """Under an interaction, an effect is not that of the table by visit, so its label says so."""
    design = model._design("An effect")
    held = design.held_by(design.term_of(term))
    return f", where {held}" if held else ""


def _components(model: Model, count: int | None) -> Components:
    """Without the scores, which the report does not show."""
    return api.principal_components(model.covariance(), count=count)


def _regularity_method(model: Model) -> str:
    return model.method if model.method in estimators.names("regularity") else "variogram"


def _accepted(method: str, target: str, options: dict[str, Any]) -> dict[str, Any]:
    function = getattr(estimators.load(method), target, None)
    known = estimators.options_of(function) if function else ()
    return {name: value for name, value in options.items() if name in known}


def _few(curves: Curves) -> Curves:
    """Curves from low to high, so that their plots overlap little. Of the better observed half."""
    levels = np.add.reduceat(curves.values, curves.offsets[:-1]) / curves.counts
    order = np.argsort(levels, kind="stable")
    order = order[curves.counts[order] >= np.median(curves.counts)]
    quantiles = np.linspace(0.05, 0.95, PREDICTED)
    ranks = np.unique((quantiles * (len(order) - 1)).round().astype(int))
    return curves.select(np.sort(order[ranks]))
