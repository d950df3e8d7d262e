"""From any contrast of the coefficients to its values, interval, band and p-value."""

from copy import deepcopy
from dataclasses import replace
from functools import cached_property, lru_cache
from numbers import Real

import numpy as np
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from funestim.core.arrays import Floats
from funestim.core.errors import InputError
from funestim.core.results import Interval
from funestim.core.threads import one_blas_thread
from funestim.estimators.gls.fitted import Coefficients
from funestim.smoothing.interpolation import interpolate

DRAWS = 4000  # They give the band's level to 0.35%.
MOST_SKEW = 0.1  # Of an interval's half-width, so that it stays near Student's. Events need more.
# Of the domain. What one curve does at some time, the next may do this much earlier or later.
SKEW_REACH = 0.05


def require_level(level: float) -> None:
    """Refuse what is not a confidence level."""
    if not (isinstance(level, Real) and 0 < level < 1):
        raise InputError(f"level must lie strictly between 0 and 1, such as 0.95, not {level!r}.")


def student_quantile(level: float, count: int) -> float:
    """The half-width of an interval, in standard errors that rest on so many units."""
    return float(stdtrit(count - 1, (1 + level) / 2))


class Inference:
    """Each row of a ``contrast``, at the times of its own row of ``grids``.

    The bands hold, and the p-values keep their level, over all these at once. With ``span``, the
    bands hold between a grid's times too. Values and limits are kept within ``bounds``. If this is
    one of a ``family`` of so many, Šidák's rule holds the level over them all.
    """

    def __init__(
        self,
        contrast: Coefficients,
        grids: list[Floats],
        span: bool = False,
        bounds: tuple[float, float] = (-np.inf, np.inf),
        family: int = 1,
    ) -> None:
        self.contrast, self.grids, self._span, self._bounds = contrast, grids, span, bounds
        self._family, rows = family, zip(contrast.values, grids, strict=True)
        self.values = [interpolate(x, contrast.nodes, grid).clip(*bounds) for x, grid in rows]

    @cached_property
    def errors(self) -> list[Floats]:
        """The standard errors of ``values``."""
        return [self.contrast.standard_error(grid, row) for row, grid in enumerate(self.grids)]

    @property
    def _freedom(self) -> float:
        return float(self.contrast.freedom.min())

    def interval(self, level: float, row: int = 0) -> Interval:
        """Student's pointwise interval, a little longer on the side of the skew."""
        require_level(level)
        contrast, grid = self.contrast, self.grids[row]
        quantile = stdtrit(np.interp(grid, contrast.nodes, contrast.freedom[row]), (1 + level) / 2)
        half, skew = quantile * self.errors[row], interpolate(self._skew(row), contrast.nodes, grid)
        most = MOST_SKEW * half if np.isinf(self._bounds).all() else np.inf
        return self._limits(row, half + np.minimum(_edgeworth(quantile) * skew, most), level)

    def band(self, level: float, row: int = 0) -> Interval:
        """The simultaneous band. Its quantile lies between Student's and Bonferroni's."""
        require_level(level)
        quantile, nodes, skew = self._quantile(level), self.contrast.nodes, self._skew(row)
        if skew.any():
            near = np.abs(nodes[:, None] - nodes) <= SKEW_REACH * (1 + 1e-9)
            skew = (skew[:, None] * near).max(axis=2)
        skew = interpolate(skew, nodes, self.grids[row])
        return self._limits(row, quantile * self.errors[row] + _edgeworth(quantile) * skew, level)

    def p_value(self, row: int = 0) -> float:
        """For the row being zero. It is below 1 − level just if that band leaves out zero."""
        values, errors = np.abs(self.values[row]), self.errors[row]
        statistic = (values / np.maximum(errors, 1e-100 * values + 1e-300)).max()
        if self._family > 1:
            return float(-np.expm1(self._family * np.log1p(-min(self._tail(statistic), 1 - 1e-16))))
        (largest, count), alone = self._largest, 2 * stdtr(self._freedom, -statistic)
        statistic = statistic if self._span else -ndtri(alone / 2)
        drawn = max(1 - np.interp(statistic, largest, np.linspace(0, 1, DRAWS)), 1 / DRAWS)
        return float(np.clip(drawn, alone, count * alone))

    def _quantile(self, level: float) -> float:
        if self._family > 1:
            from scipy.optimize import brentq  # Slow to import.

            risk = -np.expm1(np.log(level) / self._family)
            most = -2 * stdtrit(self._freedom, risk / 2 / self._path[1])
            return float(brentq(lambda x: np.log(max(self._tail(x) / risk, 1e-300)), 0, most))
        largest, count = self._largest
        least, most = -stdtrit(self._freedom, (1 - level) / 2 / np.array([1, count]))
        drawn = np.quantile(largest, level) if 1 - level > 1 / DRAWS else np.inf
        if not self._span:
            drawn = -stdtrit(self._freedom, ndtr(-drawn))
        return float(np.clip(drawn, least, most))

    def _tail(self, statistic: float) -> float:
        """A bound on the chance of a larger one at any time, for tails that no draws would reach.

        It is that of starting beyond it, plus the expected crossings of a normal process. As for
        the draws, Student's tail stands for the normal one.
        """
        (length, count), alone = self._path, 2 * stdtr(self._freedom, -statistic)
        crossings = length / np.pi * np.exp(-(ndtri(alone / 2) ** 2) / 2)
        return float(min(alone + crossings, count * alone))

    @cached_property
    def _path(self) -> tuple[float, int]:
        """The sum of the angles between the errors at neighbouring times, and the times' count."""
        (grid,), nodes = self.grids, self.contrast.nodes
        basis, errors = interpolate(np.eye(len(nodes)), nodes, grid), self.errors[0]
        neighbours = np.vecdot(basis.T[1:], (basis.T @ self.contrast.error)[:-1])
        cosines = neighbours / np.maximum(errors[1:] * errors[:-1], np.finfo(float).tiny)
        return float(np.arccos(cosines.clip(-1, 1)).sum()), len(grid)

    @cached_property
    @one_blas_thread()
    def _largest(self) -> tuple[Floats, int]:
        """Sorted draws of the largest standardised error, and how many errors it is among.

        A mean's errors are smooth enough to share one estimate of their size, which is drawn too.
        Otherwise each time has its own, and the caller turns a normal tail into Student's.
        """
        eigenvalues, eigenvectors = np.linalg.eigh(self.contrast.error)
        # The symmetric root is unique, so that rounding cannot change the draws.
        root = (eigenvectors * np.sqrt(eigenvalues.clip(0))) @ eigenvectors.T
        (normals, rng), largest, count = _normals(len(root)), np.zeros(DRAWS), 0
        nodes, parts = self.contrast.nodes, np.split(root, len(self.grids), axis=1)
        for part, grid in zip(parts, self.grids, strict=True):
            if self._span:
                grid = np.r_[grid[0], nodes[(nodes > grid[0]) & (nodes < grid[-1])], grid[-1]]
            part = interpolate(part, nodes, grid)
            part /= np.maximum(np.linalg.norm(part, axis=0), np.finfo(float).tiny)
            largest, count = np.maximum(largest, np.abs(normals @ part).max(1)), count + len(grid)
        if self._span:
            largest /= np.sqrt(deepcopy(rng).chisquare(self._freedom, DRAWS) / self._freedom)
        return np.sort(largest), count

    def _skew(self, row: int) -> Floats:
        """Downwards and upwards. A sample that lacks the long tail has too small a spread too."""
        return np.outer([-1, 1], self.contrast.skew[row]).clip(0)

    def _limits(self, row: int, halves: Floats, level: float) -> Interval:
        centre = self.values[row]
        lower, upper = np.clip([centre - halves[0], centre + halves[1]], *self._bounds)
        return Interval(lower, upper, level, centre, self.errors[row])


