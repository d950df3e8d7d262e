"""The settings of one data-generating process."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any

from funestim.core.errors import InputError

MAX_CURVES = 1_000_000
MAX_COUNT = 5_000  # An exact draw costs m³ in time and m² in memory.
MAX_POINTS = 50_000_000

CHOICES = {
    "process": ("calibrated", "integrated", "fbm", "ornstein-uhlenbeck", "low-rank", "real"),
    "mean": ("calibrated", "sines", "smooth", "peak", "zero"),
    "noise_profile": ("constant", "varying"),
    "design": ("uniform", "beta", "common"),
}

OWN = "own"  # The `process` of an experiment whose functions are in a user's file,
POPULATION = "population"  # and of one that draws from a user's file of curves.

# For each numeric setting: what it must be in words, and the test of that.
_NUMBERS: dict[str, tuple[str, Callable[[float], bool]]] = {
    "log_penalty": ("a number from -100 to 100", lambda x: abs(x) <= 100),
    "fourier_functions": ("an odd positive whole number", lambda x: x > 0 and x % 2 == 1),
    "exponent_points": ("a number above 1", lambda x: x > 1),
    "shift_sd": ("a number, at least 0", lambda x: x >= 0),
    "hurst": ("a number strictly between 0 and 1", lambda x: 0 < x < 1),
    "noise_sd": ("a number, at least 0", lambda x: x >= 0),
    "tail_df": ("a number above 2", lambda x: x > 2),
    "beta_shape": ("a positive number", lambda x: x > 0),
}


@dataclass(frozen=True, kw_only=True)
class Experiment:
    """A process, a design and a noise. The defaults are the paper's Experiment 1.

    ``log_penalty`` is the logarithm of the paper's s, ``shift_sd`` is ϖ and ``noise_sd`` is σ.
    docs/simulation.md describes every setting.
    """

    process: str = "calibrated"
    mean: str = "calibrated"
    log_penalty: float = -6.0
    fourier_functions: int = 9
    exponent_points: float | None = None
    shift_sd: float = 2.5
    hurst: float = 0.5
    noise_sd: float = 0.5
    noise_profile: str = "constant"
    tail_df: float | None = None
    design: str = "uniform"
    beta_shape: float = 2.0
    point_range: tuple[int, int] | None = None

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            more = (OWN, POPULATION) if name == "process" else ()
            if getattr(self, name) not in choices + more:
                raise self._refusal(name, f"one of {', '.join(choices)}")
        for name, (wanted, holds) in _NUMBERS.items():
            value = getattr(self, name)
            if value is None and getattr(Experiment, name) is None:
                continue
            number = isinstance(value, Real) and not isinstance(value, bool)
            if not (number and math.isfinite(value) and holds(value)):
                raise self._refusal(name, wanted)
            kind = int if name == "fourier_functions" else float
            object.__setattr__(self, name, kind(value))
        if self.point_range is not None:
            ends = self.point_range if isinstance(self.point_range, list | tuple) else ()
            whole = len(ends) == 2 and all(isinstance(end, Integral) for end in ends)
            if not (whole and 1 <= ends[0] <= ends[1]):
                raise self._refusal("point_range", "[low, high], whole and 1 ≤ low ≤ high")
            object.__setattr__(self, "point_range", tuple(map(int, ends)))
            if self.design == "common":
                raise self._refusal("point_range", "left out under a common design")

    def _refusal(self, name: str, wanted: str) -> InputError:
        return InputError(f"The setting {name} must be {wanted}, not {getattr(self, name)!r}.")

    @classmethod
    def from_settings(cls, settings: Mapping[str, Any]) -> Experiment:
        """An experiment from a block of the config. An unknown key is named."""
        known = [field.name for field in fields(cls)]
        for name in settings:
            if name not in known:
                raise InputError(f"Unknown setting {name!r}. Choose from: {', '.join(known)}.")
        return cls(**settings)

    @property
    def multifractional(self) -> bool:
        """Whether the paths rest on the calibrated H and L."""
        return self.process in ("calibrated", "integrated")

    @property
    def calibrated_mean(self) -> bool:
        """Whether the mean is the LASSO's fit to the dense curves."""
        return self.mean == "calibrated" and not self.resampled and self.process != OWN

    @property
    def needs_calibration(self) -> bool:
        """Whether the paths or the mean are learnt from dense curves."""
        return self.multifractional or self.calibrated_mean

    @property
    def resampled(self) -> bool:
        """Whether the curves are real ones, drawn as they are."""
        return self.process in ("real", POPULATION)

    @property
    def differentiable(self) -> bool:
        """Whether the paths are integrals, as in Experiment 8."""
        return self.process == "integrated"

    def unmet_need(self, setting: str) -> str:
        """What a setting would need to have an effect here, in words. Empty if it has one."""
        if self.process == "real" and setting != "process":
            return "a `process` other than real"
        if self.process == POPULATION and setting not in ("process", "noise_sd", "noise_profile"):
            return "a `process` in place of the `file`"
        if self.process == OWN and setting in ("mean", "shift_sd", "log_penalty"):
            return "one of funestim's processes in place of your own"
        if setting == "hurst" and self.process != "fbm":
            return "`process: fbm`"
        if setting in ("fourier_functions", "exponent_points") and not self.multifractional:
            return "`process: calibrated` or `process: integrated`"
        if setting == "log_penalty" and not self.calibrated_mean:
            return "`mean: calibrated`"
        if setting == "beta_shape" and self.design != "beta":
            return "`design: beta`"
        return ""


def require_size(experiment: Experiment, n_curves: int, m: int) -> None:
    """Refuse a data set that is too large to draw."""
    typical = max(experiment.point_range or [m])
    if not (1 <= n_curves <= MAX_CURVES and m >= 1 and typical <= MAX_COUNT):
        raise InputError(
            f"N must be from 1 to {MAX_CURVES:,} and m from 1 to {MAX_COUNT:,}, "
            f"not {n_curves:,} and {m if m < 1 else typical:,}."
        )
    if n_curves * typical > MAX_POINTS:
        raise InputError(f"N × m must be at most {MAX_POINTS:,}, not {n_curves * typical:,}.")


# The numbered experiments are the paper's, and the named ones are ours.
EXPERIMENTS = {
    "1": Experiment(),
    "2": Experiment(noise_sd=0.25),
    "3": Experiment(noise_sd=1),
    "4": Experiment(log_penalty=-3),
    "5": Experiment(fourier_functions=7),
    "6": Experiment(design="beta", beta_shape=2),
    "7": Experiment(shift_sd=1),
    "8": Experiment(process="integrated", mean="sines"),
    "uneven": Experiment(design="beta", beta_shape=3),
    "real": Experiment(process="real"),
    "sparse": Experiment(process="low-rank", mean="smooth", shift_sd=1, point_range=(3, 8)),
    "peak": Experiment(process="ornstein-uhlenbeck", mean="peak", shift_sd=0),
    "heavy-tails": Experiment(tail_df=5),
    "varying-noise": Experiment(noise_sd=1, noise_profile="varying"),
    "heavy-noise": Experiment(noise_sd=4),
    "common": Experiment(design="common"),
}
