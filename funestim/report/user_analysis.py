"""Every estimate that the report on a user's curves shows."""

import inspect
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from funestim import api, estimators
from funestim.core.curves import Curves
from funestim.core.errors import FunestimError, InputError
from funestim.core.results import CovarianceEstimate, MeanEstimate, Regularity
from funestim.model.components import Components, principal_components
from funestim.model.prediction import Prediction, predict_curves

T = TypeVar("T")

PREDICTED = 4  # curves


@dataclass(frozen=True)
class Analysis:
    """In each list, the chosen method comes first and ours follows.

    ``failures`` says why a part is missing.
    """

    curves: Curves
    options: dict[str, Any]
    regularities: list[Regularity]
    means: list[MeanEstimate]
    covariances: list[CovarianceEstimate]
    components: Components | None
    prediction: Prediction | None
    failures: list[str]


def analyse(
    curves: Curves,
    grid: Any,
    method: str,
    options: dict[str, Any],
    progress: Callable[[str], AbstractContextManager[None]],
) -> Analysis:
    """The chosen method's mean must succeed. Any other part may fail, and is then explained."""
    failures: list[str] = []

    def attempt(what: str, compute: Callable[..., T], *args: Any, **kwargs: Any) -> list[T]:
        try:
            with progress(f"Estimating {what}"):
                return [compute(*args, **kwargs)]
        except FunestimError as error:
            failures.append(f"The report lacks {what}. {error}")
            return []

    taken = _accepted(method, "mean", options) | _accepted(method, "covariance", options)
    if refused := sorted(options.keys() - taken.keys() - {"level", "noise"}):
        raise InputError(f"The method {method!r} has no option `{refused[0]}`.")
    options = {"level": 0.95} | options
    level = options["level"]
    with progress(f"Estimating the mean by {method}"):
        means = [api.estimate_mean(curves, grid, method, **_accepted(method, "mean", options))]
    chosen = _accepted(method, "covariance", options)
    covariances = attempt(
        f"the covariance by {method}", api.estimate_covariance, curves, grid, method, **chosen
    )
    if method != "gls":
        means += attempt("the mean by gls", api.estimate_mean, curves, grid, "gls", level=level)
        covariances += attempt(
            "the covariance by gls", api.estimate_covariance, curves, grid, "gls"
        )

    papers = method if method in api.REGULARITY_METHODS else "gkp"
    regularities = []
    noise = {"noise": options["noise"]} if "noise" in options else {}
    for name, given in ((papers, _accepted(papers, "regularity", options)), ("variogram", noise)):
        given.pop("differentiable", None)  # So that both describe the curves themselves.
        regularities += attempt(
            f"H by {name}", api.estimate_regularity, curves, None, name, **given
        )

    components: list[Components] = []
    prediction: list[Prediction] = []
    if covariances:
        best = covariances[-1]
        components = attempt("the components", principal_components, best, curves)
        prediction = attempt(
            "predictions", predict_curves, curves, grid, best.method, new=_few(curves), level=level
        )
    return Analysis(
        curves,
        options,
        regularities,
        means,
        covariances,
        next(iter(components), None),
        next(iter(prediction), None),
        failures,
    )


def _accepted(method: str, target: str, options: dict[str, Any]) -> dict[str, Any]:
    function = getattr(estimators.load(method), target, None)
    known = inspect.signature(function).parameters if function else ()
    return {name: value for name, value in options.items() if name in known}


def _few(curves: Curves) -> Curves:
    """Curves from low to high, so that their plots overlap little."""
    levels = np.add.reduceat(curves.values, curves.offsets[:-1]) / curves.counts
    ranks = np.unique((np.linspace(0.05, 0.95, PREDICTED) * (len(curves) - 1)).round().astype(int))
    chosen = np.sort(np.argsort(levels, kind="stable")[ranks])
    kept = np.isin(curves.curve_index, chosen)
    offsets = np.concatenate([[0], curves.counts[chosen].cumsum()])
    ids = tuple(curves.labels[i] for i in chosen)
    return Curves(curves.times[kept], curves.values[kept], offsets, curves.domain, ids, curves.axis)
