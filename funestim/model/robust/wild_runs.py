"""Compiled searches for the runs of wild points in a curve.

Both lower one deviance: that of the tame points, plus a cost for each wild point and for each run.
"""

import numpy as np

from funestim.core.arrays import Bools, Floats, Ints
from funestim.core.compiled import compiled

LONGEST = 24  # Points that are passed over in one move: two runs of ten that nearly touch.
POINT = 6.0  # The cost of a wild point, whose law is some twenty times as wide as a tame one's.
RARE_RUN = 19.0  # The most that a run costs. A lone point is then wild from 5 standard deviations.
BELIEF = 20.0  # In points: the weight of the model's scale, beside that which a curve shows.


@compiled
def likeliest_path(
    residuals: Floats, offsets: Ints, spread: Floats, steps: Floats, known: Floats, remote: Bools
) -> Bools:
    """Viterbi's choice of wild points, if each tame one depends only on the last before it.

    ``spread``, ``steps`` and ``known`` are the variances of each residual, of the step to it and of
    its error bar. A ``remote`` point costs more to keep than to drop. The costs are low, as a
    point that is wrongly set aside comes back.
    """
    point, run = POINT / 2, POINT
    wild = np.ones(len(residuals), np.bool_)
    costs, earlier = np.empty(len(residuals)), np.empty(len(residuals), np.int64)
    for curve in range(len(offsets) - 1):
        first, end = offsets[curve], offsets[curve + 1]
        afresh, source = -point * first, -1  # The cheapest path to before a longer gap.
        least, last = run + point * (end - first), -1
        for j in range(first, end):
            far = j - LONGEST - 1
            if far >= first and costs[far] - point * (far + 1) < afresh:
                afresh, source = costs[far] - point * (far + 1), far
            level = residuals[source] if source >= 0 else 0.0
            alone = min(residuals[j] ** 2, (residuals[j] - level) ** 2) / max(spread[j], known[j])
            if source < 0:  # A curve that is far off as a whole pays no more than a wild point.
                alone = min(alone, 2 * run)
            costs[j], earlier[j] = afresh + point * j + run * (j > first) + alone, source
            variance = 0.0
            for i in range(j - 1, max(first, j - LONGEST) - 1, -1):
                variance, skipped = max(variance, steps[i + 1]), j - i - 1
                cost = costs[i] + point * skipped + run * (skipped > 0)
                step = residuals[j] - residuals[i]
                cost += step**2 / max(variance, known[i] + known[j])
                if cost < costs[j]:
                    costs[j], earlier[j] = cost, i
            costs[j] += POINT * remote[j]
            total = costs[j] + point * (end - 1 - j) + run * (j < end - 1)
            if total < least:
                least, last = total, j
        while last >= 0:
            wild[last], last = False, earlier[last]
    return wild


@compiled
def revise(
    inverses: Floats, residuals: Floats, wild: Bools, counts: Ints, costs: Floats, belief: float
) -> Floats:
    """Improve each row of ``wild`` in place, a run at a time, under a Gaussian law with V⁻¹ given.

    ``costs`` are those of a run's first point, below and above, and of a further one. V is scaled
    up to what the row's tame points show, against a ``belief`` of so many points. The result is
    how far each point lies from what the tame others predict, and the same in standard deviations.
    """
    surprises, work = np.zeros((2, *residuals.shape)), np.empty((LONGEST + 1, LONGEST + 1))
    for row in range(len(counts)):
        size = counts[row]
        matrix, r, out, slopes = inverses[row], residuals[row], wild[row], surprises[0, row]
        for j in range(size):
            if out[j]:
                _sweep(matrix, size, j)
        # Suspects come back before others leave, so that the scale is not that of the calmest.
        for leaving in (False, True, False):
            while True:
                start, stop = _best_move(matrix, r, out, size, costs, belief, leaving, slopes, work)
                if start == stop:
                    break
                for j in range(start, stop):
                    if out[j] != leaving:
                        out[j] = leaving
                        _sweep(matrix, size, j)
        for j in range(size):
            surprises[1, row, j] = slopes[j] / np.sqrt(abs(matrix[j, j]))
            slopes[j] = slopes[j] if out[j] else slopes[j] / matrix[j, j]
    return surprises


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
    r: Floats,
    out: Bools,
    size: int,
    costs: Floats,
    belief: float,
    leaving: bool,
    slopes: Floats,
    work: Floats,
) -> tuple[int, int]:
    """The stretch that gains most by ``leaving``, or by coming back. It is empty if none gains.

    ``slopes`` receives (V_TT)⁻¹r for tame points, and r − E(r | T) for wild ones.
    """
    squares, freedom = belief, belief
    for j in range(size):
        slopes[j] = r[j] if out[j] else 0.0
        for k in range(size):
            slopes[j] += 0.0 if out[k] else matrix[j, k] * r[k]
        if not out[j]:
            squares, freedom = squares + r[j] * slopes[j], freedom + 1
    best, move, members = 0.0, (0, 0), np.empty(LONGEST, np.int64)
    scale = max(1.0, squares / freedom)
    for start in range(size):
        joined = start > 0 and out[start - 1]
        alone = slopes[start] ** 2 / abs(matrix[start, start])
        if out[start] == leaving or (leaving and start > 0 and alone < POINT):
            continue
        # The deviance that rests on the first points from here on, by Cholesky's method.
        count, deviance, shift = 0, 0.0, 0.0
        for j in range(start, size):
            if count == LONGEST or (not leaving and (not out[j] or (joined and count))):
                break
            if out[j] == leaving:
                continue
            members[count], rest = j, slopes[j]
            for a in range(count + 1):
                entry = matrix[j, members[a]] * (1 if leaving else -1)
                for b in range(a):
                    entry -= work[count, b] * work[a, b]
                work[count, a] = entry / work[a, a] if a < count else np.sqrt(max(entry, 1e-300))
            for b in range(count):
                rest -= work[count, b] * work[LONGEST, b]
            work[LONGEST, count] = rest / work[count, count]
            deviance += work[LONGEST, count] ** 2
            shift += slopes[j]
            count += 1
            whole = not (joined or (j + 1 < size and out[j + 1]))
            run = costs[int(shift > 0)]
            cost = (POINT + min(costs[2], run)) * count + whole * max(run - costs[2], 0)
            if leaving:
                gain = deviance / max(1.0, (squares - deviance) / (freedom - count)) - cost
            else:  # Part of a long run may agree with itself, so it comes back point by point.
                gain = (cost - deviance / scale) * (whole or count == 1)
            if gain > best:
                best, move = gain, (start, j + 1)
    return move
