"""One method's errors and other metrics, from one fit to each data set."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from funestim import estimators
from funestim.core.arrays import Floats, Ints
from funestim.study.data.datasets import Key
from funestim.study.data.parquet import Location
from funestim.study.scoring import methods
from funestim.study.scoring.ise import trapezoid_weights
from funestim.study.scoring.limits import LEVEL
from funestim.study.scoring.metrics import FitAndTruth, Metric, covers
from funestim.study.scoring.scorer import MethodScorer, Outcome

SCHEMA = pa.schema(
    {
        "experiment": pa.string(),
        **dict.fromkeys(Key._fields, pa.int64()),
        **dict.fromkeys(("target", "method", "metric"), pa.string()),
        "value": pa.float64(),
        "reason": pa.string(),
    }
)
COVERAGE_SCHEMA = pa.schema(
    {
        "experiment": pa.string(),
        **dict.fromkeys(("N", "m"), pa.int64()),
        "method": pa.string(),
        "t": pa.float64(),
        **dict.fromkeys(("covered", "with_limits", "datasets"), pa.int64()),
    }
)

Row = tuple[Any, ...]


@dataclass
class Measures:
    """A batch's rows. The ``seconds`` are kept apart, as the only ones that no run can repeat."""

    errors: list[Row] = field(default_factory=list)
    metrics: list[Row] = field(default_factory=list)
    seconds: list[Row] = field(default_factory=list)
    coverage: list[Row] = field(default_factory=list)


@dataclass
class _Coverage:
    """Of a cell's ``datasets``: how many came with limits, and how many covered at each time."""

    covered: Ints
    with_limits: int = 0
    datasets: int = 0

    def add(self, fit: Outcome, truth: Floats) -> None:
        self.datasets += 1
        if fit.limits:
            self.with_limits += 1
            self.covered += covers(fit.limits, truth)


@dataclass(frozen=True, eq=False)
class Measurer:
    """The ``metrics`` of the method that ``scorer`` runs, over [ε, 1 − ε] for the smallest ε."""

    scorer: MethodScorer
    metrics: Sequence[Metric]

    def batch(self, datasets: Location) -> Measures:
        """The rows for a file of data sets."""
        truth = self.scorer.process
        found = Measures()
        cells: dict[tuple[int, int], _Coverage] = {}
        for place, (key, data) in enumerate(self.scorer.datasets(datasets)):
            if place == 0 and self._asks_for("seconds"):
                self.fits(key, data)  # A first fit also loads code, which is not to be timed.
            fits = self.fits(key, data)
            found.errors += self.scorer.rows(key, fits)
            found.metrics += self.metric_rows(key, fits)
            found.seconds += self._time_rows(key, fits)
            if "mean" in fits and self._asks_for("coverage"):
                empty = _Coverage(np.zeros(len(truth.grid), dtype=np.int64))
                cells.setdefault((key.N, key.m), empty).add(fits["mean"], truth.mean)
        found.coverage += self._coverage_rows(cells)
        return found

    def fits(self, key: Key, data: Any) -> dict[str, Outcome]:
        """Where fits are timed, no target profits from the work that was done for the other."""
        options = self._options
        parts = [options]
        if self._asks_for("seconds"):
            parts = [{target: options[target]} for target in options]
        fits: dict[str, Outcome] = {}
        for part in parts:
            fits |= replace(self.scorer, options=part).fits(key, data)
        return fits

    def metric_rows(self, key: Key, fits: Mapping[str, Outcome]) -> Iterator[Row]:
        """One data set's rows for all metrics but the ISE and the time."""
        process = self.scorer.process
        weights = trapezoid_weights(process.grid, min(self.scorer.epsilon))
        metrics = [metric for metric in self.metrics if metric.functions]
        for target, fit in fits.items():
            truth = getattr(process, target)
            for metric in metrics:
                value = None
                if fit.values is not None:
                    both = FitAndTruth(fit.values, truth, process.grid, weights, fit.limits)
                    value = metric.value(target, both)
                yield *self._place(key, target), metric.name, value, fit.reason

    def _time_rows(self, key: Key, fits: Mapping[str, Outcome]) -> Iterator[Row]:
        if not self._asks_for("seconds"):
            return
        for target, fit in fits.items():
            # The oracle is handed the true paths, so its time is that of no estimator.
            seconds = None if self.scorer.estimator == "oracle" else fit.seconds
            yield *self._place(key, target), "seconds", seconds, fit.reason

    def _coverage_rows(self, cells: Mapping[tuple[int, int], _Coverage]) -> Iterator[Row]:
        scorer = self.scorer
        for size, cell in cells.items():
            place = (scorer.experiment, *size, scorer.label)
            for time, covered in zip(scorer.process.grid, cell.covered, strict=True):
                yield *place, time, covered, cell.with_limits, cell.datasets

    def _place(self, key: Key, target: str) -> Row:
        return self.scorer.experiment, *key, target, self.scorer.label

    def _asks_for(self, name: str) -> bool:
        return any(metric.name == name for metric in self.metrics)

    @cached_property
    def _options(self) -> dict[str, Mapping[str, Any]]:
        """Our methods are asked for the limits that a metric needs. A user's gives its own."""
        options = dict(self.scorer.options)
        if self.scorer.estimator not in estimators.names():
            return options
        module = methods.load(self.scorer.estimator)
        for target, given in options.items():
            needed = any(target in metric.with_limits for metric in self.metrics)
            if needed and "level" in estimators.options_of(getattr(module, target)):
                options[target] = {"level": LEVEL, **given}
        return options
