"""The priors on β while Fisher's scoring runs. Each is held fixed, and gives G for any P.

The mixed model weighs its priors by a Gaussian likelihood. To that, one rare event looks like a
peak. Weighing anew at each step would also chase such events, and never settle. So the smooth form
has no narrow features here, and weighs its priors once, where a loose one has converged.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from funestim.core.arrays import Floats
from funestim.mixed.nodes import Nodes
from funestim.mixed.priors import NormalEquations, Posterior, Priors, posterior_covariance

Penalty = Callable[[Floats], Posterior]

# The prior's standard deviation of an effect's level. It only matters where a covariate parts
# the events from the rest, and keeps that effect finite, with limits that are very wide.
WIDEST_EFFECT = 25.0


def ridge(width: int, node_count: int, at_visits: bool) -> Floats:
    """The prior's precision for each effect at each visit, or else for its average over time."""
    of_one = np.eye(node_count) if at_visits else np.full((node_count, node_count), node_count**-2)
    is_effect = np.arange(width) > 0
    return np.kron(np.diag(is_effect / WIDEST_EFFECT**2), of_one)


def free(precision: Floats) -> Posterior:
    """For planned visits."""
    return Posterior(np.linalg.inv(precision))


def loose(nodes: Nodes) -> Penalty:
    """Every function is rough, and of the size 1."""
    kernel = _candidates(nodes).rough_kernel

    def posterior(precision: Floats) -> Posterior:
        count = len(precision) // len(nodes)
        return Posterior(posterior_covariance(precision, [kernel] * count))

    return posterior


def weighed(nodes: Nodes, equations: NormalEquations, curves: Floats) -> Penalty:
    """The priors that these ``equations`` favour, if the ``curves`` have this covariance."""
    return partial(_updated, _candidates(nodes).posterior(equations, curves), equations.precision)


def _candidates(nodes: Nodes) -> Priors:
    return Priors(nodes, shares=np.zeros(len(nodes)), spread=1.0)


def _updated(known: Posterior, its_precision: Floats, precision: Floats) -> Posterior:
    """(G⁻¹ + the change in P)⁻¹, without G⁻¹, as a smooth G is too nearly singular to invert."""
    system = np.eye(len(precision)) + known.covariance @ (precision - its_precision)
    covariance = np.linalg.solve(system, known.covariance)
    return Posterior((covariance + covariance.T) / 2, known.roughness)
