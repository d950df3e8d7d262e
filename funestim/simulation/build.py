"""From an experiment and a raw calibration to a process."""

import numpy as np

from funestim.core.arrays import Floats
from funestim.core.curves import Curves
from funestim.core.errors import InputError
from funestim.core.threads import one_blas_thread
from funestim.estimators.gkp.increments import exponent_shift, spacing
from funestim.simulation.experiment import Experiment
from funestim.simulation.fourier import fourier_basis
from funestim.simulation.kernels import FINE_TIMES, Multifractional
from funestim.simulation.lasso import lasso
from funestim.simulation.measured import Calibration
from funestim.simulation.population import Population
from funestim.simulation.process import Process

MEAN_FUNCTIONS = 101  # A constant and the paper's 50 pairs.


def build_process(
    experiment: Experiment, calibration: Calibration | None = None, *, grid_size: int = 101
) -> Process:
    """The experiment's process, with its truth on ``grid_size`` equally spaced points of [0, 1]."""
    grid = np.linspace(0, 1, grid_size)
    if experiment.resampled:
        raise InputError("This experiment draws real curves: pass them to `resample`.")
    if not experiment.needs_calibration:
        return Process(experiment, grid)
    if calibration is None:
        raise InputError("This experiment's paths or mean are calibrated: pass a calibration.")
    with one_blas_thread():
        mean = _fit_mean(experiment, calibration) if experiment.mean == "calibrated" else None
        kernel = _fit_regularity(experiment, calibration) if experiment.multifractional else None
    return Process(experiment, grid, mean, kernel, calibration.unit)


def resample(experiment: Experiment, curves: Curves, *, grid_size: int = 101) -> Process:
    """The process that draws from these dense curves."""
    if len(curves) < 2:
        raise InputError("Resampling needs 2 curves or more.")
    grid = np.linspace(0, 1, grid_size)
    return Process(experiment, grid, population=Population(curves.on_unit_interval(), grid))


def _fit_mean(experiment: Experiment, calibration: Calibration) -> Floats:
    times = calibration.times
    columns = fourier_basis(times, MEAN_FUNCTIONS)
    columns[:, 0] = times  # The LASSO has its own intercept.
    penalty = calibration.unit * np.exp(experiment.log_penalty)
    intercept, slopes = lasso(columns, calibration.mean, penalty)
    return np.insert(slopes, 1, intercept)


def _fit_regularity(experiment: Experiment, calibration: Calibration) -> Multifractional:
    size, points = experiment.fourier_functions, calibration.points
    if size >= len(points):
        raise InputError(
            f"fourier_functions is {size}, but must be below the calibration's "
            f"{len(points)} points."
        )
    holder = calibration.L / calibration.unit
    if experiment.exponent_points is not None:
        change = exponent_shift(experiment.exponent_points) - exponent_shift(calibration.mean_count)
        holder = holder * (spacing(calibration.mean_count) / 2) ** change
    basis = fourier_basis(np.linspace(0, 1, len(points)), size)
    series = np.linalg.lstsq(basis, np.column_stack([calibration.H, holder]))[0]
    kernel = Multifractional(series[:, 0], series[:, 1], float(points[0]))
    _require_valid(kernel, size, calibration.unit)
    return kernel


def _require_valid(kernel: Multifractional, size: int, unit: float) -> None:
    hurst = kernel.series_at(kernel.hurst_series, FINE_TIMES)
    holder = unit * kernel.series_at(kernel.holder_series, FINE_TIMES)
    # The margin refuses an H that is 1 but for rounding.
    if not (hurst.min() > 0 and hurst.max() < 1 - 1e-9):
        fault = f"H runs from {hurst.min():.3g} to {hurst.max():.3g}, and must stay inside (0, 1)"
    elif not holder.min() > 0:
        fault = f"L falls to {holder.min():.3g}, and must stay positive"
    else:
        with np.errstate(over="ignore"):
            steps = np.diff(kernel.deformation(FINE_TIMES))
        # In floating point, a far slower stretch of A is lost beside the fastest.
        if steps.min() > 1e-12 * steps.sum():
            return
        fault = "L^(1/H) varies too widely for its integral A to be computed"
    advice = (
        f"Lower fourier_functions from {size}."
        if size > 1
        else "The curves are too smooth for the process: set process to low-rank."
    )
    raise InputError(f"The calibration fails, since the smoothed {fault}. {advice}")
