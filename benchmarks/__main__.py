"""`python -m benchmarks` times what users call. With a program's name, it runs that one instead."""

import runpy
import sys

PROGRAMS = (
    "speed",
    "beside_r",
    "peers",
    "coverage",
    "variogram",
    "inference",
    "checks",
    "studies",
    "joint",
    "outcomes",
    "random_studies",
    "trials",
)


def main() -> None:
    program = "speed"
    if sys.argv[1:] and not sys.argv[1].startswith("-"):
        program = sys.argv.pop(1)
    if program not in PROGRAMS:
        sys.exit(f"There is no benchmark {program!r}. Choose from: {', '.join(PROGRAMS)}.")
    runpy.run_module(f"benchmarks.{program}", run_name="__main__", alter_sys=True)


if __name__ == "__main__":
    main()
