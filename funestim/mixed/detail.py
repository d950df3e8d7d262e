"""Further nodes for the mean and the effects, where the points show detail such as a narrow peak.

This is the stepwise addition of knots by score tests (Stone, Hansen, Kooperberg and Truong, 1997),
with Bonferroni's rule over the candidates.
"""

import numpy as np
from scipy.special import chdtri

from funestim.core.arrays import Floats
from funestim.core.curves import Curves
from funestim.mixed.equations import WorkingCovariance
from funestim.mixed.nodes import Nodes, at_own_times, nearest_nodes
from funestim.mixed.solving import Solution
from funestim.smoothing.interpolation import locate

CANDIDATES = 1601  # 16 in each usual cell.
WIDTHS = (1, 2, 4, 8)  # Of the hats that are tested, in candidates from the top to the foot.
FALSE_ALARMS = 0.05  # Needless nodes cost only time.
WILD = 3.0  # Larger misses count as this, so that a few wild points are no detail.
# The cost grows with the cube of the nodes, and of the nodes times the design's columns.
MOST_NODES = 400
MOST_COEFFICIENTS = 1500


def with_detail(nodes: Nodes, solution: Solution, smooth: WorkingCovariance) -> Nodes:
    """The ``nodes`` of a ``solution``, and more where it misses the points beyond chance."""
    misses = _misses(solution, smooth)
    rows = solution.design.rows
    candidates = Nodes.following(misses.times, CANDIDATES).times
    owners = nearest_nodes(candidates, misses.times)
    columns = rows[misses.curve_index].T
    scores = [np.bincount(owners, column * misses.values, CANDIDATES) for column in columns]
    # The columns are pooled, so that the test does not depend on how they are coded.
    information = np.bincount(owners, np.mean(columns**2, axis=0), CANDIDATES)

    critical = chdtri(len(columns), FALSE_ALARMS / CANDIDATES / 2)
    found = []
    for width in WIDTHS:
        hat = 1 - np.abs(np.arange(-width, width + 1)) / width
        squares = sum(np.convolve(score, hat, "same") ** 2 for score in scores)
        statistics = squares / np.convolve(information, hat**2, "same").clip(1e-12)
        tops = width * np.flatnonzero(statistics[::width] > critical)
        found += [(statistics[top], top, width) for top in tops]

    # The strongest come first. A hat needs a node at its top, and one at each foot.
    wanted = [top + side * width for _, top, width in sorted(found)[::-1] for side in (0, -1, 1)]
    times = candidates.take(np.array(list(dict.fromkeys(wanted)), int), mode="clip")
    is_new = np.abs(nodes.times[nearest_nodes(nodes.times, times)] - times) > 1e-9
    room = max(min(MOST_NODES, MOST_COEFFICIENTS // len(columns)) - len(nodes), 0)
    return nodes.with_further(times[is_new][:room])


def _misses(solution: Solution, smooth: WorkingCovariance) -> Curves:
    """What the mean and each curve's own prediction leave, in standard deviations of the noise."""
    residuals = solution.residuals
    scores = solution.residual_scores(solution.curves, smooth)
    predicted = at_own_times(scores.gradients @ smooth.within, smooth.nodes, residuals)
    variances: Floats = smooth.noise[locate(smooth.nodes, residuals.times)[0]]
    if residuals.errors is not None:
        variances = variances + residuals.errors**2
    misses = (residuals.values - predicted) / np.sqrt(variances)
    # A prediction takes up some of the noise, and most of it where the curves are sparse.
    misses /= max(np.sqrt(np.mean(misses.clip(-WILD, WILD) ** 2)), 1e-3)
    return residuals.with_values(misses.clip(-WILD, WILD))
