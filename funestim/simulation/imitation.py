"""A process that resembles a user's dense curves: in mean, regularity, spread and noise."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from funestim.core.curves import Curves
from funestim.core.errors import InputError
from funestim.simulation.build import build_process, resample
from funestim.simulation.calibration import calibrate
from funestim.simulation.experiment import Experiment
from funestim.simulation.measured import Calibration
from funestim.simulation.process import Process

HIGHEST_H = 0.99  # Smooth curves measure H = 1, where the process does not exist.
LEAST_SHARE = 1e-4  # Of a variance that is left when the noise's is taken off.


@dataclass(frozen=True, eq=False)
class Imitation:
    """The ``process``, on [0, 1], and ``notes`` on what was learnt from the curves."""

    process: Process
    notes: tuple[str, ...]


def imitate(curves: Curves, experiment: Experiment, settings: Mapping[str, Any]) -> Imitation:
    """The paper's calibration on the centred ``curves``, with the paths scaled to their variance.

    The curves' noise and shift stand for Experiment 1's, and another experiment changes them in
    proportion. ``settings`` have the last word, and are in the curves' units.
    """
    if curves.censored.any():
        raise InputError(
            "Simulated curves cannot follow values under a limit (`below`). Keep to the times at "
            "which all values are measured, with `where` or `ignore`."
        )
    wanted = Experiment.from_settings(asdict(experiment) | dict(settings))
    if wanted.resampled:
        return Imitation(resample(wanted, curves), ())
    raw = calibrate(curves)
    curves = curves.on_unit_interval()
    # A steep mean would pass for smoothness, and for noise.
    centred = curves.with_values(curves.values - np.interp(curves.times, raw.times, raw.mean))
    calibration = calibrate(centred)
    calibration = replace(calibration, mean=raw.mean, H=calibration.H.clip(max=HIGHEST_H))
    unshifted = replace(wanted, shift_sd=0)
    build = build_process if "fourier_functions" in settings else _with_most_functions
    process = build(unshifted, calibration)

    shift_variance, path_variance = _variances(centred, calibration.sigma**2)
    unit = process.unit * float(np.sqrt(path_variance / process.covariance.diagonal().mean()))
    measured = {"shift_sd": np.sqrt(shift_variance), "noise_sd": calibration.sigma}
    sizes = {}
    for name, size in measured.items():
        in_proportion = size * getattr(experiment, name) / getattr(Experiment, name)
        sizes[name] = settings.get(name, in_proportion)
    in_units = {name: size / unit for name, size in sizes.items()}
    process = replace(process, experiment=replace(process.experiment, **in_units), unit=unit)

    notes = [
        f"Calibrated on {len(curves):,} curves: noise_sd is {sizes['noise_sd']:.3g}, and "
        f"shift_sd is {sizes['shift_sd']:.3g}."
    ]
    used = process.experiment.fourier_functions
    if used < wanted.fourier_functions:
        notes.append(
            f"fourier_functions was lowered from {wanted.fourier_functions} to {used}, to keep "
            "0 < H < 1 and L > 0."
        )
    return Imitation(process, tuple(notes))


def _with_most_functions(experiment: Experiment, calibration: Calibration) -> Process:
    for size in range(experiment.fourier_functions, 1, -2):
        with suppress(InputError):
            return build_process(replace(experiment, fourier_functions=size), calibration)
    return build_process(replace(experiment, fourier_functions=1), calibration)


def _variances(centred: Curves, noise: float) -> tuple[float, float]:
    """The curves' variance, split between their start and their moves away from it."""
    residuals = centred.values
    starts = residuals[centred.offsets[:-1]]
    least = LEAST_SHARE * residuals.var()
    total = max(residuals.var() - noise, least)
    start = max(starts.var() - noise, 0)
    moves = max(np.var(residuals - starts[centred.curve_index]) - 2 * noise, least)
    return total * start / (start + moves), total * moves / (start + moves)
