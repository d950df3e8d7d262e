"""Every estimate that the report on a user's curves shows. Each method is fitted once."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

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
from funestim.model.preparing import Choices
from funestim.model.robust.screening import WildPoints
from funestim.report.choosing import needs_gls, require_able
from funestim.report.user_groups import group_differences, group_means, group_models

T = TypeVar("T")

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
    is missing. With ``one_model``, all that is by gls allows for the groups.
    """

    curves: Curves
    request: Request
    used: Curves
    wild_points: WildPoints | None = None
    means: list[MeanEstimate] = field(default_factory=list)
    one_model: bool = False
    groups: dict[str, MeanEstimate] = field(default_factory=dict)
    differences: list[Finding] = field(default_factory=list)
    effects: list[Finding] = field(default_factory=list)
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
    if request.grid is None and 1 < len(times) <= FEW_TIMES:  # Nothing is known between them.
        request = replace(request, grid=list(curves.axis.decode(times)))
    grid = request.grid
    level = request.level
    require_level(level)
    require_count(request.count)
    found = Analysis(curves, request, curves)
    names = list(dict.fromkeys(curves.groups or ()))
    if (reference := request.choices.reference) not in (None, *names):
        cure = f"Choose from: {', '.join(names)}." if names else "Name their column with `group`."
        raise InputError(f"No group is named {reference!r}. {cure}")

    def attempt(what: str, compute: Callable[..., T], *args: Any, **kwargs: Any) -> list[T]:
        try:
            with progress(f"Estimating {what}"):
                return [compute(*args, **kwargs)]
        except FunestimError as error:
            found.failures.append(f"The report lacks {what}. {error}")
            return []

    grouped: list[Model] = []
    if len(names) > 1:
        choices = replace(request.choices, reference=reference or first_group(curves))
        for grouped in attempt("the groups", group_models, curves, choices):
            found.one_model = len(grouped) == 1
    with progress("Estimating the mean"):
        models = _models(curves, request, grouped[0] if found.one_model else None)
        found.means = [_mean(models[0], grid, level)]
    ours = models[-1]
    found.wild_points = models[0].wild_points
    # The fit may have found subjects or a sequence, which the page then speaks of.
    found.used = ours.curves or curves
    found.request = replace(
        request, choices=replace(request.choices, serial=ours._fit.settings.serial)
    )
    if len(kept := ours._fit.kept) < len(curves):
        found.used = found.used.select(np.isin(curves.labels, kept.labels))
    for model in models[1:]:
        found.means += attempt(f"the mean by {model.method}", _mean, model, grid, level)
    if grouped:
        for each_mean in attempt("the groups' means", group_means, grouped, grid, level):
            found.groups = each_mean
        for findings in attempt("the differences", _differences, grouped, grid, level):
            found.differences = findings
    for term in ours.terms[found.one_model :]:
        for findings in attempt(f"the effect of {term}", _effects, ours, term, grid, level):
            found.effects += findings
    found.failures = list(map(WarningNote, found.failures))  # Later parts are not the answer.
    for model in models:
        found.covariances += attempt(f"the covariance by {model.method}", model.covariance, grid)
    if 0 < len(set(found.used.subjects or ())) < len(found.used):
        for part in ("between", "within"):
            found.parts += attempt(f"the part {part} subjects", ours.covariance, grid, part=part)
    for name, model in {_regularity_method(model): model for model in models}.items():
        options = _accepted(name, "regularity", request.options)
        # Both describe the curves themselves, and the mean's bandwidth is not the variogram's.
        options = {k: v for k, v in options.items() if k not in ("differentiable", "bandwidth")}
        found.regularities += attempt(f"H by {name}", model.regularity, None, **options)
    if found.covariances:
        best = found.covariances[-1].model
        for found.components in attempt("the components", _components, best, request.count):
            found.centre = best.mean().values
        for each in attempt("predictions", best.predict, _few(found.used), grid, level):
            found.prediction = each
    return found


def _models(curves: Curves, request: Request, grouped: Model | None) -> list[Model]:
    """The chosen method and gls."""
    options = request.options
    choices = replace(request.choices, reference=None)
    of_gkp = {name: value for name, value in options.items() if name != "noise"}
    method = request.method or default_method(curves, of_gkp, choices)
    taken = _accepted(method, "mean", options) | _accepted(method, "covariance", options)
    if refused := sorted(options.keys() - taken.keys() - {"noise"}):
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
    found = group_differences(models, grid, level)
    least = min(x.p_value for x in found)
    column = (models[0].reading or {}).get("group", GROUP)
    return [
        Finding(column, least, f"{x.group} against {x.reference} ({column})", x, x.average())
        for x in found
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
        return f"{effect.name[len(term) + 1 : -1]} against {design.levels[factor][0]} ({term})"

    return [Finding(term, found.p_value, label(x), x, x.average()) for x in effects]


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
    ranks = np.unique((np.linspace(0.05, 0.95, PREDICTED) * (len(order) - 1)).round().astype(int))
    return curves.select(np.sort(order[ranks]))
