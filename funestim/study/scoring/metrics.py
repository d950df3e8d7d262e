"""What is measured of a fit besides its ISE and its time: our metrics, and a user's."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from funestim.core.arrays import Bools, Floats
from funestim.core.errors import InputError
from funestim.estimators import TARGETS
from funestim.study.scoring.limits import Limits
from funestim.study.scoring.user_code import load_apart


@dataclass(frozen=True, eq=False)
class FitAndTruth:
    """An ``estimate`` and the ``truth`` on the ``grid``, whose ``weights`` integrate over time."""

    estimate: Floats
    truth: Floats
    grid: Floats
    weights: Floats
    limits: Limits | None

    def average(self, values: Floats | Bools) -> float:
        """Over the curve or the surface."""
        weights = self._weights_of_values
        counted = weights > 0
        return float(np.average(values[counted], weights=weights[counted]))

    def largest(self, values: Floats) -> float:
        return float(values[self._weights_of_values > 0].max())

    @property
    def _weights_of_values(self) -> Floats:
        return self.weights if self.truth.ndim == 1 else np.outer(self.weights, self.weights)


@dataclass(frozen=True, eq=False)
class Metric:
    """A function for each target that it applies to. ``with_limits`` lists those that need some."""

    name: str
    functions: Mapping[str, Callable[[FitAndTruth], float | None]]
    with_limits: tuple[str, ...] = ()

    def value(self, target: str, fit: FitAndTruth) -> float | None:
        """None where the metric does not apply."""
        if target not in self.functions or (target in self.with_limits and not fit.limits):
            return None
        value = self.functions[target](fit)
        return None if value is None or np.isnan(value) else value


def covers(limits: Limits, truth: Floats) -> Bools:
    """Where the limits hold the truth. One that is missing holds nothing."""
    return (limits.lower <= truth) & (truth <= limits.upper)


def _sup(fit: FitAndTruth) -> float:
    return fit.largest(np.abs(fit.estimate - fit.truth))


def _coverage(fit: FitAndTruth) -> float:
    assert fit.limits
    return fit.average(covers(fit.limits, fit.truth))


def _width(fit: FitAndTruth) -> float:
    assert fit.limits
    return fit.average(fit.limits.upper - fit.limits.lower)


_OURS = {
    "sup": Metric("sup", dict.fromkeys(TARGETS, _sup)),
    "coverage": Metric("coverage", dict.fromkeys(TARGETS, _coverage), with_limits=TARGETS),
    "width": Metric("width", dict.fromkeys(TARGETS, _width), with_limits=TARGETS),
    # The scorer measures these two.
    "ise": Metric("ise", {}),
    "seconds": Metric("seconds", {}),
}


def load_metric(name: str, file: str | None) -> Metric:
    """One of ours, or the functions ``mean`` and ``covariance`` in a user's ``file``."""
    if file is None:
        return _OURS[name]
    module = load_apart(file)
    functions = {}
    with_limits = []
    for target in TARGETS:
        function = getattr(module, target, None)
        if not callable(function):
            continue
        takes_limits = "lower" in inspect.signature(function).parameters
        functions[target] = partial(_call, function, takes_limits, f"In {file}, {target}")
        if takes_limits:
            with_limits.append(target)
    if not functions:
        raise InputError(
            f"The metric in {file} needs a function mean(estimate, truth, grid), "
            "covariance(estimate, truth, grid) or both."
        )
    return Metric(name, functions, tuple(with_limits))


def _call(function: Any, takes_limits: bool, where: str, fit: FitAndTruth) -> float | None:
    """A fault here is the metric's, so it stops the run and counts against no method."""
    arguments = (fit.estimate.copy(), fit.truth.copy(), fit.grid.copy())
    limits = {}
    if takes_limits and fit.limits:
        limits = {"lower": fit.limits.lower.copy(), "upper": fit.limits.upper.copy()}
    try:
        value = function(*arguments, **limits)
    except (Exception, SystemExit) as error:
        call = f"{where}(estimate, truth, grid{', lower, upper' if takes_limits else ''})"
        raise InputError(f"{call} fails with {type(error).__name__}: {error}") from error
    if value is None:
        return None
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if not isinstance(value, Real | np.bool_):
        found = f"the shape {value.shape}" if getattr(value, "shape", ()) else repr(value)[:40]
        raise InputError(f"{where} must return one real number or None, not {found}.")
    return float(value)
