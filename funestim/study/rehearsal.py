"""A trial of a run's first stages in memory, before the run deletes the results that they replace.

Some bad settings, such as a file with the wrong data, show only there.
"""

from collections.abc import Collection
from pathlib import Path

from funestim.core.errors import InputError
from funestim.simulation.measured import Calibration
from funestim.study.ledger import Step
from funestim.study.plan import CALIBRATION, PROCESS, Plan, parse


def rehearse(plan: Plan, steps: Collection[Step]) -> None:
    """Build each process that is about to be replaced."""
    made = {path for step in steps if step.runs for path in step.outputs}
    replaced = (parse(PROCESS, plan.root, path) for path in sorted(made) if Path(path).exists())
    names = [found["experiment"] for found in replaced if found]
    stored = CALIBRATION.format(root=plan.root)
    measured = None
    if stored in made and Path(stored).exists():
        measured = _calibrate(plan)
    for name in names:
        from funestim.simulation.build import build_process  # Slow, and seldom needed.

        experiment = plan.study.experiments[name].process
        if experiment.needs_calibration and measured is None:
            measured = _calibrate(plan) if stored in made else Calibration.load(stored)
        try:
            given = measured if experiment.needs_calibration else None
            build_process(experiment, given, grid_size=plan.study.grid_size)
        except InputError as error:
            raise InputError(f"In experiments.{name}: {error}") from error


def _calibrate(plan: Plan) -> Calibration:
    from funestim.io import read_curves
    from funestim.simulation.calibration import calibrate, calibrate_matrix
    from funestim.simulation.voltage import load_voltage

    config, where = plan.study.config, plan.calibration["where"]
    if file := config["calibration"]["file"]:
        return calibrate(read_curves(file, **config["calibration"]["read"]), **where)
    days = load_voltage(config["source"], **plan.voltage["window"], **config["download"])
    return calibrate_matrix(days.to_numpy(), **where)
