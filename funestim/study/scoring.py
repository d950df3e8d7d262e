"""One method's errors on simulated data sets."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import product
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from funestim import estimators
from funestim.core.arrays import Floats
from funestim.study import methods
from funestim.study.datasets import Key, read_datasets
from funestim.study.ise import integrated_squared_error, trapezoid_weights
from funestim.study.storage import Location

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
    """What a method returned and its ``values``, or else the ``reason`` why it failed."""

    result: Any = None
    values: Floats | None = None
    reason: str = ""


@dataclass(frozen=True, eq=False)
class Truth:
    """What a process has stored of itself. With it, a score needs none of the simulation."""

    grid: Floats
    mean: Floats
    covariance: Floats


@dataclass(frozen=True, eq=False)
class Contestant:
    """A method on an experiment, as the ``settings`` of its task describe it."""

    process: "Process | Truth"
    settings: Mapping[str, Any]

    @classmethod
    def on(cls, path: Location, settings: Mapping[str, Any]) -> "Contestant":
        """On the process in a file. Only the oracle, which draws its paths, needs all of it."""
        if settings["estimator"] == "oracle":
            return cls(methods.load("oracle").Process.load(path), settings)
        with np.load(path) as stored:
            return cls(Truth(stored["grid"], stored["mean"], stored["covariance"]), settings)

    @cached_property
    def module(self) -> ModuleType:
        return methods.load(self.settings["estimator"])

    @cached_property
    def _weights(self) -> dict[float, Floats]:
        return {eps: trapezoid_weights(self.process.grid, eps) for eps in self.settings["epsilon"]}

    def datasets(self, path: Location) -> Iterator[tuple[Key, Any]]:
        """The stored data sets. The oracle has no use for them."""
        draws = self.settings["draws"]
        if self.settings["estimator"] == "oracle":
            places = product(draws["N"], draws["m"], range(draws["first"], draws["last"] + 1))
            return ((Key(*place), None) for place in places)
        return read_datasets(path, up_to=draws["last"])

    def fits(self, key: Key, data: Any) -> dict[str, Outcome]:
        """The fit of each target to one data set."""
        if self.settings["estimator"] == "oracle":
            data = self.module.observe(self.process, key, self.settings["draws"])
        bound = estimators.bind(self.module, data)  # The targets share their work through it.
        return {target: self._fit(target, bound) for target in self.settings["options"]}

    def _fit(self, target: str, bound: Any) -> Outcome:
        grid, options = self.process.grid, self.settings["options"][target]
        result, reason = methods.attempt(partial(getattr(bound, target), grid.copy(), **options))
        if reason:
            return Outcome(reason=reason)
        result = estimators.as_result(result, target, grid, self.settings["method"])
        values = np.ma.filled(result.values, np.nan)
        if unknown := np.count_nonzero(~np.isfinite(values)):
            return Outcome(
                result, reason=f"{unknown:,} of the {values.size:,} values are not finite."
            )
        return Outcome(result, values)

    def rows(self, key: Key, fits: Mapping[str, Outcome]) -> list[tuple[Any, ...]]:
        """One data set's rows of the ISE table."""
        rows = []
        for target, fit in fits.items():
            widened = int(getattr(fit.result, "details", {}).get("widened", 0))
            for epsilon, weights in self._weights.items():
                ise = None
                if fit.values is not None:
                    truth = getattr(self.process, target)
                    ise = integrated_squared_error(fit.values, truth, weights)
                place = (
                    self.settings["experiment"],
                    *key,
                    target,
                    self.settings["method"],
                    epsilon,
                )
                rows.append((*place, ise, fit.reason, widened))
        return rows
