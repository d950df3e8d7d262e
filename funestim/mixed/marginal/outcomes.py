"""What the equations need to know of an outcome, and that for counts and yes-or-no outcomes."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np
from scipy.special import expit, logit

from funestim.core.arrays import Bools, Floats

LARGEST_LINK = 30.0  # Against overflow. No data can tell a chance of exp(−30) from a smaller one.
# Of a stand-in's log rate. With it, no events give the upper limit exp(1.96 × 2/3) = 3.69 events,
# which is Poisson's exact one. The limits from 90% to 99.9% are then within a fifth of the exact.
NO_EVENTS_ERROR = 2 / 3


class Linearised(NamedTuple):
    """Each point's standardised score r, and its weight w."""

    residuals: Floats
    weights: Floats


class Silence(NamedTuple):
    """Some values that set no bound on their η.

    Attributes
    ----------
    where
        Which of the values.
    signs
        The ways in which η may run off: −1, 1 or both.
    stand_in, error
        A finite η to take its place, and the standard error to give that.
    """

    where: Bools
    signs: tuple[int, ...]
    stand_in: float
    error: float


class Response(ABC):
    """The values of all the points, and how they depend on η.

    Attributes
    ----------
    level, scale
        The user's η is ``level`` + ``scale`` times the one that is fitted.
    least_noise
        The share of that variance which the working covariance takes for uncorrelated, at least.
        Events of different rates cannot be closely correlated, and equations that take
        them to be may have no solution.
    """

    name: ClassVar[str]
    least_noise: ClassVar[float] = 0.3
    level = 0.0
    scale = 1.0

    @abstractmethod
    def first_guess(self) -> Floats:
        """A rough η for each point, from its own value."""

    @abstractmethod
    def linearised(self, predictor: Floats, used: Bools) -> Linearised:
        """r and w at the ``predictor`` η. Only the ``used`` points may tell of any spread."""

    def efficient(self, predictor: Floats, used: Bools) -> Linearised:
        """r and w for the last step. They allow for any spread having been estimated."""
        return self.linearised(predictor, used)

    @abstractmethod
    def silence(self, points: Bools) -> Silence | None:
        """Any silence among these ``points``, which have no coefficient in common with others."""

    def least_dispersion(self, dispersion: float) -> float:
        """The variance that r has at least at any time, if on average it has this ``dispersion``.

        A few events may scatter very little by chance, and a stretch without any does not at all.
        """
        return max(1.0, dispersion / 2)

    def stand_in(self, silence: Silence, dispersion: float) -> float:
        """The finite η for a ``silence``, if r has this variance elsewhere."""
        return silence.stand_in

    def dispersion_at(self, times: Floats, of_residuals: float) -> Floats:
        """A value's variance, over that which its mean implies."""
        return np.full(len(times), of_residuals)


class Poisson(Response):
    """Counts with the mean exp(η), and a variance in proportion to that."""

    name = "poisson"

    def __init__(self, values: Floats) -> None:
        self.values = values

    @staticmethod
    def mean_and_variance(predictor: Floats) -> tuple[Floats, Floats]:
        """Of a value without overdispersion."""
        mean = np.exp(predictor)
        return mean, mean

    def first_guess(self) -> Floats:
        return np.log((self.values + self.values.mean()) / 2 + 1 / len(self.values))

    def linearised(self, predictor: Floats, used: Bools) -> Linearised:
        mean, variance = self.mean_and_variance(predictor.clip(-LARGEST_LINK, None))
        deviation = np.sqrt(variance)
        return Linearised((self.values - mean) / deviation, deviation)

    def silence(self, points: Bools) -> Silence | None:
        if self.values[points].any():
            return None
        return Silence(points, (-1,), -np.log(points.sum()), NO_EVENTS_ERROR)

    def stand_in(self, silence: Silence, dispersion: float) -> float:
        """Overdispersed events come in clumps, of ``dispersion`` events each on average."""
        return silence.stand_in + np.log(dispersion)


class Binomial(Response):
    """Values that are 1 with the log odds η, and otherwise 0."""

    name = "binomial"

    def __init__(self, values: Floats) -> None:
        self.values = values

    @staticmethod
    def mean_and_variance(predictor: Floats) -> tuple[Floats, Floats]:
        """Of a value."""
        return expit(predictor), expit(predictor) * expit(-predictor)

    def first_guess(self) -> Floats:
        share = (self.values.sum() + 1) / (len(self.values) + 2)
        return logit((self.values + share) / 2)

    def linearised(self, predictor: Floats, used: Bools) -> Linearised:
        mean, variance = self.mean_and_variance(predictor.clip(-LARGEST_LINK, LARGEST_LINK))
        deviation = np.sqrt(variance)
        return Linearised((self.values - mean) / deviation, deviation)

    def silence(self, points: Bools) -> Silence | None:
        values = self.values[points]
        if values.min() < values.max():
            return None
        sign = 1 if values[0] else -1
        # The odds at which so many values have the chance of being alike that one event gives.
        stand_in = -sign * np.log(np.expm1(1 / len(values)))
        return Silence(points, (sign,), stand_in, NO_EVENTS_ERROR)


FAMILIES: dict[str, type[Poisson] | type[Binomial]] = {"poisson": Poisson, "binomial": Binomial}
