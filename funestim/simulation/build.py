"""From a raw calibration to a process, by the steps of the paper's section 5.1.

1. ``smooth_regularity`` fits Fourier series to the measured H and L.
2. ``time_deformation`` integrates them to A(t).
3. ``lasso_mean`` fits the mean.

The workflow has a rule for each step, and ``build_process`` takes all three.
"""

import numpy as np

from funestim.core.arrays import Floats
from funestim.core.curves import Curves
from funestim.core.errors import InputError
from funestim.core.threads import one_blas_thread
from funestim.estimators.gkp.increments import exponent_shift, spacing
from funestim.simulation.experiment import Experiment
from funestim.simulation.fourier import fourier_basis
from funestim.simulation.kernels import FINE_TIMES, Multifractional, RegularitySeries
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
    mean = None
    if experiment.calibrated_mean:
        mean = lasso_mean(calibration, experiment.log_penalty)
    kernel = None
    if experiment.multifractional:
        series = smooth_regularity(
            calibration, experiment.fourier_functions, experiment.exponent_points
        )
        kernel = Multifractional(series, time_deformation(series))
    return Process(experiment, grid, mean, kernel, calibration.unit)


def resample(experiment: Experiment, curves: Curves, *, grid_size: int = 101) -> Process:
    """The process that draws from these dense curves."""
    if len(curves) < 2:
        raise InputError("Resampling needs 2 curves or more.")
    grid = np.linspace(0, 1, grid_size)
    return Process(experiment, grid, population=Population(curves.on_unit_interval(), grid))


def lasso_mean(calibration: Calibration, log_penalty: float) -> Floats:
    """The mean's slope in t, then its Fourier coefficients, with s = exp(``log_penalty``)."""
    times = calibration.times
    columns = fourier_basis(times, MEAN_FUNCTIONS)
    columns[:, 0] = times  # The LASSO has its own intercept.
    penalty = calibration.unit * np.exp(log_penalty)
    with one_blas_thread():
        intercept, slopes = lasso(columns, calibration.mean, penalty)
    return np.insert(slopes, 1, intercept)


def smooth_regularity(
    calibration: Calibration, fourier_functions: int, exponent_points: float | None
) -> RegularitySeries:
    """The least-squares Fourier series of the measured H and L.

    ``exponent_points`` takes the place of the dense curves' m in the shift of L's exponent.
    """
    points = calibration.points
    if fourier_functions >= len(points):
        raise InputError(
            f"fourier_functions is {fourier_functions}, but must be below the calibration's "
            f"{len(points)} points."
        )
    holder = calibration.L / calibration.unit
    if exponent_points is not None:
        change = exponent_shift(exponent_points) - exponent_shift(calibration.mean_count)
        holder = holder * (spacing(calibration.mean_count) / 2) ** change
    basis = fourier_basis(np.linspace(0, 1, len(points)), fourier_functions)
    with one_blas_thread():
        coefficients = np.linalg.lstsq(basis, np.column_stack([calibration.H, holder]))[0]
    series = RegularitySeries(coefficients[:, 0], coefficients[:, 1], margin=float(points[0]))
    _require_valid(series, calibration.unit)
    return series


def time_deformation(series: RegularitySeries) -> Floats:
    """A(t) at ``FINE_TIMES``, if floating point can hold it."""
    with np.errstate(over="ignore", invalid="ignore"):
        deformation = series.deformation()
        steps = np.diff(deformation)
    # A far slower stretch of A is lost beside the fastest.
    if not steps.min() > 1e-12 * steps.sum():
        raise _refusal("L^(1/H) varies too widely for its integral A to be computed", series)
    return deformation


def _require_valid(series: RegularitySeries, unit: float) -> None:
    hurst = series.hurst_at(FINE_TIMES)
    holder = unit * series.holder_at(FINE_TIMES)
    # The margin refuses an H that is 1 but for rounding.
    if not (hurst.min() > 0 and hurst.max() < 1 - 1e-9):
        fault = f"H runs from {hurst.min():.3g} to {hurst.max():.3g}, and must stay inside (0, 1)"
        raise _refusal(fault, series)
    if not holder.min() > 0:
        raise _refusal(f"L falls to {holder.min():.3g}, and must stay positive", series)


def _refusal(fault: str, series: RegularitySeries) -> InputError:
    if len(series.hurst) > 1:
        advice = f"Lower fourier_functions from {len(series.hurst)}."
    else:
        advice = "The curves are too smooth for the process: set process to low-rank."
    return InputError(f"The calibration fails, since the smoothed {fault}. {advice}")
