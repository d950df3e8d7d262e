"""From any contrast of the coefficients to its values, interval, band and p-value.

The interval is Student's, on Satterthwaite's degrees of freedom. The band is the same interval at
a stricter level: the one at which the largest studentised error over all times stays inside it
(Ruppert, Wand and Carroll, 2003, section 6.5). That level comes from draws of the errors.
"""

from dataclasses import replace
from functools import cached_property, lru_cache
from numbers import Real

import numpy as np
from scipy.special import chdtrc, fdtrc, ndtr, ndtri, stdtr, stdtrit

from funestim.core.arrays import Floats
from funestim.core.errors import InputError
from funestim.core.results import Interval
from funestim.core.threads import one_blas_thread
from funestim.mixed.covariance.matrices import at_each_node, inverse_root
from funestim.mixed.freedom import Freedom
from funestim.mixed.results import Coefficients
from funestim.mixed.unbounded import at_infinity
from funestim.smoothing.interpolation import interpolate

DRAWS = 4000  # They give the band's level to 0.35%.
# Of the domain. What one curve does at some time, the next may do this much earlier or later.
SKEW_REACH = 0.05
TINY = np.finfo(float).tiny


def require_level(level: float) -> None:
    """Refuse what is not a confidence level."""
    if not (isinstance(level, Real) and 0 < level < 1):
        raise InputError(f"level must lie strictly between 0 and 1, such as 0.95, not {level!r}.")


