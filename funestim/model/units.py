"""Between the user's units of time and the estimators' interval [0, 1]."""

import datetime
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from funestim.core.arrays import Floats
from funestim.core.curves import Curves
from funestim.core.errors import InputError
from funestim.core.results import Estimate, MeanEstimate, Regularity, RiskCurves, Times
from funestim.estimators.gls.crowding import crowded_nodes

DEFAULT_GRID_SIZE = 101
MAX_SPREAD = 1e60  # The risks hold fourth powers, which must stay within floating point.

E = TypeVar("E", bound=Estimate)


def require_curves(curves: Curves) -> None:
    """Refuse what no estimator can use."""
    if not isinstance(curves, Curves):
        raise InputError(
            f"Expected Curves, got {type(curves).__name__}. "
            "Build them with funestim.Curves.from_lists or funestim.read_curves."
        )
    if len(curves) < 2:
        raise InputError(f"Too few curves: got {len(curves)}, and at least 2 are needed.")
    spread = float(curves.values.max()) - float(curves.values.min())
    if spread and not 1 / MAX_SPREAD <= spread <= MAX_SPREAD:
        raise InputError(
            f"The values span {spread:.1e}, outside {1 / MAX_SPREAD:.0e} to {MAX_SPREAD:.0e}. "
            "Rescale them."
        )


@dataclass(frozen=True)
class Units:
    """Converts grids, options and results for one set of curves."""

    curves: Curves

    @property
    def width(self) -> float:
        """The length of the domain."""
        return self.curves.domain[1] - self.curves.domain[0]

    def grid(self, grid: ArrayLike | None, limit: int, name: str = "grid") -> tuple[Times, Floats]:
        """A checked grid in the user's units and on [0, 1]. A whole number is the grid's size."""
        axis, domain = self.curves.axis, self.curves.domain
        if grid is None:
            grid = DEFAULT_GRID_SIZE
        if isinstance(grid, int | np.integer):
            if not 2 <= grid <= limit:
                raise InputError(f"The {name} must have 2 to {limit:,} points, not {grid:,}.")
            return axis.decode(np.linspace(*domain, grid)), np.linspace(0, 1, grid)
        try:
            numbers = np.array(axis.encode(grid), ndmin=1)
        except (TypeError, ValueError) as error:
            raise InputError(f"The {name} must hold times like the curves': {error}") from error
        if numbers.ndim != 1 or not 1 <= len(numbers) <= limit:
            raise InputError(
                f"The {name} must be a list of 1 to {limit:,} times, not of shape {numbers.shape}."
            )
        if not np.isfinite(numbers).all() or (np.diff(numbers) <= 0).any():
            raise InputError(f"The {name} must be finite and strictly increasing.")
        unit = self.curves.to_unit(numbers)
        if unit[0] < -1e-9 or unit[-1] > 1 + 1e-9:
            low, high = axis.decode(np.array(domain))
            raise InputError(
                f"The {name} leaves the curves' domain, {low} to {high}. "
                "Keep inside it, or give the curves a wider `domain`."
            )
        return axis.decode(numbers), np.clip(unit, 0, 1)

    def grid_notes(self, grid: ArrayLike | None) -> tuple[str, ...]:
        """Say if the default grid is used on times that it cannot follow."""
        if grid is not None or crowded_nodes(self.curves.on_unit_interval()) is None:
            return ()
        return (
            "Many of the times crowd into a short stretch, where the evenly spaced default grid "
            "may miss detail. Give a `grid` that is finer there.",
        )

    def options(self, options: dict[str, Any]) -> dict[str, Any]:
        """The options, with each numeric ``…bandwidth`` moved to [0, 1]."""
        converted = dict(options)
        for name, value in options.items():
            if not name.endswith("bandwidth"):
                continue
            if isinstance(value, datetime.timedelta | np.timedelta64):
                axis = self.curves.axis
                if axis.kind == "number":
                    raise InputError(f"{name} is a duration, but the curves' times are numbers.")
                value = float(np.timedelta64(value, "us") / axis.decode_span(np.ones(1))[0])
            if isinstance(value, Real):
                if not 0 < float(value) < np.inf:
                    raise InputError(f"{name} must be positive and finite, not {value}.")
                converted[name] = float(value) / self.width
        return converted

    def times(self, unit: Floats) -> Times:
        """Points of [0, 1] in the user's units."""
        return self.curves.axis.decode(self.curves.domain[0] + unit * self.width)

    def spans(self, unit: Floats | None) -> Any:
        """Bandwidths in the user's units."""
        return None if unit is None else self.curves.axis.decode_span(unit * self.width)

    def regularity(self, result: Regularity) -> Regularity:
        """A regularity estimate in the user's units."""
        return replace(
            result,
            points=self.times(result.points),
            H=result.H.copy(),
            L=result.L / self.width ** (result.H + result.derivative),
            bandwidth=self.spans(result.bandwidth),
        )

    def estimate(self, result: E) -> E:
        """A mean or a covariance in the user's units."""
        changes: dict[str, Any] = {"bandwidth": self.spans(result.bandwidth)}
        if result.regularity is not None:
            changes["regularity"] = self.regularity(result.regularity)
        if (risk := result.risk) is not None:
            spans = self.spans(risk.bandwidths), self.spans(risk.best)
            changes["risk"] = RiskCurves(self.times(risk.points), spans[0], risk.values, spans[1])
        if isinstance(result, MeanEstimate) and (interval := result.interval) is not None:
            changes["interval"] = replace(interval, bandwidth=self.spans(interval.bandwidth))
        return replace(result, grid=self.times(result.grid), **changes)
