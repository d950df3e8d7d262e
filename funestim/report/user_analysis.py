"""Every estimate that the report on a user's curves shows. Each method is fitted once."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from funestim import api, estimators
from funestim.core.arrays import Floats
from funestim.core.curves import Curves
from funestim.core.errors import FunestimError, FunestimWarning, InputError
from funestim.core.results import CovarianceEstimate, MeanEstimate, Regularity
from funestim.estimators.gls.contrast import require_level
from funestim.estimators.gls.notes import FEW_TIMES
from funestim.model.components import Components, require_count
from funestim.model.difference import Difference
from funestim.model.fit import Fit, build
from funestim.model.fitted import Model
from funestim.model.prediction import Prediction
from funestim.model.preparing import Choices
from funestim.model.robust import WildPoints

T = TypeVar("T")

PREDICTED = 4  # curves
MOST_GROUPS = 7  # As many as have a colour of their own.


@dataclass(frozen=True)
class Request:
    """What the user asked for. With no ``method``, the data choose."""

    grid: Any = None
    method: str | None = None
    level: float = 0.95
    robust: bool = False
    options: dict[str, Any] = field(default_factory=dict)
    count: int | None = None


@dataclass
class Analysis:
    """In each list, the leading method comes first, and ours follows if that is another.

    ``alarms`` are what the data hold against the leading mean. ``centre`` is the mean on the
    components' grid. ``failures`` says why a part is missing.
    """

    curves: Curves
    request: Request
    wild_points: WildPoints | None
    means: list[MeanEstimate]
    alarms: list[str]
    groups: dict[str, MeanEstimate] = field(default_factory=dict)
    differences: tuple[Difference, ...] = ()
    covariances: list[CovarianceEstimate] = field(default_factory=list)
    regularities: list[Regularity] = field(default_factory=list)
    components: Components | None = None
    centre: Floats | None = None
    prediction: Prediction | None = None
    failures: list[str] = field(default_factory=list)


@contextmanager
def recorded_alarms() -> Iterator[list[str]]:
    """A list that, once the block ends, holds the texts of its FunestimWarnings."""
    alarms: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FunestimWarning)
        yield alarms
    alarms += [str(each.message) for each in caught if each.category is FunestimWarning]


def analyse(
    curves: Curves, request: Request, progress: Callable[[str], AbstractContextManager[None]]
) -> Analysis:
    """The leading mean must succeed. Any other part may fail, and is then explained."""
    times = np.unique(curves.times)
    if request.grid is None and 1 < len(times) <= FEW_TIMES:  # Nothing is known between them.
        request = replace(request, grid=list(curves.axis.decode(times)))
    grid, level = request.grid, request.level
    require_level(level)
    require_count(request.count)
    with progress("Estimating the mean"):
        models = _models(curves, request)
        with recorded_alarms() as alarms:
            means = [_mean(models[0], grid, level)]
    found = Analysis(curves, request, models[0].wild_points, means, alarms)

    def attempt(what: str, compute: Callable[..., T], *args: Any, **kwargs: Any) -> list[T]:
        try:
            with progress(f"Estimating {what}"):
                return [compute(*args, **kwargs)]
        except FunestimError as error:
            found.failures.append(f"The report lacks {what}. {error}")
            return []

    for model in models[1:]:
        means += attempt(f"the mean by {model.method}", _mean, model, grid, level)
    if len(groups := curves.by_group()) > 1:
        for name, part in list(groups.items())[:MOST_GROUPS]:
            for mean in attempt(f"the mean of {name!r}", _group_mean, part, models[0], request):
                found.groups[name] = mean
        compare = api.compare_groups
        for each in attempt("the differences", compare, curves, grid, level, robust=request.robust):
            found.differences = each
    for model in models:
        found.covariances += attempt(f"the covariance by {model.method}", model.covariance, grid)
    for name, model in {_regularity_method(model): model for model in models}.items():
        options = _accepted(name, "regularity", request.options)
        # Both describe the curves themselves, and the mean's bandwidth is not the variogram's.
        options = {k: v for k, v in options.items() if k not in ("differentiable", "bandwidth")}
        found.regularities += attempt(f"H by {name}", model.regularity, None, **options)
    if found.covariances:
        best = found.covariances[-1].model
        for found.components in attempt("the components", best.components, request.count):
            found.centre = best.mean().values
        for each in attempt("predictions", best.predict, _few(curves), grid, level):
            found.prediction = each
    return found


def _models(curves: Curves, request: Request) -> list[Model]:
    """The chosen method and gls. If none is chosen, gls leads unless only gkp follows the data."""
    options, robust = request.options, Choices(request.robust)
    method = request.method or ("gkp" if options.keys() - {"noise"} else "gls")
    taken = _accepted(method, "mean", options) | _accepted(method, "covariance", options)
    if refused := sorted(options.keys() - taken.keys() - {"noise"}):
        raise InputError(f"The method {method!r} has no option `{refused[0]}`.")
    chosen = Model(build(curves, method, taken, robust))
    if method != "gls":
        return [chosen, Model(Fit(curves, "gls", {}, robust))]
    if request.method is None and chosen._checks.on("mean"):
        with suppress(FunestimError):
            if not (local := Model(build(curves, "gkp", options, robust)))._checks.on("mean"):
                return [local, chosen]
    return [chosen]


def _mean(model: Model, grid: Any, level: float) -> MeanEstimate:
    """With an interval, if the method has one."""
    return model.mean(grid, **_accepted(model.method, "mean", {"level": level}))


def _group_mean(curves: Curves, like: Model, request: Request) -> MeanEstimate:
    """Over the group's own stretch of time, unless the grid's times are given."""
    if not isinstance(request.grid, list) and np.ptp(curves.times):
        curves = replace(curves, domain=(curves.times.min(), curves.times.max()))
    options = _accepted(like.method, "mean", request.options)
    model = api.fit(replace(curves, notes=()), like.method, robust=request.robust, **options)
    return _mean(model, request.grid, request.level)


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