class Inference:
    """Limits and tests that hold over all the functions of a contrast, and all their times.

    Parameters
    ----------
    contrast
        The functions.
    grids
        The times of each.
    bounds
        Values and limits are kept within them.
    family
        If this is one of so many single functions, Šidák's rule holds the level over them all.
    """

    def __init__(
        self,
        contrast: Coefficients,
        grids: list[Floats],
        bounds: tuple[float, float] = (-np.inf, np.inf),
        family: int = 1,
    ) -> None:
        self.contrast = contrast
        self.grids = grids
        self._bounds = bounds
        self._family = family
        self._finite = [
            interpolate(values, contrast.nodes, grid).clip(*bounds)
            for values, grid in zip(contrast.values, grids, strict=True)
        ]
        self._open_sides = [contrast.open_sides(grid, row) for row, grid in enumerate(grids)]
        self.values = [
            at_infinity(values, *sides)
            for values, sides in zip(self._finite, self._open_sides, strict=True)
        ]

    def standard_error(self, row: int = 0) -> Floats:
        """That of one function, on its grid."""
        return self.contrast.standard_error(self.grids[row], row)

    def freedom(self, row: int = 0) -> Floats:
        """The degrees of freedom of one function, on its grid."""
        return self.contrast.freedom.of_row(row, self.grids[row])

    def interval(self, level: float, row: int = 0) -> Interval:
        """The pointwise interval."""
        require_level(level)
        # Beside a bound, the skew is no small correction: a rate may be several times its estimate.
        skewed = bool(np.isfinite(self._bounds).any())
        return self._limits(row, 1 - level, level, skewed)

    def band(self, level: float, row: int = 0) -> Interval:
        """The simultaneous band."""
        require_level(level)
        return self._limits(
            row, self._pointwise_risk(1 - level), level, skewed=True, reach=SKEW_REACH
        )

    def p_value(self, row: int = 0) -> float:
        """For the function being zero. It is below 1 − level just if that band leaves out zero."""
        p_values = self.pointwise_p_values(row)
        if np.isnan(p_values).all():
            return np.nan
        return self._overall_risk(float(np.nanmin(p_values)))

    def pointwise_p_values(self, row: int = 0) -> Floats:
        """For the function being zero at each time alone. NaN where it has neither limit."""
        no_lower, no_upper = self._open_sides[row]
        values = np.abs(self._finite[row])
        statistics = values / np.maximum(self.standard_error(row), 1e-100 * values + TINY)
        statistics[np.where(self._finite[row] > 0, no_lower, no_upper)] = 0
        return np.where(no_lower & no_upper, np.nan, 2 * stdtr(self.freedom(row), -statistics))

    def _limits(
        self, row: int, risk: float, level: float, skewed: bool, reach: float = 0.0
    ) -> Interval:
        """Student's limits, each time with this ``risk`` of missing the truth."""
        centre = self._finite[row]
        error = self.standard_error(row)
        freedom = self.freedom(row)
        quantile = -stdtrit(freedom, risk / 2)
        lower = centre - quantile * error
        upper = centre + quantile * error
        if skewed:
            # A sample that lacks the long tail has too small a spread too. The first term of
            # Edgeworth's series allows for that (Hall, 1992), and only ever widens the limits.
            nodes = self.contrast.nodes
            near = np.abs(nodes[:, None] - nodes) <= reach * (1 + 1e-9)
            skews = near * self.contrast.skew[row]
            factor = (2 * ndtri(risk / 2) ** 2 + 1) / 6
            lower += factor * interpolate(skews.min(axis=1).clip(max=0), nodes, self.grids[row])
            upper += factor * interpolate(skews.max(axis=1).clip(min=0), nodes, self.grids[row])
        no_lower, no_upper = self._open_sides[row]
        lower = np.where(no_lower, self.values[row], lower.clip(*self._bounds))
        upper = np.where(no_upper, self.values[row], upper.clip(*self._bounds))
        error = np.where(no_lower | no_upper, np.nan, error)
        freedom = np.where(no_lower | no_upper, np.nan, freedom)
        return Interval(lower, upper, level, self.values[row], error, freedom=freedom)

    @property
    def _time_count(self) -> int:
        return sum(map(len, self.grids))

    def _overall_risk(self, risk: float) -> float:
        """The chance that limits with this ``risk`` at each time miss the truth at some time."""
        if self._family > 1:
            single = min(self._upcrossing_bound(risk), 1 - 1e-16)
            return float(-np.expm1(self._family * np.log1p(-single)))
        return overall_risk(risk, self._least_risks, self._time_count)

    def _pointwise_risk(self, overall: float) -> float:
        """The inverse of :meth:`_overall_risk`."""
        from scipy.optimize import brentq  # Slow to import.

        def excess(log_risk: float) -> float:
            return self._overall_risk(np.exp(log_risk)) - overall

        bonferroni = overall / (self._time_count * self._family)
        return float(np.exp(brentq(excess, np.log(bonferroni / 2), np.log((1 + overall) / 2))))

    def _upcrossing_bound(self, risk: float) -> float:
        """Rice's bound on the overall risk, for tails that no draws would reach.

        It is the risk at the first time, plus the expected number of crossings of the limits.
        """
        crossings = self._path_length / np.pi * np.exp(-(ndtri(risk / 2) ** 2) / 2)
        return float(min(risk + crossings, self._time_count * risk))

    @cached_property
    def _path_length(self) -> float:
        """The sum of the angles between the errors at neighbouring times."""
        (grid,) = self.grids
        nodes = self.contrast.nodes
        basis = interpolate(np.eye(len(nodes)), nodes, grid).T
        covariances = np.vecdot(basis[1:], (basis @ self.contrast.error)[:-1])
        errors = self.standard_error()
        cosines = covariances / np.maximum(errors[1:] * errors[:-1], TINY)
        return float(np.arccos(cosines.clip(-1, 1)).sum())

    @cached_property
    @one_blas_thread()
    def _least_risks(self) -> Floats:
        """For each draw of the errors, the least pointwise p-value that it gives."""
        # With an order and signs of their own, so that the levels' names cannot change the draws.
        averages = self.contrast.values.mean(axis=1)
        order = np.argsort(np.abs(averages))
        ordered = self.contrast.contrast(np.diag(np.where(averages < 0, -1.0, 1.0))[order])
        largest = np.zeros(DRAWS)
        for row, root in zip(order, _error_roots(ordered), strict=True):
            root = interpolate(root, ordered.nodes, self.grids[row])
            root /= np.maximum(np.linalg.norm(root, axis=0), TINY)
            draws = _standard_normal_draws(len(root)) @ root
            largest = np.maximum(largest, np.abs(draws).max(axis=1))
        return 2 * ndtr(-largest)


def overall_risk(risk: float, least_risks: Floats, time_count: int) -> float:
    """The share of the draws with a pointwise p-value under ``risk``, within Bonferroni's bound."""
    drawn = np.interp(risk, np.sort(least_risks), np.linspace(1 / DRAWS, 1, DRAWS))
    return float(np.clip(drawn, risk, time_count * risk))


