"""cy and zw written from their formulas, with dense matrices and lists of pairs."""

import numpy as np
from scipy.interpolate import BSpline


def pairs(curves, residuals, *, distinct_times):
    """s, t and the product of residuals, for the ordered pairs of points within curves."""
    same_curve = curves.curve_index[:, None] == curves.curve_index
    label = curves.times if distinct_times else np.arange(len(curves.times))
    j, k = np.nonzero(same_curve & (label[:, None] != label))
    return curves.times[j], curves.times[k], residuals[j] * residuals[k]


def local_linear(offsets, values, bandwidth):
    """The intercept of a weighted fit. ``offsets`` has one column for each dimension."""
    root = np.sqrt(np.clip(1 - (offsets / bandwidth) ** 2, 0, None).prod(axis=1))
    design = np.column_stack([np.ones(len(values)), offsets])
    return np.linalg.lstsq(root[:, None] * design, root * values)[0][0]


def zw_mean(curves, grid, bandwidth):
    t, y = curves.times[:, None], curves.values
    return np.array([local_linear(t - at, y, bandwidth) for at in grid])


def zw_bandwidth(curves):
    t, distinct = curves.times, np.unique(curves.times)
    candidates = np.geomspace(2.5 * (distinct[3:] - distinct[:-3]).max(), np.ptp(t) / 4, 10)
    scores = [
        np.sum((curves.values - zw_mean(curves, t, h)) ** 2)
        / (1 - 0.75 * np.ptp(t) / (len(t) * h)) ** 2
        for h in candidates
    ]
    return candidates[np.argmin(scores)]


def zw_covariance(curves, grid, bandwidth):
    residuals = curves.values - zw_mean(curves, curves.times, 0.05 * np.ptp(curves.times))
    *times, z = pairs(curves, residuals, distinct_times=True)
    times = np.column_stack(times)
    return np.array([[local_linear(times - [s, t], z, bandwidth) for t in grid] for s in grid])


def smoothing_spline(curves, knots, spar):
    """The penalised fit on cubic B-splines, its degrees of freedom, and its GCV score."""
    basis = BSpline(knots, np.eye(len(knots) - 4), 3)
    design, breaks = basis(curves.times), knots[3:-3]
    start, rise = basis(breaks[:-1], 2), np.diff(basis(breaks, 2), axis=0)
    widths = np.diff(breaks)[:, None]
    penalty = (widths * start).T @ (start + rise / 2) + (widths * rise).T @ (
        start / 2 + 0.333 * rise
    )
    gram = design.T @ design
    ratio = gram.diagonal()[2:-3].sum() / penalty.diagonal()[2:-3].sum()
    solver = np.linalg.solve(gram + ratio * 256 ** (3 * spar - 1) * penalty, design.T)
    fit, freedom = BSpline(knots, solver @ curves.values, 3), np.trace(design @ solver)
    misfit = np.mean((curves.values - fit(curves.times)) ** 2)
    return fit, freedom, misfit / (1 - freedom / len(design)) ** 2


def anova(curves, residuals, count, weights, grid):
    """The spline ANOVA fit at the weights θ, and its GCV score with α = 1.4."""
    first, span = curves.times.min(), np.ptp(curves.times)
    knots = first + span * np.arange(1, count + 1) / (count + 1)
    at_knots = np.repeat(knots, count), np.tile(knots, count)

    def k1(t):
        return (t - first + 0.05 * span) / (1.1 * span) - 0.5

    def marginal_kernels(t, knot):
        x, y = k1(t)[:, None], k1(knot)
        gap = np.abs(x - y) - 0.5
        k4 = (gap**4 - gap**2 / 2 + 7 / 240) / 24
        return x * y, (x**2 - 1 / 12) / 2 * (y**2 - 1 / 12) / 2 - k4

    def design(s, t):
        line_s, cubic_s = marginal_kernels(s, at_knots[0])
        line_t, cubic_t = marginal_kernels(t, at_knots[1])
        parts = [cubic_s, cubic_t, cubic_s * line_t, line_s * cubic_t, cubic_s * cubic_t]
        free = [np.ones(len(s)), k1(s), k1(t), k1(s) * k1(t)]
        return np.column_stack([*free, np.tensordot(weights, parts, 1)])

    s, t, z = pairs(curves, residuals, distinct_times=False)
    x, z = np.vstack([design(s, t), design(*at_knots)]), np.append(z, np.zeros(count**2))
    penalty = np.zeros((count**2 + 4,) * 2)
    penalty[4:, 4:] = design(*at_knots)[:, 4:]
    solver = np.linalg.solve(x.T @ x + penalty, x.T)
    score = np.sum((z - x @ solver @ z) ** 2) / (1 - 1.4 * np.trace(solver @ x) / len(z)) ** 2
    values = design(np.repeat(grid, len(grid)), np.tile(grid, len(grid))) @ solver @ z
    return values.reshape(len(grid), -1), score
