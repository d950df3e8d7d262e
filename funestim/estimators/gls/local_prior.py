"""A prior for a mean that bends sharply in places and hardly at all elsewhere.

The mean's slope changes at each knot by an independent normal amount. The logarithm of its variance
is a spline, which maximises the restricted likelihood under a weak prior of its own.
"""

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from funestim.core.arrays import Floats
from funestim.estimators.gls.basis import waves
from funestim.estimators.gls.descent import Point, minimise
from funestim.estimators.gls.prior import Series, SeriesPrior
from funestim.estimators.gls.target import TERMS

WIGGLE = 3.0  # Of the log variance: beside a sharp peak, the variance falls a millionfold.
SEARCH_STEP = 2  # The search needs a knot at every other node only.
TOLERANCE = 0.5  # In deviance, where 1 is what chance gains with each parameter.
HANDICAP = 6.0  # In log evidence. It is fitted to the data that judge it, so it must win clearly.


def local_root(precision: Floats, total: Floats, bending: float) -> tuple[Floats, float] | None:
    """A root of the prior's covariance, and what its fitting costs in log evidence.

    ``bending`` is the variance that the slope gains across the domain under an even prior. The
    result is None if an uneven one gains less than it costs.
    """
    nodes = np.linspace(0, 1, len(total))
    line, knots = np.column_stack([np.ones_like(nodes), nodes]), nodes[1:-1]
    line_error = np.linalg.pinv(line.T @ precision @ line, hermitian=True)
    hinges = np.maximum(nodes[:, None] - knots, 0)
    hinges -= line @ (line_error @ (line.T @ precision @ hinges))  # The line has no penalty.
    few, basis = hinges[:, ::SEARCH_STEP] * SEARCH_STEP**0.5, waves(knots[::SEARCH_STEP], TERMS)
    information, signal, identity = few.T @ precision @ few, total @ few, np.eye(len(basis))
    even = np.log(bending / len(knots)) * np.eye(TERMS)[0]
    prior = SeriesPrior(Series(TERMS, centre=even[0], spread=10.0, wiggle=WIGGLE))

    def objective(terms: Floats) -> Point[tuple[float, Floats]]:
        scales, penalty = np.exp(basis @ terms / 2), prior.at(terms)
        root, singular = dpotrf(identity + information * np.outer(scales, scales), lower=True)
        inverse = dtrtri(root, lower=True)[0]
        left = inverse.T @ inverse
        bends, learnt = left @ (scales * signal), identity - left
        volume = np.inf if singular else 2 * np.log(root.diagonal()).sum()
        value = volume - bends @ (scales * signal) + penalty.value
        hessian = basis.T @ learnt**2 @ basis + np.diag(penalty.curvature)
        slope = (learnt.diagonal() - bends**2) @ basis + penalty.slope
        return Point(value, slope, lambda: np.linalg.inv(hessian).dot, (value, hessian))

    first = objective(even)
    if not np.isfinite(first.value):
        return None
    terms, (value, hessian) = minimise(objective, even, TOLERANCE, first)
    # Laplace's approximation to the integral over the spline's shape.
    narrowing = np.linalg.slogdet(hessian[1:, 1:])[1] - np.log(prior.at(even).curvature[1:]).sum()
    if not first.value - value - narrowing > 2 * HANDICAP:
        return None
    shape_penalty = prior.at(np.r_[even[0], terms[1:]]).value - prior.at(even).value
    slope_size = np.sqrt((line_error[1] @ (total @ line)) ** 2 + line_error[1, 1])
    root = np.column_stack([hinges * np.exp(waves(knots, TERMS) @ terms / 2), slope_size * nodes])
    return root, HANDICAP + (shape_penalty + narrowing) / 2
