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
    """One variable's rows, a batch of curves at a time.

    Parameters
    ----------
    visits
        The number of each point's visit.
    rest, factor
        The curves' covariance at the nodes is ``rest`` + ``factor`` ``factor``ᵀ. ``factor`` has the
        shape (nodes, linked scores).
    """
    curves = seen.curves
    nodes = model.nodes
    cells, _ = locate(nodes, curves.times)
    deviations = np.sqrt(model.noise)[cells]
    kinds = np.digitize(curves.counts, [SHORT, len(nodes)], right=True)
    for kind in np.unique(kinds):
        is_short = kind == 0
        shares_noise = kind < 2  # Over more points than nodes, shared noise averages out.
        chosen = np.flatnonzero(kinds == kind)
        some = curves.select(chosen)
        if shares_noise and some.errors is None:  # With errors, a system's rows stay the points.
            some = replace(some, errors=np.zeros(len(some.times)))
        for system in Likelihood(some, nodes).systems(rest, model.noise):
            own = chosen[system.positions]
            slots = np.arange(system.values.shape[1])
            used = slots < curves.counts[own, None]
            points = np.where(used, curves.offsets[own, None] + slots, 0)
            noise = np.where(used & shares_noise, deviations[points], 0.0)[:, None, :]
            if is_short:
                yield _kept_whole(system, used, seen.owners[own], noise, visits[points])
            else:
                yield _reduced(system, factor, seen.owners[own], noise, visits[points])


def _kept_whole(system: Systems, used: Bools, owners: Ints, noise: Floats, visits: Ints) -> Reduced:
    """A row for each point."""
    identity = np.eye(used.shape[1])
    padding = identity * ~used[:, None]
    covariance: Any = np.linalg.inv(system.inverse + padding)
    return Reduced(
        owners=owners,
        used=used,
        values=system.values,
        basis=system.basis,
        covariance=covariance,
        noise=identity * noise,
        visits=visits,
    )


def _reduced(system: Systems, factor: Floats, owners: Ints, noise: Floats, visits: Ints) -> Reduced:
    """A row for each score."""
    weights = _sufficient(system, factor)
    values = np.vecdot(weights, system.values[:, None])
    return Reduced(
        owners=owners,
        used=np.abs(weights).max(axis=2) > 0,
        values=values,
        basis=weights @ system.basis,
        covariance=np.tile(np.eye(values.shape[1]), (len(owners), 1, 1)),
        noise=weights * noise,
        visits=visits,
        whole=system,
    )


def _sufficient(system: Systems, factor: Floats) -> Floats:
    """A, of shape (curves, rows, points): A y is sufficient for the scores, and A e is white."""
    used = system.inverse.diagonal(axis1=1, axis2=2)[:, None] > 0
    padding = np.eye(used.shape[2]) * ~used
    root = np.linalg.cholesky(system.inverse + padding) * used
    directions, sizes, _ = np.linalg.svd(root.mT @ (system.basis @ factor), full_matrices=False)
    informative = sizes > 1e-10 * sizes[:, :1]
    return (root @ directions).mT * informative[..., None]
