"""L-BFGS (Nocedal and Wright, 2006, chapter 7), started from the model's own rough Hessian.

Every evaluation visits every curve. SciPy's L-BFGS takes no preconditioner that changes on the
way, and needs several times as many.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from funestim.core.arrays import Floats

Preconditioner = Callable[[Floats], Floats]
T = TypeVar("T")

TOLERANCE = 0.1  # In deviance. A difference of 1 is a move of one standard error.
MAX_MOVE = 2.0  # The parameters are logarithms or relative changes.
MAX_STEPS = 50  # Of one descent. The fit starts another while the last one has gained.
REFRESH = 2  # Steps between updates of the preconditioner. Fewer updates mean more steps.
MEMORY = 8  # The steps that L-BFGS remembers.
MAX_HALVINGS = 12  # Of one step, after which only rounding is left.


@dataclass(frozen=True, eq=False)
class Evaluation(Generic[T]):
    """An objective's value and gradient, and the ``result`` that those parameters stand for.

    ``preconditioner()`` builds a rough inverse Hessian.
    """

    value: float
    gradient: Floats
    preconditioner: Callable[[], Preconditioner]
    result: T


@dataclass(frozen=True, eq=False)
class Minimum(Generic[T]):
    """Where a descent ended, and how much lower the objective is there than at its start."""

    parameters: Floats
    result: T
    gain: float


class _Step(NamedTuple):
    move: Floats
    gradient_change: Floats


def minimise(
    objective: Callable[[Floats], Evaluation[T]], start: Floats, tolerance: float = TOLERANCE
) -> Minimum[T]:
    """Descend until a step promises to gain no more than the ``tolerance``."""
    parameters = start
    first = objective(start)
    current = first
    history: list[_Step] = []
    for step in range(MAX_STEPS):
        if step % REFRESH == 0:
            precondition = current.preconditioner()
        scale = _overshoot(history[-1], precondition) if history else 1.0
        move = -_newton_step(current.gradient, history[-MEMORY:], precondition, scale)
        promised = -(move @ current.gradient) / 2
        if not promised > tolerance:
            break
        move *= min(1, MAX_MOVE / np.abs(move).max())
        accepted = _backtrack(objective, parameters, current, move)
        if accepted is None:
            break
        move, following = accepted
        gradient_change = following.gradient - current.gradient
        if move @ gradient_change > 0:
            history.append(_Step(move, gradient_change))
        parameters = parameters + move
        current = following
    return Minimum(parameters, current.result, first.value - current.value)


def _overshoot(last: _Step, precondition: Preconditioner) -> float:
    """The factor by which the last step shows the preconditioner to be too large."""
    change = last.gradient_change
    return min(1.0, float(last.move @ change / (change @ precondition(change))))


def _backtrack(
    objective: Callable[[Floats], Evaluation[T]],
    parameters: Floats,
    current: Evaluation[T],
    move: Floats,
) -> tuple[Floats, Evaluation[T]] | None:
    """Shorten the move until it lowers the objective enough, by Armijo's rule."""
    for _ in range(MAX_HALVINGS):
        trial = objective(parameters + move)
        slope = move @ current.gradient
        if trial.value <= current.value + 1e-4 * slope:
            return move, trial
        # To the lowest point of the parabola through what is known.
        excess = trial.value - current.value - slope
        share = -slope / (2 * excess) if np.isfinite(excess) else 0.0
        move = move * max(0.1, share)
    return None


def _newton_step(
    gradient: Floats, history: list[_Step], precondition: Preconditioner, scale: float
) -> Floats:
    """The two-loop recursion, unrolled from the newest step inwards."""
    if not history:
        return scale * precondition(gradient)
    move, change = history[-1]
    curvature = move @ change
    share = move @ gradient / curvature
    step = _newton_step(gradient - share * change, history[:-1], precondition, scale)
    return step + (share - change @ step / curvature) * move
