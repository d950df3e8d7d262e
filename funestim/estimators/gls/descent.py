"""A quasi-Newton descent that starts from the model's own approximate curvature.

Every evaluation visits every curve. SciPy's L-BFGS takes no preconditioner that changes on the
way, and needs several times as many.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from funestim.core.arrays import Floats

Preconditioner = Callable[[Floats], Floats]
T = TypeVar("T")

MAX_MOVE = 2.0  # The parameters are logarithms or relative changes.
MAX_STEPS = 50  # So that it ends. Smooth curves without noise need the most.
REFRESH = 2  # Steps between updates of the preconditioner. Fewer updates mean more steps.
MEMORY = 8  # Pairs of L-BFGS. Most descents end sooner.
RETREATS = 12  # Shortenings of one step, after which only rounding is left.


@dataclass(frozen=True, eq=False)
class Point(Generic[T]):
    """An objective's value and slope, and a ``result`` that the caller wants of the best point.

    ``preconditioner()`` builds a rough inverse Hessian.
    """

    value: float
    slope: Floats
    preconditioner: Callable[[], Preconditioner]
    result: T


def minimise(
    objective: Callable[[Floats], Point[T]],
    start: Floats,
    tolerance: float,
    first: Point[T] | None = None,
) -> tuple[Floats, T]:
    """Descend by L-BFGS until a step promises to gain ``tolerance`` at most.

    ``first`` is the objective at ``start``, if the caller has it.
    """
    position, point = start, first or objective(start)
    history: list[tuple[Floats, Floats]] = []
    for step in range(MAX_STEPS):
        if step % REFRESH == 0:
            precondition = point.preconditioner()
        scale = 1.0
        if history:  # The last step shows how far the preconditioner overshoots.
            move, change = history[-1]
            scale = min(1.0, float(move @ change / (change @ precondition(change))))
        move = -_newton_step(point.slope, history[-MEMORY:], precondition, scale)
        if not -(move @ point.slope) / 2 > tolerance:
            break
        move *= min(1, MAX_MOVE / np.abs(move).max())
        for _ in range(RETREATS):
            trial, promised = objective(position + move), move @ point.slope
            if trial.value <= point.value + 1e-4 * promised:
                break
            # To the lowest point of the parabola through what is known.
            excess = trial.value - point.value - promised
            move *= max(0.1, float(-promised / (2 * excess))) if np.isfinite(excess) else 0.1
        else:
            break
        change = trial.slope - point.slope
        if move @ change > 0:
            history.append((move, change))
        position, point = position + move, trial
    return position, point.result


def _newton_step(
    slope: Floats, history: list[tuple[Floats, Floats]], precondition: Preconditioner, scale: float
) -> Floats:
    """The two-loop recursion, unrolled from the newest pair inwards."""
    if not history:
        return scale * precondition(slope)
    move, change = history[-1]
    curvature = move @ change
    share = move @ slope / curvature
    step = _newton_step(slope - share * change, history[:-1], precondition, scale)
    return step + (share - change @ step / curvature) * move
