"""funestim beside other packages. `make peers` prints the tables of docs/peers.md."""

import argparse
import warnings
from functools import partial

import pandas as pd

from benchmarks import beside_mmrm, effects, manual, predictions

PARTS = ("trials", "effects", "predictions")
TRIALS = 200  # Of each design.
STUDIES = 20  # For each pair of effects. mgcv takes seconds for one.


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks peers", description=__doc__)
    add = parser.add_argument
    add("--rscript", default="Rscript", help="R, with nlme, mgcv and refund")
    add("--rscript-mmrm", default="Rscript", help="R, with mmrm and emmeans")
    add("--only", nargs="+", choices=PARTS, default=PARTS)
    add("--sets", nargs="+", help="predict only these data sets")
    add("--replications", type=int, help="of each simulated design")
    add("--seed", type=int, default=1, help="it draws the data, and the points to leave out")
    add("--publish", action="store_true", help="write the tables into docs/peers.md")
    args = parser.parse_args()
    if args.publish and args.sets:
        parser.error("the manual has all the data sets, so leave out --sets")
    warnings.simplefilter("ignore")

    show = partial(manual.show, page="peers.md", publish=args.publish)
    if "trials" in args.only:
        rows = beside_mmrm.rows(args.rscript_mmrm, args.replications or TRIALS, args.seed)
        show(pd.DataFrame(rows), block="trials")
    if "effects" in args.only:
        rows = effects.rows(args.rscript, args.replications or STUDIES, args.seed)
        show(pd.DataFrame(rows), block="effects")
    if "predictions" in args.only:
        for name, table in predictions.tables(args.rscript, args.seed, args.sets):
            show(table, block=name)


if __name__ == "__main__":
    main()
