"""One variable's curves as rows y = Z z + e, where z are the linked scores.

e is the rest of the curve, and the noise. A long curve is reduced to as many rows as it has scores,
which say all that it knows of them.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from funestim.core.arrays import Bools, Floats, Ints
from funestim.mixed import MixedModel
from funestim.mixed.covariance.likelihood import Likelihood, Systems
from funestim.model.joint.matching import Seen
from funestim.smoothing.interpolation import locate

SHORT = 20  # Points up to which a curve is kept whole, so that its noise is shared exactly.


@dataclass(frozen=True, eq=False)
class Reduced:
    """The rows of some curves, padded to one length. Each array has an entry for each curve.

    The rows that are ``used`` have the ``values`` y, and are ``basis`` times the curve at the nodes
    plus noise. e has the ``covariance`` D. ``noise`` is each row's weight on the standardised noise
    of each of the ``visits``. ``whole`` is the system that the rows were reduced from, if any.
    """

    owners: Ints
    used: Bools
    values: Floats
    basis: Floats
    covariance: Floats
    noise: Floats
    visits: Ints
    whole: Systems | None = None


def rows_of(
    seen: Seen, visits: Ints, model: MixedModel, rest: Floats, factor: Floats
) -> Iterator[Reduced]:
    """A batch at a time, for curves whose covariance is ``rest`` + ``factor`` ``factor``ᵀ."""
    curves = seen.curves
    nodes = model.nodes
    deviations = np.sqrt(model.noise)[locate(nodes, curves.times)[0]]
    kinds = np.digitize(curves.counts, [SHORT, len(nodes)], right=True)
    for kind in np.unique(kinds):
        chosen = np.flatnonzero(kinds == kind)
        some = curves.select(chosen)
        pointwise = kind < 2
        if pointwise and some.errors is None:  # With errors, a system's rows stay the points.
            some = replace(some, errors=np.zeros(len(some.times)))
        for system in Likelihood(some, nodes).systems(rest, model.noise):
            own = chosen[system.positions]
            slots = np.arange(system.values.shape[1])
            used = slots < curves.counts[own, None]
            points = np.where(used, curves.offsets[own, None] + slots, 0)
            # Over more points than nodes, shared noise averages out.
            noise = (deviations[points] * used * pointwise)[:, None, :]
            owners = seen.owners[own]
            numbers = visits[points]
            if kind == 0:
                identity = np.eye(len(slots))
                covariance: Any = np.linalg.inv(system.inverse + identity * ~used[:, None])
                parts = system.values, system.basis, covariance, identity * noise
                yield Reduced(owners, used, *parts, numbers)
            else:
                weights = _sufficient(system, factor)
                values = np.vecdot(weights, system.values[:, None])
                covariance = np.tile(np.eye(values.shape[1]), (len(own), 1, 1))
                parts = values, weights @ system.basis, covariance, weights * noise
                yield Reduced(owners, np.abs(weights).max(axis=2) > 0, *parts, numbers, system)


def _sufficient(system: Systems, factor: Floats) -> Floats:
    """A such that A y is sufficient for the scores, and A e is white."""
    used = system.inverse.diagonal(axis1=1, axis2=2)[:, None] > 0
    root = np.linalg.cholesky(system.inverse + np.eye(used.shape[2]) * ~used) * used
    directions, sizes, _ = np.linalg.svd(root.mT @ (system.basis @ factor), full_matrices=False)
    return (root @ directions).mT * (sizes > 1e-10 * sizes[:, :1])[..., None]
