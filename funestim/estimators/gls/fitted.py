"""What a fit leaves: plain arrays and numbers on [0, 1], and no curve's points."""

from dataclasses import dataclass, field

import numpy as np

from funestim.core.arrays import Floats


@dataclass(frozen=True, eq=False)
class MeanFit:
    """The mean at ``nodes``, linear between them, and the covariance of its ``error`` there.

    ``degrees_of_freedom`` counts the parameters that the mean in effect has. ``error_freedom``
    holds, for each node, Student's degrees of freedom for its standard error. ``skew`` is the
    error's third cumulant over its variance.
    """

    nodes: Floats
    values: Floats
    error: Floats
    degrees_of_freedom: float
    error_freedom: Floats
    skew: Floats = field(default_factory=lambda: np.zeros(1))


@dataclass(frozen=True, eq=False)
class MixedModel:
    """The ``covariance`` is at ``nodes``, and the ``noise`` variance in the cells between them.

    ``wiggles`` is the part of ``noise`` that is the curves' own variation between the nodes.
    """

    mean: MeanFit
    nodes: Floats
    covariance: Floats
    noise: Floats
    wiggles: Floats
