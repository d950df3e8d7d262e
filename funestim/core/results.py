"""What the estimators return.

Times and bandwidths are in the curves' own units. NaN marks a value that the data cannot
determine. ``notes`` says, in plain words, whatever was dropped, adapted or left unknown.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import NDArray

from funestim.core.arrays import Bools, Floats, Ints
from funestim.core.errors import InputError

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

Times = NDArray[Any]  # float64, datetime64 or timedelta64


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The ways to look at a result. Their imports wait, so that estimating stays light."""

    def __repr__(self) -> str:
        from funestim.io.views import describe

        return describe(self)

    def to_frame(self) -> pd.DataFrame:
        """The result as a long table."""
        from funestim.io.views import to_frame

        return to_frame(self)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the result on ``ax``, or on a new figure."""
        from funestim.plots.results import plot

        return plot(self, ax)


@dataclass(frozen=True, eq=False, repr=False)
class Regularity(Result):
    """``E(Xᵤ − Xᵥ)² ≈ L² |u − v|^(2H)`` near each of ``points``; ``sigma`` is the noise's s.d.

    With ``derivative=1``, H and L describe the curves' derivatives. ``noise_variance`` is σ̂²(t)
    at ``points`` where the noise may vary. ``bandwidth`` is that of the presmoothing.

    Examples
    --------
    >>> import numpy as np, funestim as fe
    >>> rng = np.random.default_rng(0)
    >>> paths = rng.normal(size=(200, 100)).cumsum(axis=1)  # Brownian motion has H = 1/2.
    >>> found = fe.estimate_regularity(fe.Curves.from_matrix(paths), [0.5], method="variogram")
    >>> found.H.round(1)
    array([0.5])
    """

    points: Times
    H: Floats
    L: Floats
    sigma: float
    method: str = ""
    noise_variance: Floats | None = None
    bandwidth: Times | None = None
    derivative: int = 0
    notes: tuple[str, ...] = ()
    names: tuple[str, str] | None = field(default=None, kw_only=True)


@dataclass(frozen=True, eq=False)
class Interval:
    """Confidence limits on the estimate's grid, around ``centre``.

    ``bandwidth`` is the smaller one that a kernel method's interval needs. ``freedom`` holds the
    degrees of freedom of gls's limits, at each time.

    Examples
    --------
    >>> import numpy as np, funestim as fe
    >>> rng = np.random.default_rng(0)
    >>> times = rng.uniform(0, 10, size=(100, 8))
    >>> values = times + rng.choice([-1, 1], (100, 1)) + rng.normal(0, 0.1, times.shape)
    >>> curves = fe.Curves.from_lists(times, values)
    >>> interval = fe.fit(curves).mean([5], level=0.95).interval
    >>> bool(4.5 < interval.lower[0] < 5 < interval.upper[0] < 5.5)
    True
    """

    lower: Floats
    upper: Floats
    level: float
    centre: Floats
    standard_error: Floats
    bandwidth: Times | None = None
    freedom: Floats | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Average:
    """A function's average from ``low`` to ``high``. ``p_value`` tests 0, or 1 for a ratio.

    Examples
    --------
    >>> import numpy as np, funestim as fe
    >>> rng = np.random.default_rng(0)
    >>> times = rng.uniform(0, 10, size=(100, 8))
    >>> values = times + rng.choice([-1, 1], (100, 1)) + rng.normal(0, 0.1, times.shape)
    >>> curves = fe.Curves.from_lists(times, values)
    >>> average = fe.fit(curves).mean().average(2, 6)
    >>> round(average.value), average.p_value < 0.001
    (4, True)
    """

    value: float
    interval: Interval
    p_value: float
    low: Any
    high: Any
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        from funestim.io.views import describe_average

        return describe_average(self)


@dataclass(frozen=True, eq=False)
class RiskCurves:
    """The risk that chose the bandwidths.

    ``values`` has one axis over ``points`` for the mean and two for the covariance, then one over
    ``bandwidths``; it is inf where no curve counts. ``best`` holds the minimisers.

    Examples
    --------
    >>> import numpy as np, funestim as fe
    >>> rng = np.random.default_rng(0)
    >>> times = rng.uniform(0, 10, size=(100, 8))
    >>> values = times + rng.choice([-1, 1], (100, 1)) + rng.normal(0, 0.1, times.shape)
    >>> curves = fe.Curves.from_lists(times, values)
    >>> risk = fe.estimate_mean(curves, method="gkp").risk
    >>> np.allclose(risk.bandwidths[risk.values.argmin(axis=1)], risk.best)
    True
    """

    points: Times
    bandwidths: Times
    values: Floats
    best: Times


@dataclass(frozen=True, eq=False, repr=False)
class Estimate(Result):
    """What a mean and a covariance have in common. What a method lacks is None.

    ``bandwidth`` and ``curves_used`` have the shape of ``values``. ``noise_variance`` is on
    ``grid``. ``regime`` is "dense" if m^(2H) ≥ N for the median H. ``details`` holds a method's
    own scalars, such as a spline's degrees of freedom. ``names`` are the user's own for the
    times and the values.
    """

    grid: Times
    values: Floats
    bandwidth: Times | None = None
    method: str = ""
    curves_used: Ints | None = None
    noise_variance: Floats | None = None
    regularity: Regularity | None = None
    risk: RiskCurves | None = None
    regime: Literal["sparse", "dense"] | None = None
    details: Mapping[str, float] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    names: tuple[str, str] | None = field(default=None, kw_only=True)


@dataclass(frozen=True, eq=False, repr=False)
class MeanEstimate(Estimate):
    """The mean on ``grid``, with its pointwise ``interval`` and simultaneous ``band`` if asked.

    With ``derivative=1``, all three describe the mean's slope, per unit of the curves' time.

    Examples
    --------
    >>> import numpy as np, funestim as fe
    >>> rng = np.random.default_rng(0)
    >>> times = rng.uniform(0, 10, size=(100, 8))
    >>> values = times + rng.choice([-1, 1], (100, 1)) + rng.normal(0, 0.1, times.shape)
    >>> curves = fe.Curves.from_lists(times, values)
    >>> fe.fit(curves).mean([2, 8]).to_frame()[["t", "mean"]].round()
         t  mean
    0  2.0   2.0
    1  8.0   8.0
    """

    interval: Interval | None = None
    band: Interval | None = None
    derivative: int = field(default=0, kw_only=True)
    window: Callable[[Any, Any, float], Average] | None = field(default=None, kw_only=True)

    def average(self, low: Any = None, high: Any = None, level: float | None = None) -> Average:
        """The average over a stretch of time, with its interval and p-value.

        Parameters
        ----------
        low, high
            Its ends. By default, the first and the last time at which ``values`` are known.
        level
            By default that of ``interval``, or else 0.95.

        Returns
        -------
        Average
        """
        known = self.grid[~np.isnan(self.values)]
        if not len(known):
            known = self.grid
        if self.window is None:
            raise InputError("This result has no error for an average. Fit the curves again.")
        if level is None:
            level = 0.95 if self.interval is None else self.interval.level
        if low is None:
            low = known[0]
        if high is None:
            high = known[-1]
        return self.window(low, high, level)


@dataclass(frozen=True, eq=False, repr=False)
class Effect(MeanEstimate):
    """How the mean changes with one unit of a covariate, or from a category's first level.

    ``p_value`` tests that there is no effect at any time of ``grid``. It is below 1 − level exactly
    when the band leaves out zero somewhere. A fit on logs gives a ``ratio``, with 1 for no effect.

    Examples
    --------
    >>> import numpy as np, funestim as fe
    >>> rng = np.random.default_rng(0)
    >>> times, dose = rng.uniform(0, 10, size=(100, 8)), rng.uniform(0, 2, size=100)
    >>> values = dose[:, None] * times + rng.normal(0, 0.3, times.shape)
    >>> curves = fe.Curves.from_lists(times, values, covariates={"dose": dose})
    >>> effect = fe.fit(curves, formula="dose").effect("dose", [2, 8])
    >>> effect.values.round(), effect.p_value < 0.001
    (array([2., 8.]), True)
    """

    p_value: float = np.nan
    name: str = field(default="", kw_only=True)
    ratio: bool = field(default=False, kw_only=True)


@dataclass(frozen=True, eq=False, repr=False)
class CovarianceEstimate(Estimate):
    """The covariance on ``grid`` × ``grid``.

    ``diagonal_band`` marks the values repeated from the band's edge. ``extrapolated`` marks the
    pairs that no curve covers, where a model supplied the value. ``model`` is the
    :class:`~funestim.Model` that it came from, against whose mean new curves are scored.

    Examples
    --------
    >>> import numpy as np, funestim as fe
    >>> rng = np.random.default_rng(0)
    >>> times = rng.uniform(0, 10, size=(100, 8))
    >>> values = times + rng.choice([-1, 1], (100, 1)) + rng.normal(0, 0.1, times.shape)
    >>> curves = fe.Curves.from_lists(times, values)
    >>> fe.fit(curves).covariance([2, 8]).values.round()
    array([[1., 1.],
           [1., 1.]])
    """

    diagonal_band: Bools | None = None
    extrapolated: Bools | None = None
    model: Any = None
