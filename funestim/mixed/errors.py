"""A solution's coefficients, with the one covariance of their errors."""

import numpy as np

from funestim.core.arrays import Ints
from funestim.mixed.events import floored
from funestim.mixed.results import Coefficients
from funestim.mixed.sandwich import sandwich, smoothing_bias
from funestim.mixed.solving import Solution

ROUNDING = 1e-8  # Of the curves' spread. Where all values are equal, rounding is no effect.


def with_errors(solution: Solution, sequence: Ints | None, bounded: bool) -> Coefficients:
    """The sandwich plus the smoothing bias.

    Parameters
    ----------
    sequence
        The units in their order, if they are a sequence.
    bounded
        Whether the values pile up at a bound.
    """
    posterior_covariance = solution.posterior.covariance
    scatter = sandwich(solution.of_residuals, posterior_covariance, sequence)
    bias = smoothing_bias(solution.precision, posterior_covariance)
    sampling = scatter.covariance
    if bounded:
        sampling = floored(sampling, posterior_covariance - bias)

    # Only the mean has a skew. In a difference of two arms it cancels, or nearly so.
    of_mean = scatter.influences[:, : len(solution.nodes)]
    skew = np.zeros_like(solution.values)
    squares = of_mean**2
    skew[0] = np.sum(squares * of_mean, axis=0) / squares.sum(axis=0).clip(1e-100)
    error = sampling + bias + ROUNDING**2 * np.eye(len(bias))
    return Coefficients(solution.nodes, solution.values, error, scatter.freedom, skew)
