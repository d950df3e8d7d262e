"""Trying a user's process or metric before a run. ``dependencies.try_file`` starts this."""

import json
import sys
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from funestim.core.errors import InputError
from funestim.study.scoring.dependencies import Notes
from funestim.study.scoring.ise import trapezoid_weights
from funestim.study.scoring.limits import Limits
from funestim.study.scoring.metrics import FitAndTruth, load_metric
from funestim.study.scoring.watching import loaded_files


def check_process(file: str, designs: Sequence[Mapping[str, Any]], grid_size: int) -> None:
    """Each of ``designs`` has the ``settings`` of an experiment on this process, and its ``m``."""
    # The simulation takes a second to import, and a metric's trial has no use for it.
    from funestim.simulation.own import OwnPaths
    from funestim.study.data.processes import own_process

    process = own_process(file)
    paths = OwnPaths(process, np.linspace(0, 1, grid_size))
    paths.require_valid()
    if not process.defines("times"):
        return
    for design in designs:
        settings = design["settings"]
        if settings["design"] != "uniform" or settings["point_range"]:
            raise InputError(
                f"{file} defines the times, so design and point_range have no effect. Remove them."
            )
        for m in design["m"]:
            process.design(10, m, np.random.default_rng(0))


def check_metric(file: str, grid_size: int) -> None:
    """On a made-up truth, and an estimate near it."""
    grid = np.linspace(0, 1, grid_size)
    metric = load_metric(Path(file).stem, file)
    truths = {"mean": 1 + grid, "covariance": 1 + np.minimum.outer(grid, grid)}
    for target, truth in truths.items():
        estimate = 1.1 * truth
        limits = Limits(estimate - 0.15, estimate + 0.15)
        metric.value(target, FitAndTruth(estimate, truth, grid, trapezoid_weights(grid, 0), limits))


_CHECKS: dict[str, Callable[..., None]] = {"process": check_process, "metric": check_metric}


def check(kind: str, file: str, arguments: Mapping[str, Any]) -> None:
    """Try a "process" or a "metric", and note what it loads."""
    notes = Notes.on(file)
    with loaded_files() as loaded:
        _CHECKS[kind](file, **arguments)
    notes.write_answer([], loaded)


def main(kind: str, file: str, arguments: Mapping[str, Any], fault: str) -> int:
    """Write what is wrong, if anything, to the file ``fault``."""
    try:
        check(kind, file, arguments)
    except InputError as error:
        Path(fault).write_text(" ".join(str(error).split()), encoding="utf-8")
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main(**json.loads(sys.argv[1])))
