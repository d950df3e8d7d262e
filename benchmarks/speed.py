"""The time and the memory of what users call, each at two sizes. `make bench` runs this."""

import argparse
import multiprocessing
import warnings
from concurrent.futures import ProcessPoolExecutor

import pandas as pd
from tqdm import tqdm

from benchmarks import manual
from benchmarks.timing import cpu_seconds, duration, peak_bytes, threads
from benchmarks.workloads import WORKLOADS


def measure(name: str) -> dict[str, str]:
    """A workload's row of the table."""
    warnings.simplefilter("ignore")
    workload = WORKLOADS[name]
    small, large = workload.sizes
    work = workload.prepare(small)
    with threads(1):
        work()  # So that no compiling is timed.
    of_small = cpu_seconds(work)
    of_large = cpu_seconds(workload.prepare(large))
    return {
        "Work": workload.what,
        "Size": f"{small:,} {workload.unit}",
        "Time": duration(of_small),
        "Larger size": f"{large:,}",
        "Its time": duration(of_large),
        "Its memory": f"{peak_bytes() / 1e9:.1f} GB",
    }


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=WORKLOADS, help="time only these")
    parser.add_argument("--publish", action="store_true", help="write docs/performance.md's table")
    args = parser.parse_args()
    if args.publish and args.only:
        parser.error("the manual has the whole table, so leave out --only")
    # A process for each, so that the peak of memory is its own.
    with ProcessPoolExecutor(
        1, multiprocessing.get_context("spawn"), max_tasks_per_child=1
    ) as pool:
        names = args.only or list(WORKLOADS)
        rows = list(tqdm(pool.map(measure, names), total=len(names), disable=None, leave=False))
    manual.show(pd.DataFrame(rows), "performance.md", "speed", args.publish)


if __name__ == "__main__":
    main()
