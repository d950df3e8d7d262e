"""Coverage of the 95% limits in an experiment: `python -m benchmarks.coverage`."""

import argparse
from typing import Any

import numpy as np
import pandas as pd

import funestim as fe
from funestim.core.arrays import Floats
from funestim.simulation.experiment import EXPERIMENTS
from funestim.simulation.presets import voltage_process
from funestim.simulation.sampling import Sample, dataset_seed, simulate
from funestim.study.analysis.paper import SIZES
from funestim.study.report import markdown


def shares_covered(sample: Sample, mean: Floats) -> dict[str, float]:
    """The share of the grid at which each kind of limit holds. A band holds at all or at none."""
    gkp, gls = (fe.estimate_mean(sample.curves, method=m, level=0.95) for m in ("gkp", "gls"))
    limits: dict[str, tuple[Any, Floats, Any]] = {
        "`gkp` interval": (gkp.interval, mean, np.mean),
        "`gls` interval": (gls.interval, mean, np.mean),
        "`gls` band": (gls.band, mean, np.all),
        "Prediction": (fe.predict_curves(sample.curves), sample.paths, np.mean),
    }
    return {
        name: float(summary((limit.lower <= truth) & (truth <= limit.upper)))
        for name, (limit, truth, summary) in limits.items()
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=400)
    parser.add_argument("--experiment", choices=EXPERIMENTS, default="1")
    args = parser.parse_args()
    replicates, process = range(args.replications), voltage_process(EXPERIMENTS[args.experiment])
    cells = {}
    for n, m in SIZES:
        samples = (
            simulate(process, n, m, dataset_seed(0, "coverage", n, m, r)) for r in replicates
        )
        cells[f"N = {n}, m = {m}"] = pd.DataFrame(shares_covered(s, process.mean) for s in samples)
    cells["All"] = pd.concat(cells.values())
    rows = {
        cell: {name: f"{100 * x.mean():.1f} ± {100 * x.sem():.1f}" for name, x in shares.items()}
        for cell, shares in cells.items()
    }
    print(markdown.table(pd.DataFrame(rows).T.reset_index(names="Cell")))


if __name__ == "__main__":
    main()
