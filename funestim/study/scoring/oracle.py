"""The oracle: the empirical mean and covariance of the true paths, which no estimator sees."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from funestim.core.arrays import Floats
from funestim.core.results import CovarianceEstimate, MeanEstimate
from funestim.simulation.process import Process
from funestim.simulation.sampling import true_paths
from funestim.study.data.datasets import Key
from funestim.study.data.draws import Draws
from funestim.study.data.processes import load_process as load_process


def observe(process: Process, key: Key, draws: Mapping[str, Any]) -> Floats:
    """A data set's paths on the grid. They are drawn again, since they would triple its size."""
    return true_paths(process, key.N, key.m, Draws(**draws).seed_of(key))


def mean(paths: Floats, grid: Floats) -> MeanEstimate:
    return MeanEstimate(grid, paths.mean(axis=0))


def covariance(paths: Floats, grid: Floats) -> CovarianceEstimate:
    return CovarianceEstimate(grid, np.cov(paths, rowvar=False))