@one_blas_thread()
def joint_p_value(contrast: Coefficients, grid: Floats) -> float:
    """For all the functions being zero at all times. It does not depend on how they are coded.

    The least of the :func:`hotelling_p_values` is judged by draws of the errors, as a band is.
    """
    contrast = _canonical(contrast)
    count = len(contrast.values)
    roots = _error_roots_at(contrast, grid)
    whiteners = inverse_root(roots @ roots.mT)
    risk = _hotelling(contrast, grid, whiteners).min()

    normals = _standard_normal_draws(roots.shape[-1])
    largest = np.zeros(DRAWS)
    for whitened in whiteners @ roots:
        largest = np.maximum(largest, np.square(normals @ whitened.T).sum(axis=1))
    return overall_risk(float(risk), chdtrc(count, largest), len(grid))


@one_blas_thread()
def hotelling_p_values(contrast: Coefficients, grid: Floats) -> Floats:
    """For all the functions being zero, at each time alone. No coding of them changes it."""
    contrast = _canonical(contrast)
    roots = _error_roots_at(contrast, grid)
    return _hotelling(contrast, grid, inverse_root(roots @ roots.mT))


def _hotelling(contrast: Coefficients, grid: Floats, whiteners: Floats) -> Floats:
    """Hotelling's test of Wald's statistic at each time (Tipton and Pustejovsky, 2015)."""
    count = len(contrast.values)
    values = interpolate(contrast.values, contrast.nodes, grid).T
    wald = np.square(whiteners @ values[..., None]).sum(axis=(1, 2))
    freedom = np.maximum(contrast.freedom.of_all(grid), count)
    denominator = freedom - count + 1
    return fdtrc(count, denominator, wald * denominator / (freedom * count))


def _error_roots_at(contrast: Coefficients, grid: Floats) -> Floats:
    """The :func:`_error_roots` on a grid, of shape (times, functions, draws)."""
    return interpolate(np.array(_error_roots(contrast)), contrast.nodes, grid).transpose(2, 0, 1)


def _canonical(contrast: Coefficients) -> Coefficients:
    """The same span of functions, in a basis that no recoding changes. So nor do the draws."""
    errors = at_each_node(contrast.error, len(contrast.nodes)).sum(axis=0)
    scales = np.diag(errors.diagonal().clip(TINY) ** -0.5)
    whitener = inverse_root(scales @ errors @ scales) @ scales
    directions, _, shapes = np.linalg.svd(whitener @ contrast.values, full_matrices=False)
    signs = np.where(shapes.sum(axis=1) < 0, -1, 1)
    return contrast.contrast((directions * signs).T @ whitener)


def _error_roots(contrast: Coefficients) -> list[Floats]:
    """For each function, the matrix that turns standard normal draws into its errors."""
    eigenvalues, eigenvectors = np.linalg.eigh(contrast.error)
    # The symmetric root is unique, so that rounding cannot change the draws.
    root = (eigenvectors * np.sqrt(eigenvalues.clip(0))) @ eigenvectors.T
    return np.split(root, len(contrast.values), axis=1)


@lru_cache(maxsize=2)
def _standard_normal_draws(size: int) -> Floats:
    """The same draws for every band."""
    return np.random.default_rng(0).standard_normal((DRAWS, size))


def slope(contrast: Coefficients, width: float) -> Coefficients:
    """The first derivative, by central differences at the nodes, on a domain of this ``width``."""
    centred = replace(contrast, values=contrast.values - contrast.values[:, :1])  # For rounding.
    differences = np.gradient(np.eye(len(contrast.nodes)), contrast.nodes, axis=0)
    return centred.along_time(np.asarray(differences) / width)


def average(contrast: Coefficients, low: float, high: float) -> Coefficients:
    """The average of a single function from ``low`` to ``high``, as a constant function."""
    nodes = contrast.nodes
    times = np.r_[low, nodes[(nodes > low) & (nodes < high)], high]
    basis = interpolate(np.eye(len(nodes)), nodes, times)
    weights = np.trapezoid(basis, times) / (high - low) if high > low else basis[:, 0]
    averaged = contrast.along_time(np.tile(weights, (len(nodes), 1)))
    freedom = 1 / (weights @ (1 / contrast.freedom.of_row(0, nodes)))
    skew = np.full_like(contrast.skew, contrast.skew[0] @ weights)
    return replace(averaged, freedom=Freedom.constant(np.array([freedom])), skew=skew)
