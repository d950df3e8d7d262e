"""Coverage of gkp's 95% interval for the mean in Experiment 1: `python -m benchmarks.coverage`."""

import argparse

import numpy as np

import funestim as fe
from funestim.analysis.paper import SIZES
from funestim.simulation.experiment import Experiment
from funestim.simulation.presets import voltage_process
from funestim.simulation.sampling import dataset_seed, simulate


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=200)
    replications = parser.parse_args().replications
    process = voltage_process(Experiment())
    print("| N | m | Coverage, % | Standard error | Worst point, % |\n|---|---|---|---|---|")
    for n, m in SIZES:
        covered = np.empty((replications, len(process.grid)), dtype=bool)
        for r in range(replications):
            curves = simulate(process, n, m, dataset_seed(0, "coverage", n, m, r)).curves
            interval = fe.estimate_mean(curves, level=0.95).interval
            covered[r] = (interval.lower <= process.mean) & (process.mean <= interval.upper)
        shares = 100 * covered.mean(axis=1)
        error, worst = shares.std(ddof=1) / np.sqrt(replications), 100 * covered.mean(axis=0).min()
        print(f"| {n} | {m} | {shares.mean():.1f} | {error:.1f} | {worst:.0f} |")


if __name__ == "__main__":
    main()
