"""A data-generating process, with its true mean and covariance."""

from __future__ import annotations

import json
import os
import zipfile
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from funestim.core.arrays import Floats
from funestim.core.atomic import atomic_path
from funestim.core.curves import Curves
from funestim.core.errors import InputError
from funestim.core.threads import one_blas_thread
from funestim.simulation.experiment import OWN, Experiment
from funestim.simulation.fourier import fourier_sum
from funestim.simulation.kernels import (
    CovarianceFunction,
    FractionalBrownian,
    Multifractional,
    OrnsteinUhlenbeck,
    RegularitySeries,
)
from funestim.simulation.means import FORMULAS
from funestim.simulation.own import OwnPaths, OwnProcess
from funestim.simulation.paths import GaussianPaths, IntegratedPaths, LowRankPaths, Paths
from funestim.simulation.population import Population

FORMAT = 1
_CURVES = ("times", "values", "offsets")


@dataclass(frozen=True, eq=False)
class Process:
    """An experiment with its fitted parts. ``mean``, ``covariance``, H, L and A are on ``grid``.

    ``mean_series`` holds the calibrated mean's slope in t, then its Fourier coefficients. The
    paths and the noise are drawn in multiples of ``unit``, which is 1 for the voltage data.
    With a ``population`` of real curves, the data sets and the truth come from those alone.
    With a user's ``own`` process, they come from its functions.
    """

    experiment: Experiment
    grid: Floats
    mean_series: Floats | None = None
    multifractional: Multifractional | None = None
    unit: float = 1.0
    population: Population | None = None
    own: OwnProcess | None = None

    @cached_property
    def kernel(self) -> CovarianceFunction | None:
        """The covariance function of the rough part of the paths, if they have one."""
        if self.experiment.process == "fbm":
            return FractionalBrownian(self.experiment.hurst)
        if self.experiment.process == "ornstein-uhlenbeck":
            return OrnsteinUhlenbeck()
        return self.multifractional

    @cached_property
    def paths(self) -> Paths:
        """The law of the centred paths, in multiples of ``unit``."""
        if self.experiment.process == OWN:
            assert self.own, "The process was loaded without the file that defines it."
            return OwnPaths(self.own, self.grid)
        if self.kernel is None:
            return LowRankPaths(self.experiment.shift_sd, self.grid)
        law = IntegratedPaths if self.experiment.differentiable else GaussianPaths
        return law(self.kernel, self.experiment.shift_sd, self.grid)

    def mean_at(self, times: ArrayLike) -> Floats:
        """The true mean μ(t)."""
        t = np.array(times, dtype=float, ndmin=1)
        if self.population:
            return self.population.paths_at(t).mean(axis=0)
        if self.own:
            return self.own.mean(t)
        if self.mean_series is None:
            return self.unit * FORMULAS[self.experiment.mean](t)
        return self.mean_series[0] * t + fourier_sum(self.mean_series[1:], t)

    def noise_sd_at(self, times: ArrayLike) -> Floats:
        """The true σ(t)."""
        t = np.array(times, dtype=float, ndmin=1)
        varying = self.experiment.noise_profile == "varying"
        profile = 0.25 + 1.5 * t if varying else np.ones_like(t)
        return self.unit * self.experiment.noise_sd * profile

    def regularity_at(self, times: ArrayLike) -> tuple[Floats | None, Floats | None, Floats | None]:
        """The true H, L and A, or None. Integrated paths have those of their derivative."""
        if self.kernel is None:
            return None, None, None
        hurst, holder, deformed = self.kernel.regularity(np.array(times, dtype=float, ndmin=1))
        return hurst, self.unit * holder, deformed

    @cached_property
    def mean(self) -> Floats:
        """μ on the grid."""
        return self.mean_at(self.grid)

    @cached_property
    def covariance(self) -> Floats:
        """Γ on the grid."""
        with one_blas_thread():
            if self.population:
                return self.population.covariance()
            return self.unit**2 * self.paths.covariance()

    @property
    def H(self) -> Floats | None:
        """The local regularity on the grid."""
        return self.regularity_at(self.grid)[0]

    @property
    def L(self) -> Floats | None:
        """The Hölder constant on the grid."""
        return self.regularity_at(self.grid)[1]

    @property
    def A(self) -> Floats | None:
        """The time deformation on the grid."""
        return self.regularity_at(self.grid)[2]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write as .npz: what defines the process and, for a reader, its truth on the grid."""
        stored: dict[str, Any] = {
            "format": FORMAT,
            "experiment": json.dumps(asdict(self.experiment)),
            **self._present("grid", "unit", "mean_series", "mean", "covariance", "H", "L", "A"),
        }
        if self.multifractional:
            stored["hurst_series"] = self.multifractional.series.hurst
            stored["holder_series"] = self.multifractional.series.holder
            stored["margin"] = self.multifractional.series.margin
            stored["fine_deformation"] = self.multifractional.fine_deformation
        if self.population:
            stored |= {name: getattr(self.population.curves, name) for name in _CURVES}
        with atomic_path(path) as temporary, temporary.open("wb") as file:
            np.savez(file, **stored)

    def save_truth(self, path: str | os.PathLike[str]) -> None:
        """Write as CSV: the mean, the variance and any H, L and A on the grid."""
        truth = {"t": self.grid, "mean": self.mean, "variance": self.covariance.diagonal()}
        truth |= self._present("H", "L", "A")
        with atomic_path(path) as temporary:
            table = np.column_stack(list(truth.values()))
            np.savetxt(temporary, table, "%.12g", ",", header=",".join(truth), comments="")

    def _present(self, *names: str) -> dict[str, Any]:
        """Those of these attributes that the process has."""
        values = {name: getattr(self, name) for name in names}
        return {name: value for name, value in values.items() if value is not None}

    @classmethod
    def load(cls, path: str | os.PathLike[str], own: OwnProcess | None = None) -> Process:
        """Read what :meth:`save` wrote. That holds no code, so a user's ``own`` comes beside it."""
        try:
            with open(path, "rb") as file, np.load(file) as stored:
                version = stored["format"]
                if version != FORMAT:
                    raise ValueError(f"its format is {version}, and this version reads {FORMAT}")
                experiment = Experiment.from_settings(json.loads(str(stored["experiment"])))
                grid = stored["grid"]
                if experiment.resampled:
                    curves = Curves(*(stored[name] for name in _CURVES))
                    return cls(experiment, grid, population=Population(curves, grid))
                kernel = _stored_kernel(stored) if experiment.multifractional else None
                mean_series = stored.get("mean_series")
                return cls(experiment, grid, mean_series, kernel, float(stored["unit"]), own=own)
        except (ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
            raise InputError(f"{path} is not a process that can be read: {error}.") from error


def _stored_kernel(stored: Any) -> Multifractional:
    margin = float(stored["margin"])
    series = RegularitySeries(stored["hurst_series"], stored["holder_series"], margin)
    if "fine_deformation" not in stored:  # Up to 0.2.0, files held the series alone.
        return Multifractional(series, series.deformation())
    return Multifractional(series, stored["fine_deformation"])
