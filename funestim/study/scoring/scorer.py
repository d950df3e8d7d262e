"""One method's errors on simulated data sets."""

import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from funestim import estimators
from funestim.core.arrays import Floats
from funestim.study.data.datasets import Key, read_datasets
from funestim.study.data.parquet import Location
from funestim.study.scoring import methods
from funestim.study.scoring.ise import integrated_squared_error, trapezoid_weights
from funestim.study.scoring.limits import Limits, limits_of, values_of

if TYPE_CHECKING:
    from funestim.simulation.process import Process

SCHEMA = pa.schema(
    {
        "experiment": pa.string(),
        **dict.fromkeys(Key._fields, pa.int64()),
        "target": pa.string(),
        "method": pa.string(),
        "epsilon": pa.float64(),
        "ise": pa.float64(),
        "reason": pa.string(),
        "widened": pa.int64(),
    }
)


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a method returned, its ``values`` and their ISE by ε, or the ``reason`` of a failure.

    ``seconds`` is the time that its call took.
    """

    result: Any = None
    values: Floats | None = None
    reason: str = ""
    errors: Mapping[float, float] = field(default_factory=dict)
    limits: Limits | None = None
    seconds: float | None = None


@dataclass(frozen=True, eq=False)
class Truth:
    """What a process has stored of itself. With it, a score needs none of the simulation."""

    grid: Floats
    mean: Floats
    covariance: Floats


def load_truth(path: Location, estimator: str, own_file: str | None = None) -> "Process | Truth":
    """From a process's file. Only the oracle, which draws its paths, needs all of it."""
    if estimator == "oracle":
        return methods.load("oracle").load_process(path, own_file)
    with np.load(path) as stored:
        return Truth(stored["grid"], stored["mean"], stored["covariance"])


@dataclass(frozen=True, eq=False)
class MethodScorer:
    """The method ``label`` on an ``experiment``, whose truth is in ``process``.

    ``options`` are the estimator's, by target. ``draws`` are the arguments of the batch's
    ``Draws``, and the ISE is taken over [ε, 1 − ε] for each of ``epsilon``.
    """

    process: "Process | Truth"
    experiment: str
    label: str
    estimator: str
    options: Mapping[str, Mapping[str, Any]]
    draws: Mapping[str, Any]
    epsilon: Sequence[float]

    @cached_property
    def _weights(self) -> dict[float, Floats]:
        return {epsilon: trapezoid_weights(self.process.grid, epsilon) for epsilon in self.epsilon}

    def datasets(self, path: Location) -> Iterator[tuple[Key, Any]]:
        """The stored data sets. The oracle has no use for them."""
        if self.estimator == "oracle":
            replicates = range(self.draws["first"], self.draws["last"] + 1)
            places = product(self.draws["N"], self.draws["m"], replicates)
            return ((Key(*place), None) for place in places)
        return read_datasets(path, up_to=self.draws["last"])

    def fits(self, key: Key, data: Any) -> dict[str, Outcome]:
        """The fit of each target to one data set."""
        module = methods.load(self.estimator)
        if self.estimator == "oracle":
            data = module.observe(self.process, key, self.draws)
        bound = estimators.bind(module, data)  # The targets share their work through it.
        return {target: self._fit(target, bound) for target in self.options}

    def _fit(self, target: str, bound: Any) -> Outcome:
        grid = self.process.grid
        fit = partial(getattr(bound, target), grid.copy(), **self.options[target])
        started = time.perf_counter()
        returned, reason = methods.attempt(fit)
        seconds = time.perf_counter() - started
        if reason:
            return Outcome(reason=reason)
        estimate = values_of(returned, target, self.label)
        if _is_complex(getattr(estimate, "values", estimate)):
            return Outcome(reason="The values are complex numbers.")
        result = estimators.as_result(estimate, target, grid, self.label)
        values = np.ma.filled(result.values, np.nan)
        unknown = np.count_nonzero(~np.isfinite(values))
        if unknown:
            reason = f"{unknown:,} of the {values.size:,} values are not finite."
            return Outcome(result, reason=reason)
        limits = limits_of(returned, target, grid, self.label)
        if limits and (limits.lower > limits.upper).any():
            return Outcome(result, reason="The lower limit lies above the upper one.")
        outcome = Outcome(result, values, limits=limits, seconds=seconds)
        return self._with_errors(outcome, getattr(self.process, target))

    def _with_errors(self, fit: Outcome, truth: Floats) -> Outcome:
        assert fit.values is not None
        with np.errstate(over="ignore", invalid="ignore"):
            errors = {
                epsilon: integrated_squared_error(fit.values, truth, weights)
                for epsilon, weights in self._weights.items()
            }
        if not np.isfinite(list(errors.values())).all():
            return Outcome(fit.result, reason="The values are so large that the error is infinite.")
        return replace(fit, errors=errors)

    def rows(self, key: Key, fits: Mapping[str, Outcome]) -> list[tuple[Any, ...]]:
        """One data set's rows of the ISE table."""
        rows = []
        for target, fit in fits.items():
            widened = int(getattr(fit.result, "details", {}).get("widened", 0))
            for epsilon in self.epsilon:
                place = (self.experiment, *key, target, self.label, epsilon)
                rows.append((*place, fit.errors.get(epsilon), fit.reason, widened))
        return rows


def _is_complex(values: Any) -> bool:
    try:
        return bool(np.iscomplexobj(values))
    except ValueError:  # It is no array at all, which ``as_result`` says.
        return False
