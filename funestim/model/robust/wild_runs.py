"""Compiled searches for the runs of wild points in a curve.

A curve's residuals r have the covariance V. Its points are split into a tame set T and a wild set
W. Both searches lower one deviance: r_Tᵀ (V_TT)⁻¹ r_T, plus a cost for each wild point and for each
run of them. The first needs only the sizes of steps, and the second a fitted V.
"""

import numpy as np

from funestim.core.arrays import Bools, Floats, Ints
from funestim.core.compiled import compiled

LONGEST = 24  # Points that are passed over in one move: two runs of ten that nearly touch.
POINT_COST = 6.0  # A wild point's law is some twenty times as wide as a tame one's.
MOST_RUN_COST = 19.0  # A lone point is then wild from 5 standard deviations.
BELIEF = 20.0  # In points: the weight of the model's scale, beside that which a curve shows.


@compiled
def likeliest_path(
    residuals: Floats, offsets: Ints, spread: Floats, steps: Floats, known: Floats, remote: Bools
) -> Bools:
    """Viterbi's choice of wild points, if each tame one depends only on the last before it.

    Parameters
    ----------
    residuals, offsets
        The curves less a typical one, and where each curve begins.
    spread, steps, known
        For each point, the variances of its residual, of the step to it, and of its error bar.
    remote
        The points that cost more to keep than to drop.
    """
    # These costs are low, as a point that is wrongly set aside comes back.
    point_cost = POINT_COST / 2
    run_cost = POINT_COST
    wild = np.ones(len(residuals), np.bool_)
    # For each point: the cost of the cheapest path on which it is tame, and the tame one before.
    costs = np.empty(len(residuals))
    previous = np.empty(len(residuals), np.int64)
    for curve in range(len(offsets) - 1):
        first = offsets[curve]
        end = offsets[curve + 1]
        # The cheapest path to before a long gap, and its last point. At first it is empty.
        gap_cost = -point_cost * first
        before_gap = -1
        # The cheapest whole path, and its last tame point. At first all points are wild.
        best_cost = run_cost + point_cost * (end - first)
        last_tame = -1
        for j in range(first, end):
            far = j - LONGEST - 1
            if far >= first and costs[far] - point_cost * (far + 1) < gap_cost:
                gap_cost = costs[far] - point_cost * (far + 1)
                before_gap = far

            # Either j begins afresh, at the curve's start or after a long gap,
            level = residuals[before_gap] if before_gap >= 0 else 0.0
            square = min(residuals[j] ** 2, (residuals[j] - level) ** 2)
            alone = square / max(spread[j], known[j])
            if before_gap < 0:  # A curve that is far off as a whole pays no more than a wild point.
                alone = min(alone, 2 * run_cost)
            costs[j] = gap_cost + point_cost * j
            if j > first:
                costs[j] += run_cost
            costs[j] += alone
            previous[j] = before_gap

            # or it follows a tame point i nearby.
            variance = 0.0
            for i in range(j - 1, max(first, j - LONGEST) - 1, -1):
                variance = max(variance, steps[i + 1])
                skipped = j - i - 1
                cost = costs[i] + point_cost * skipped
                if skipped > 0:
                    cost += run_cost
                step = residuals[j] - residuals[i]
                cost += step**2 / max(variance, known[i] + known[j])
                if cost < costs[j]:
                    costs[j] = cost
                    previous[j] = i
            if remote[j]:
                costs[j] += POINT_COST

            total = costs[j] + point_cost * (end - 1 - j)
            if j < end - 1:
                total += run_cost
            if total < best_cost:
                best_cost = total
                last_tame = j
        while last_tame >= 0:
            wild[last_tame] = False
            last_tame = previous[last_tame]
    return wild


@compiled
def revise(
    inverses: Floats, residuals: Floats, wild: Bools, counts: Ints, costs: Floats, belief: float
) -> Floats:
    """Improve each curve's choice of wild points, a run at a time, under a Gaussian law.

    Parameters
    ----------
    inverses
        V⁻¹, of shape (curves, points, points). It is overwritten.
    residuals, wild
        Of shape (curves, points). ``wild`` is changed in place.
    counts
        How many points each curve has. The rest is padding.
    costs
        Those of a run's first point, below and above, and of a further one.
    belief
        V is scaled up to what a curve's tame points show, against a prior of so many points.

    Returns
    -------
    How far each point lies from what the tame others predict, and the same in standard deviations,
    in shape (2, curves, points).
    """
    errors = np.zeros((2, *residuals.shape))
    work = np.empty((LONGEST + 1, LONGEST + 1))
    for curve in range(len(counts)):
        size = counts[curve]
        matrix = inverses[curve]
        is_wild = wild[curve]
        gradient = errors[0, curve]
        for j in range(size):
            if is_wild[j]:
                _sweep(matrix, size, j)
        # Suspects come back before others leave, so that the scale is not that of the calmest.
        for leaving in (False, True, False):
            while True:
                start, stop = _best_move(
                    matrix, residuals[curve], is_wild, size, costs, belief, leaving, gradient, work
                )
                if start == stop:
                    break
                for j in range(start, stop):
                    if is_wild[j] != leaving:
                        is_wild[j] = leaving
                        _sweep(matrix, size, j)
        for j in range(size):
            errors[1, curve, j] = gradient[j] / np.sqrt(abs(matrix[j, j]))
            if not is_wild[j]:
                errors[0, curve, j] = gradient[j] / matrix[j, j]
    return errors


