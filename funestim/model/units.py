"""Between the user's units of time and the estimators' interval [0, 1]."""

import datetime
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from funestim.core.arrays import Floats, Ints
from funestim.core.axis import TimeAxis
from funestim.core.curves import Curves
from funestim.core.errors import InputError
from funestim.core.results import Estimate, MeanEstimate, Regularity, RiskCurves, Times

DEFAULT_GRID_SIZE = 101
MAX_MEAN_GRID = 100_000
MAX_COVARIANCE_GRID = 2_000
ROUNDING = 1e-6  # Of the domain: dates are rounded on their way to a grid and back.
FAR = 0.1  # Of the domain. Chance leaves no time so far beyond those that were seen.
BUILD_CURVES = "Build them with funestim.Curves.from_lists or funestim.read_curves."
MAX_SPREAD = 1e60  # The risks hold fourth powers, which must stay within floating point.

E = TypeVar("E", bound=Estimate)


def require_curves(curves: Curves) -> None:
    """Refuse what no estimator can use."""
    _require_type(curves)
    if len(curves) < 2:
        raise InputError(f"Too few curves: got {len(curves)}, and at least 2 are needed.")
    spread = float(curves.values.max()) - float(curves.values.min())
    if spread and not 1 / MAX_SPREAD <= spread <= MAX_SPREAD:
        raise InputError(
            f"The values span {spread:.1e}, outside {1 / MAX_SPREAD:.0e} to {MAX_SPREAD:.0e}. "
            "Rescale them."
        )


def _require_type(curves: object) -> None:
    if not isinstance(curves, Curves):
        raise InputError(f"Expected Curves, got {type(curves).__name__}. {BUILD_CURVES}")


@dataclass(frozen=True)
class Placed:
    """Curves on [0, 1], less their points outside a span. ``rows`` tells which curves remain."""

    curves: Curves
    rows: Ints
    notes: tuple[str, ...]
    design: Floats | None = None  # A row for each curve that was given.


@dataclass(frozen=True)
class Units:
    """Converts grids, options, curves and results for one domain."""

    axis: TimeAxis
    domain: tuple[float, float]

    @classmethod
    def of(cls, curves: Curves) -> "Units":
        """The units of these curves."""
        _require_type(curves)
        return cls(curves.axis, curves.domain)

    @property
    def width(self) -> float:
        """The length of the domain."""
        return self.domain[1] - self.domain[0]

    def to_unit(self, times: Times) -> Floats:
        """The user's times on [0, 1]."""
        return (self.axis.encode(times) - self.domain[0]) / self.width

    def require_kind(self, kind: str, whose: str) -> None:
        """Refuse dates among numbers, and the like."""
        if kind != self.axis.kind:
            raise InputError(
                f"{whose} times are of the kind {kind!r}, "
                f"but the estimate's are of the kind {self.axis.kind!r}."
            )

    def place(self, curves: Curves, span: tuple[float, float] = (0, 1)) -> Placed:
        """Any curves on [0, 1]. Nothing is known beyond ``span``, so points there are left out."""
        if not isinstance(curves, Curves):
            raise InputError(f"new must be Curves, not {type(curves).__name__}. {BUILD_CURVES}")
        self.require_kind(curves.axis.kind, "The curves'")
        times = curves.axis.decode(curves.times)
        if curves.axis == self.axis:  # Spares dates the rounding of decoding and encoding.
            unit = (curves.times - self.domain[0]) / self.width
        else:
            unit = self.to_unit(times)
        inside = (unit >= span[0] - ROUNDING) & (unit <= span[1] + ROUNDING)
        rows, starts = np.unique(curves.curve_index[inside], return_index=True)
        notes: tuple[str, ...] = ()
        if not inside.all():
            low, high = self.times(np.array(span, dtype=float))
            first = inside.argmin()
            where = (
                f"{(~inside).sum():,} of the {len(unit):,} points, outside the fitted times "
                f"({low} to {high}), such as the time {times[first]} of the curve "
                f"{curves.labels[curves.curve_index[first]]!r}"
            )
            far_outside = np.abs(unit - 0.5) > 0.5 + FAR
            if not inside.any() or far_outside.mean() >= 0.5:
                raise InputError(
                    f"Nothing is known at {where}. Check the unit of time, drop those points, "
                    "or fit on a wider domain, given with `domain`."
                )
            notes = (f"Left out {where}.",)
        if len(rows) < len(curves):
            empty = np.setdiff1d(np.arange(len(curves)), rows)
            notes += (
                f"That leaves no point in {len(empty):,} of the curves, such as "
                f"{curves.labels[empty[0]]!r}. Each is taken for the mean, with scores of 0.",
            )
        offsets = np.append(starts, inside.sum())
        limits = None if curves.limits is None else curves.limits[inside]
        errors = None if curves.errors is None else curves.errors[inside]
        subjects = curves.subjects and tuple(curves.subjects[i] for i in rows)
        times = unit[inside].clip(0, 1)
        values = curves.values[inside]
        placed = Curves(times, values, offsets, subjects=subjects, errors=errors, limits=limits)
        return Placed(placed, rows, notes)

    def grid(self, grid: ArrayLike | None, limit: int, name: str = "grid") -> tuple[Times, Floats]:
        """A checked grid in the user's units and on [0, 1]. A whole number is the grid's size."""
        axis = self.axis
        domain = self.domain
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
        unit = (numbers - domain[0]) / self.width
        if unit[0] < -1e-9 or unit[-1] > 1 + 1e-9:
            low, high = axis.decode(np.array(domain))
            raise InputError(
                f"The {name} leaves the curves' domain, {low} to {high}. "
                "Keep inside it, or give the curves a wider `domain`."
            )
        return axis.decode(numbers), np.clip(unit, 0, 1)

    def options(self, options: dict[str, Any]) -> dict[str, Any]:
        """The options, with each numeric ``…bandwidth`` moved to [0, 1]."""
        converted = dict(options)
        for name, value in options.items():
            if not name.endswith("bandwidth"):
                continue
            if isinstance(value, datetime.timedelta | np.timedelta64):
                axis = self.axis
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
        return self.axis.decode(self.domain[0] + unit * self.width)

    def spans(self, unit: Floats | None) -> Any:
        """Bandwidths in the user's units."""
        return None if unit is None else self.axis.decode_span(unit * self.width)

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
        risk = result.risk
        if risk is not None:
            changes["risk"] = RiskCurves(
                self.times(risk.points),
                self.spans(risk.bandwidths),
                risk.values,
                self.spans(risk.best),
            )
        if isinstance(result, MeanEstimate) and result.interval is not None:
            bandwidth = self.spans(result.interval.bandwidth)
            changes["interval"] = replace(result.interval, bandwidth=bandwidth)
        return replace(result, grid=self.times(result.grid), **changes)
