"""The form for planned visits: the mixed model for repeated measures, MMRM.

The mean and each effect are free at each visit, so G = P⁻¹. The covariance is unstructured. See
Mallinckrodt and others (2008). The data say nothing of what lies between two visits, so there the
functions are interpolated, and their limits widen.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from funestim.core.arrays import Floats
from funestim.core.curves import Curves
from funestim.mixed.covariance.noise import FLOOR
from funestim.mixed.design import StudyDesign, sum_by
from funestim.mixed.equations import WorkingCovariance
from funestim.mixed.results import Coefficients
from funestim.smoothing.interpolation import interpolate, interpolate_surface, locate

USUAL_VISITS = 12  # Up to so many, the visits are the default form. With more, smoothing pays.
MOST_VISITS = 50  # When the user asks for this form. The time grows with their cube.


def thin_visit(curves: Curves, design: StudyDesign) -> float | None:
    """The first time at which some mean or effect rests on one unit or on none, if there is one.

    A free coefficient has no standard error there. So each arm needs two units at each visit.
    """
    for visit in np.unique(curves.times):
        seen = np.unique(curves.curve_index[curves.times == visit])
        rows = design.rows[seen]
        left, sizes, _ = np.linalg.svd(rows, full_matrices=False)
        if len(sizes) < design.width or sizes[-1] < 1e-8 * sizes[0]:
            return float(visit)
        units = np.unique(design.units[seen], return_inverse=True)[1]
        leverages = sum_by(units, left[:, :, None] * left[:, None, :])
        # A leverage of 1 needs a trace of 1, and few units can have that.
        suspects = leverages[np.trace(leverages, axis1=1, axis2=2) > 0.99]
        if np.linalg.eigvalsh(suspects).max(initial=0) > 1 - 1e-8:
            return float(visit)
    return None


def one_value_a_visit(curves: Curves) -> Curves:
    """A curve's repeated measurements at one visit count as their average."""
    new_visit = (np.diff(curves.times) != 0) | (np.diff(curves.curve_index) != 0)
    firsts = np.flatnonzero(np.append(True, new_visit))
    if len(firsts) == len(curves.times):
        return curves
    weights = np.ones(len(curves.times)) if curves.errors is None else curves.errors**-2
    totals = np.add.reduceat(weights, firsts)
    return replace(
        curves,
        times=curves.times[firsts],
        values=np.add.reduceat(weights * curves.values, firsts) / totals,
        offsets=np.searchsorted(firsts, curves.offsets),
        errors=None if curves.errors is None else totals**-0.5,
    )


def at_visits(working: WorkingCovariance, visits: Floats) -> WorkingCovariance:
    """A smooth covariance at the ``visits`` alone, with the noise as a part of the curve's own."""
    noise = working.noise[locate(working.nodes, visits)[0]]
    return WorkingCovariance(
        visits,
        interpolate_surface(working.within, working.nodes, visits) + np.diag(noise),
        np.full(len(visits) - 1, FLOOR),
        interpolate(working.subject.T, working.nodes, visits).T,
        interpolate(working.slope.T, working.nodes, visits).T,
    )


def interpolated(at_visits: Coefficients, nodes: Floats) -> Coefficients:
    """The coefficients at all the ``nodes``, which include the visits."""
    visits = at_visits.nodes
    chord = interpolate(np.eye(len(visits)), visits, nodes)
    chords = np.kron(np.eye(len(at_visits.values)), chord)
    error = chords.T @ at_visits.error @ chords
    error += interpolation_error(visits, at_visits.values, at_visits.error, nodes)
    values = interpolate(at_visits.values, visits, nodes)
    skew = interpolate(at_visits.skew, visits, nodes)
    unbounded = at_visits.unbounded and at_visits.unbounded.along_time(chord.T)
    return Coefficients(nodes, values, error, at_visits.freedom, skew, unbounded)


def interpolation_error(visits: Floats, values: Floats, error: Floats, nodes: Floats) -> Floats:
    """The covariance of what the functions may do away from the visits.

    Between two visits, a function strays from the chord as far as a Brownian bridge would. Its rate
    comes from how far each of the two visits lies from the chord of its own neighbours (Gasser,
    Sroka and Jennen-Steinmetz, 1986). Beyond the visits, it may go on at its last slope.

    Parameters
    ----------
    visits
        Their times.
    values, error
        β at the visits, of shape (columns, visits), and the covariance of its errors.
    nodes
        The times to give the covariance at. Its shape is (columns × nodes) squared.
    """
    width, count = values.shape
    second_moments = error + np.outer(values, values)
    second_moments = second_moments.reshape(width, count, width, count)

    def expected_square(weights: Floats) -> Floats:
        """Of a weighted sum over the visits, for each pair of functions."""
        return np.einsum("s,asbt,t->ab", weights, second_moments, weights)

    gaps = np.diff(visits)
    slopes = np.diff(np.eye(count), axis=0) / gaps[:, None]
    # Brownian motion of rate one has slopes of variance 1 / gap, which are independent.
    rates = [
        expected_square(slopes[j + 1] - slopes[j]) / (1 / gaps[j] + 1 / gaps[j + 1])
        for j in range(count - 2)
    ] or [expected_square(slopes[0]) * gaps[0]]

    covariance = np.zeros((width * len(nodes), width * len(nodes)))
    for gap, (start, end) in enumerate(pairwise(visits)):
        rate = np.mean(rates[max(gap - 1, 0) : gap + 1], axis=0)
        bridge = np.sqrt(((nodes - start) * (end - nodes)).clip(0) / (end - start))
        # The correlation falls a little across the gap, or the slope at its middle would be sure.
        across = (nodes - start) / (end - start)
        correlation = np.cos(np.subtract.outer(across, across))
        covariance += np.kron(rate, np.outer(bridge, bridge) * correlation)
    for slope, beyond in ((slopes[0], visits[0] - nodes), (slopes[-1], nodes - visits[-1])):
        covariance += np.kron(expected_square(slope), np.outer(beyond.clip(0), beyond.clip(0)))
    return covariance