def slope(contrast: Coefficients, width: float) -> Coefficients:
    """The first derivative, on a domain of this ``width``."""
    from scipy.interpolate import CubicSpline  # Slow to import.

    nodes = contrast.nodes
    centred = replace(contrast, values=contrast.values - contrast.values[:, :1])  # For rounding.
    return centred.along_time(CubicSpline(nodes, np.eye(len(nodes)))(nodes, 1) / width)


def average(contrast: Coefficients, low: float, high: float) -> Coefficients:
    """The average from ``low`` to ``high``, as a constant function."""
    nodes = contrast.nodes
    times = np.r_[low, nodes[(nodes > low) & (nodes < high)], high]
    basis = interpolate(np.eye(len(nodes)), nodes, times)
    weights = np.trapezoid(basis, times) / (high - low) if high > low else basis[:, 0]
    averaged = contrast.along_time(np.tile(weights, (len(nodes), 1)))
    freedom = np.full_like(contrast.freedom, contrast.freedom.min())
    skew = np.outer(contrast.skew @ weights, np.ones(len(nodes)))
    return replace(averaged, freedom=freedom, skew=skew)


@lru_cache(maxsize=1)
def _normals(size: int) -> tuple[Floats, np.random.Generator]:
    """The same draws for every band, and the generator as they leave it."""
    rng = np.random.default_rng(0)
    return rng.standard_normal((DRAWS, size)), rng


def _edgeworth(quantile: Floats | float) -> Floats | float:
    """How far skew moves a quantile of a studentised mean, to first order."""
    return (2 * quantile**2 + 1) / 6
