"""The options of the paper's estimator."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Annotated, Literal, get_args

from funestim.estimators import Option
from funestim.smoothing.kernels import KERNELS
from funestim.smoothing.smoother import KernelSmoother

# The steps in which the authors' code departs from the printed formulas.
Step = Literal[
    "spacing", "exponent", "constant", "noise", "bias", "risk-kernel", "band", "derivatives"
]
STEPS = get_args(Step)

KernelName = Annotated[
    Literal["epanechnikov", "uniform", "triangular", "biweight", "triweight", "tricube"],
    Option("the kernel that smooths each curve"),
]
Degree = Annotated[
    Literal[0, 1] | None, Option("0 for Nadaraya–Watson weights, 1 for local linear")
]
MinPoints = Annotated[int, Option("the points that a curve needs in a window", low=1)]
Differentiable = Annotated[bool, Option("take H and L from the curves' derivatives")]
Presmoothing = Annotated[float | None, Option("the bandwidth for H and L", low=0)]
Adapt = Annotated[bool, Option("adapt the paper's constants to designs unlike its own")]
Printed = Annotated[Collection[Step], Option("a step to take as the paper prints it")]


@dataclass(frozen=True)
class Settings:
    """One choice of the options above. docs/method.md says more about each."""

    printed: Collection[str] = ()
    kernel: str = "epanechnikov"
    degree: int | None = None
    min_points: int = 1
    noise: str = "constant"
    differentiable: bool = False
    bandwidth: float | None = None
    presmoothing_bandwidth: float | None = None
    adapt: bool = True

    def __post_init__(self) -> None:
        steps = [self.printed] if isinstance(self.printed, str) else self.printed
        object.__setattr__(self, "printed", frozenset(steps))

    @property
    def smoother(self) -> KernelSmoother:
        """The smoother of the final estimate."""
        return KernelSmoother(KERNELS[self.kernel], int(self.degree or 0), int(self.min_points))

    @property
    def covariance_risk_smoother(self) -> KernelSmoother:
        """With the default kernel, the authors' package puts the biweight in this risk."""
        smoother = self.smoother
        if self.kernel != "epanechnikov" or "risk-kernel" in self.printed:
            return smoother
        return KernelSmoother(KERNELS["biweight"], smoother.degree, smoother.min_points)