@compiled
def _sweep(matrix: Floats, size: int, j: int) -> None:
    """Goodnight's sweep, which moves a point from the tame set T to the wild set W, or back.

    The matrix holds (V_TT)⁻¹, −Var(W | T), and between them −V_WT (V_TT)⁻¹.
    """
    pivot = matrix[j, j]
    for i in range(size):
        if i != j:
            factor = matrix[i, j] / pivot
            for k in range(size):
                matrix[i, k] -= factor * matrix[j, k]
            matrix[i, j] = factor * np.sign(pivot)
    for i in range(size):
        matrix[j, i] = matrix[i, j]
    matrix[j, j] = -1 / pivot


@compiled
def _best_move(
    matrix: Floats,
    residuals: Floats,
    wild: Bools,
    size: int,
    costs: Floats,
    belief: float,
    leaving: bool,
    gradient: Floats,
    work: Floats,
) -> tuple[int, int]:
    """The stretch that gains most by ``leaving``, or by coming back. It is empty if none gains.

    Parameters
    ----------
    matrix
        One curve's, as :func:`_sweep` keeps it.
    gradient
        Receives (V_TT)⁻¹r for tame points, and r − E(r | T) for wild ones.
    work
        Room for a Cholesky factor and, in its last row, for the whitened gradient.
    """
    squares = belief
    freedom = belief
    for j in range(size):
        gradient[j] = residuals[j] if wild[j] else 0.0
        for k in range(size):
            if not wild[k]:
                gradient[j] += matrix[j, k] * residuals[k]
        if not wild[j]:
            squares += residuals[j] * gradient[j]
            freedom += 1
    scale = max(1.0, squares / freedom)

    best_gain = 0.0
    best_move = (0, 0)
    members = np.empty(LONGEST, np.int64)
    sign = 1 if leaving else -1  # The wild points' block of the matrix is negative definite.
    for start in range(size):
        if wild[start] == leaving:
            continue
        own_deviance = gradient[start] ** 2 / abs(matrix[start, start])
        if leaving and start > 0 and own_deviance < POINT_COST:
            continue
        follows_wild = start > 0 and wild[start - 1]
        count = 0
        deviance = 0.0
        shift = 0.0
        for j in range(start, size):
            if count == LONGEST:
                break
            if not leaving and (not wild[j] or (follows_wild and count > 0)):
                break
            if wild[j] == leaving:
                continue

            # One more row of Cholesky's factor gives the deviance that rests on the members.
            members[count] = j
            for a in range(count + 1):
                entry = sign * matrix[j, members[a]]
                for b in range(a):
                    entry -= work[count, b] * work[a, b]
                if a < count:
                    work[count, a] = entry / work[a, a]
                else:
                    work[count, a] = np.sqrt(max(entry, 1e-300))
            unexplained = gradient[j]
            for b in range(count):
                unexplained -= work[count, b] * work[LONGEST, b]
            work[LONGEST, count] = unexplained / work[count, count]
            deviance += work[LONGEST, count] ** 2
            shift += gradient[j]
            count += 1

            precedes_wild = j + 1 < size and wild[j + 1]
            is_whole_run = not (follows_wild or precedes_wild)
            run_cost = costs[1] if shift > 0 else costs[0]
            cost = (POINT_COST + min(costs[2], run_cost)) * count
            if is_whole_run:
                cost += max(run_cost - costs[2], 0)
            if leaving:
                scale_without = max(1.0, (squares - deviance) / (freedom - count))
                gain = deviance / scale_without - cost
            elif is_whole_run or count == 1:
                gain = cost - deviance / scale
            else:  # Part of a long run may agree with itself, so it comes back point by point.
                gain = 0.0
            if gain > best_gain:
                best_gain = gain
                best_move = (start, j + 1)
    return best_move
