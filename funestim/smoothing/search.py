"""The local searches that choose smoothing parameters.

A GCV score may have several minima, and which one is found is part of the method. So these follow
the textbook algorithms that R's functions use, with the same starts and steps.
"""

import math
from collections.abc import Callable

import numpy as np

from funestim.core.arrays import Floats
from funestim.core.compiled import compiled

GOLDEN = (3 - math.sqrt(5)) / 2
NEAR_END = 0.1  # A minimum this near to the end of its interval may lie beyond it.


def brent(
    score: Callable[[float], float], low: float, high: float, tolerance: float, margin: float = 0.0
) -> float:
    """A local minimiser in [low, high], by golden sections and parabolas.

    Once the minimiser is known to lie within ``margin`` of an end, that end is returned.

    Brent (1973), *Algorithms for Minimization without Derivatives*, chapter 5. SciPy's bounded
    search finds the same point, but its overhead on each step is more than a score costs here.
    """
    best = second = third = low + GOLDEN * (high - low)
    at_best = at_second = at_third = score(best)
    step = earlier_step = 0.0
    first = low
    last = high
    while True:
        if high < first + margin:
            return first
        if low > last - margin:
            return last
        middle = (low + high) / 2
        least_step = 2e-8 * abs(best) + tolerance / 3
        if abs(best - middle) <= 2 * least_step - (high - low) / 2:
            return best
        # The step to the vertex of the parabola through the three best points.
        near = (best - second) * (at_best - at_third)
        far = (best - third) * (at_best - at_second)
        vertex = math.inf
        if abs(earlier_step) > least_step and near != far:
            vertex = ((best - third) * far - (best - second) * near) / (2 * (near - far))
        if abs(vertex) < abs(earlier_step) / 2 and low < best + vertex < high:
            earlier_step = step
            step = vertex
            if min(best + step - low, high - best - step) < 2 * least_step:
                step = math.copysign(least_step, middle - best)
        else:
            earlier_step = (low if best >= middle else high) - best
            step = GOLDEN * earlier_step
        trial = best + math.copysign(max(abs(step), least_step), step)
        at_trial = score(trial)
        if at_trial <= at_best:
            if trial >= best:
                low = best
            else:
                high = best
            third = second
            second = best
            best = trial
            at_third = at_second
            at_second = at_best
            at_best = at_trial
            continue
        if trial < best:
            low = trial
        else:
            high = trial
        if at_trial <= at_second or second == best:
            third = second
            at_third = at_second
            second = trial
            at_second = at_trial
        elif at_trial <= at_third or third in (best, second):
            third = trial
            at_third = at_trial


def nearest_minimum(score: Callable[[float], float], reach: float) -> float:
    """The local minimiser that lies downhill from 0, at most ``reach`` away."""
    best = 0.0
    for _ in range(round(2 * reach)):
        low = max(best - 1, -reach)
        high = min(best + 1, reach)
        passing = abs(best) + 1 < reach - NEAR_END  # An end is then only the next centre.
        best = brent(score, low, high, tolerance=1e-3, margin=NEAR_END if passing else 0.0)
        if min(best - low, high - best) >= NEAR_END or abs(best) > reach - NEAR_END:
            break
    return best


def quasi_newton(
    score: Callable[[Floats], tuple[float, Floats]], start: Floats, tolerance: float
) -> Floats:
    """A local minimiser of a score that also returns its gradient, by steps no longer than 1.

    BFGS with backtracking: Dennis and Schnabel (1983), *Numerical Methods for Unconstrained
    Optimization and Nonlinear Equations*, sections 6.3 and 9.4. Five full steps in a row mean that
    the Hessian is stale, and it starts anew. The search ends when no slope exceeds ``tolerance``.
    """
    point = start
    value, slope = score(point)
    inverse = np.zeros((len(start), len(start)))  # Of the Hessian.
    known = False  # Whether the inverse has been estimated.
    full_steps = 0
    for _ in range(200):
        if max(map(abs, slope.tolist())) <= tolerance:
            break
        step = inverse.dot(-slope) if known else -slope
        length = math.hypot(*step.tolist())
        if not known or length > 1:
            step /= length
        while True:
            trial = point + step
            new_value, new_slope = score(trial)
            descent = float(slope.dot(step))
            if new_value <= value + 1e-4 * descent:
                break
            if np.abs(step).max() < 1e-7:
                return point
            step *= max(0.1, descent / (2 * (value + descent - new_value)))
        known = _update(inverse, known, step, new_slope - slope)
        point = trial
        value = new_value
        slope = new_slope
        full_steps = full_steps + 1 if step.dot(step) > 0.98 else 0
        if full_steps == 5:
            known = False
            full_steps = 0
    return point


@compiled
def _update(inverse: Floats, known: bool, step: Floats, change: Floats) -> bool:
    """BFGS's update of the ``inverse`` for a ``change`` of slope. Says whether it is now known."""
    size = len(step)
    mapped_change = np.empty(len(step))
    step_square = curvature = change_square = stretch = 0.0
    for i in range(size):
        step_square += step[i] * step[i]
        curvature += step[i] * change[i]
        change_square += change[i] * change[i]
    if not curvature > 1e-8 * math.sqrt(change_square * step_square):
        return known
    for i in range(size):
        mapped_change[i] = 0.0
        for j in range(size):
            if not known:
                inverse[i, j] = step_square / curvature if i == j else 0.0
            mapped_change[i] += inverse[i, j] * change[j]
        stretch += change[i] * mapped_change[i] / curvature
    for i in range(size):
        for j in range(size):
            mixed = mapped_change[i] * step[j] + step[i] * mapped_change[j]
            inverse[i, j] += ((1 + stretch) * step[i] * step[j] - mixed) / curvature
    return True
