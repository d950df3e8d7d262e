"""Errors of the estimates of H on fractional Brownian motion: `python -m benchmarks.variogram`."""

import argparse
import warnings

import numpy as np
import pandas as pd

import funestim as fe
from funestim.simulation.experiment import Experiment
from funestim.simulation.presets import voltage_process
from funestim.simulation.sampling import dataset_seed, simulate
from funestim.study.report import markdown

N = 200
M = 30
NOISE_SD = 0.1


def row(hurst: float, replications: int) -> dict[str, str]:
    """Each method's mean absolute error in H, and how far the variogram's σ is from the truth."""
    process = voltage_process(Experiment(process="fbm", hurst=hurst, noise_sd=NOISE_SD))
    seeds = (dataset_seed(0, f"variogram/{hurst}", N, M, r) for r in range(replications))
    samples = [simulate(process, N, M, seed).curves for seed in seeds]
    paper = [fe.estimate_regularity(curves) for curves in samples]
    ours = [fe.estimate_regularity(curves, method="variogram") for curves in samples]
    errors = np.abs([fit.sigma / NOISE_SD - 1 for fit in ours])
    return {
        "H": f"{hurst:g}",
        "Error in H, `variogram`": f"{np.abs([fit.H - hurst for fit in ours]).mean():.3f}",
        "Error in H, `gkp`": f"{np.abs([fit.H - hurst for fit in paper]).mean():.3f}",
        "Median error in σ": f"{np.median(errors):.0%}",
        "σ within 15%": f"{np.mean(errors <= 0.15):.0%}",
        "Noted as unclear": f"{np.mean([bool(fit.notes) for fit in ours]):.0%}",
    }


def main() -> None:
    warnings.simplefilter("ignore", fe.FunestimWarning)  # gkp earns one on each data set here.
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=100)
    replications = parser.parse_args().replications
    print(markdown.table(pd.DataFrame(row(tenths / 10, replications) for tenths in range(2, 9))))


if __name__ == "__main__":
    main()
