"""The paper's calibration, on the bundled voltage data."""

from functools import cache

from funestim.simulation.build import build_process, resample
from funestim.simulation.calibration import calibrate_matrix
from funestim.simulation.experiment import Experiment
from funestim.simulation.measured import Calibration
from funestim.simulation.population import as_curves
from funestim.simulation.process import Process
from funestim.simulation.voltage import load_voltage


@cache
def voltage_calibration() -> Calibration:
    """H, L and the mean of the paper's 708 curves."""
    return calibrate_matrix(load_voltage().to_numpy())


def voltage_process(experiment: Experiment) -> Process:
    """The experiment's process, calibrated as in the paper."""
    if experiment.resampled:
        return resample(experiment, as_curves(load_voltage().to_numpy()))
    if not experiment.needs_calibration:
        return build_process(experiment)
    return build_process(experiment, voltage_calibration())
