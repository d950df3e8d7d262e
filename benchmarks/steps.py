"""Print the CPU milliseconds of each step for an average data set of the study, as JSON.

The first release runs this file too, so it uses only names that both have.
"""

import json
import sys
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import product
from typing import Any

import numpy as np

from funestim import estimators
from funestim.simulation.experiment import EXPERIMENTS
from funestim.simulation.presets import voltage_process
from funestim.simulation.sampling import dataset_seed, simulate, true_paths

CELLS = list(product((50, 100, 200), (20, 30, 40, 50)))
METHODS = ("gkp", "cy", "zw", "gls")
# Experiment 1 stands for the seven that cost alike. Experiment 8 has no covariance to estimate.
TARGETS = {"1": ("mean", "covariance"), "8": ("mean",)}


def estimate(method: str, curves: Any, grid: Any, experiment: str) -> None:
    """A method's estimates, with the work shared between them as in the study."""
    module = estimators.load(method)
    options = {"differentiable": True} if (method, experiment) == ("gkp", "8") else {}
    bound = estimators.bind(module, curves) if hasattr(estimators, "bind") else None
    for target in TARGETS[experiment]:
        if bound:
            getattr(bound, target)(grid, **options)
        else:  # The release shares through the curves.
            getattr(module, target)(curves, grid, **options)


def milliseconds(experiment: str, replicates: range) -> dict[str, float]:
    """Each step's mean over the cells and the ``replicates``."""
    process, spent = voltage_process(EXPERIMENTS[experiment]), Counter[str]()

    @contextmanager
    def clock(step: str) -> Iterator[None]:
        start = time.process_time_ns()
        yield
        spent[step] += time.process_time_ns() - start

    def one(n: int, m: int, replicate: int) -> None:
        seed = dataset_seed(0, experiment, n, m, replicate)
        with clock("simulation"):
            curves = simulate(process, n, m, seed).curves
        with clock("oracle"):
            np.cov(true_paths(process, n, m, seed), rowvar=False)
        for method in METHODS:
            fresh = curves.with_values(curves.values)
            with clock(method):
                estimate(method, fresh, process.grid, experiment)

    for cell in CELLS[0], CELLS[-1]:  # These load or compile the code.
        one(*cell, -1)
    spent.clear()
    for cell, replicate in product(CELLS, replicates):
        one(*cell, replicate)
    return {step: total / 1e6 / len(CELLS) / len(replicates) for step, total in spent.items()}


if __name__ == "__main__":
    chosen = range(*map(int, sys.argv[1:])) if sys.argv[1:] else range(2)
    print(json.dumps({experiment: milliseconds(experiment, chosen) for experiment in TARGETS}))
