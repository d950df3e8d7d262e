"""A user's own process, given by the functions in one file.

``mean(t)`` and ``covariance(s, t)`` are the truth. The paths are Gaussian unless there is also
``draw(rng, times)``, and the design is the experiment's unless there is ``times(rng, m)``.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.random import Generator

from funestim.core.arrays import Floats
from funestim.core.curves import Curves
from funestim.core.errors import InputError
from funestim.simulation.experiment import MAX_COUNT
from funestim.simulation.paths import Paths

# As shares of a covariance's largest eigenvalue: what rounding may leave of one that is zero, and
# how far below zero it may take one.
ZERO = 1e-10
TOLERANCE = 1e-6

TRIAL_PATHS = 2000
STANDARD_ERRORS = 8  # A wide margin, since the paths may have heavy tails.

_CALLS = {
    "mean": "mean(t)",
    "covariance": "covariance(s, t)",
    "draw": "draw(rng, times)",
    "times": "times(rng, m)",
}


@dataclass(frozen=True, eq=False)
class OwnProcess:
    """The functions in the ``module`` of a user's ``file``. Whatever they return is checked."""

    module: Any
    file: str

    def defines(self, name: str) -> bool:
        return callable(getattr(self.module, name, None))

    def mean(self, times: Floats) -> Floats:
        return self._shaped("mean", times.shape, times.copy())

    def covariance(self, first: Floats, second: Floats) -> Floats:
        """A matrix with a row for each of the ``first`` times."""
        s, t = np.meshgrid(first, second, indexing="ij")
        return self._shaped("covariance", s.shape, s, t)

    def path(self, times: Floats, rng: Generator) -> Floats:
        """One path from ``draw``, less the mean, at increasing times."""
        return self._shaped("draw", times.shape, rng, times.copy()) - self.mean(times)

    def design(self, n_curves: int, m: int, rng: Generator) -> Curves:
        """The curves' times, with values of 0."""
        each = [self._times(m, rng) for _ in range(n_curves)]
        times = np.concatenate(each)
        offsets = np.cumsum([0, *map(len, each)])
        return Curves(times, np.zeros(len(times)), offsets)

    def _times(self, m: int, rng: Generator) -> Floats:
        times = self._call("times", rng, m)
        if times.ndim != 1 or not 1 <= len(times) <= MAX_COUNT:
            wanted = f"from 1 to {MAX_COUNT:,} times of one curve"
            raise self.refusal("times", f"must return {wanted}, not the shape {times.shape}")
        if times.min() < 0 or times.max() > 1:
            found = f"{times.min():.3g} to {times.max():.3g}"
            raise self.refusal("times", f"must lie in [0, 1], and runs from {found}")
        return np.sort(times)

    def _shaped(self, name: str, shape: tuple[int, ...], *arguments: Any) -> Floats:
        values = self._call(name, *arguments)
        if values.shape not in (shape, ()):
            wanted = f"a value for each time, in the shape {shape}"
            raise self.refusal(name, f"must return {wanted}, not {values.shape}")
        return np.broadcast_to(values, shape).copy()

    def _call(self, name: str, *arguments: Any) -> Floats:
        if not self.defines(name):
            raise InputError(f"The process in {self.file} needs a function {_CALLS[name]}.")
        try:
            values = np.asarray(getattr(self.module, name)(*arguments))
        except (Exception, SystemExit) as error:
            fault = f"fails with {type(error).__name__}: {str(error).rstrip('.')}"
            if name in ("mean", "covariance") and isinstance(error, TypeError | ValueError):
                fault += ". It gets whole arrays, so use NumPy's functions, such as np.minimum"
            raise self.refusal(name, fault) from error
        if values.dtype.kind not in "biuf":
            raise self.refusal(name, "must return real numbers")
        if not np.isfinite(values).all():
            raise self.refusal(name, "returns values that are not finite")
        return values.astype(float)

    def refusal(self, name: str, fault: str) -> InputError:
        return InputError(f"In {self.file}, {_CALLS[name]} {fault}.")


@dataclass(frozen=True, eq=False)
class OwnPaths(Paths):
    """The centred paths of a user's ``process``.

    A Gaussian path is drawn on the grid, and then at its own times given those values. Square
    roots come from eigenvalues, since a smooth covariance is too near singular for Cholesky's.
    """

    process: OwnProcess
    grid: Floats

    def covariance(self) -> Floats:
        return self.process.covariance(self.grid, self.grid)

    def draw(self, design: Curves, rng: Generator) -> tuple[Floats, Floats]:
        draw_one = self._own_path if self.process.defines("draw") else self._gaussian_path
        paths = [draw_one(times, rng) for times in np.split(design.times, design.offsets[1:-1])]
        at_times, on_grid = zip(*paths, strict=True)
        return np.concatenate(at_times), np.array(on_grid)

    def _own_path(self, times: Floats, rng: Generator) -> tuple[Floats, Floats]:
        distinct, places = np.unique(np.append(times, self.grid), return_inverse=True)
        values = self.process.path(distinct, rng)[places]
        return values[: len(times)], values[len(times) :]

    def _gaussian_path(self, times: Floats, rng: Generator) -> tuple[Floats, Floats]:
        variances, directions = self._spectrum
        scores = directions.T @ rng.standard_normal(len(self.grid))
        on_grid = directions @ (np.sqrt(variances) * scores)

        loadings = self.process.covariance(times, self.grid) @ directions / np.sqrt(variances)
        unexplained = self.process.covariance(times, times) - loadings @ loadings.T
        rest, rest_directions = np.linalg.eigh(unexplained)
        self._require_not_negative(rest, largest=max(rest.max(), variances.max(initial=0)))
        rest_scores = rest_directions.T @ rng.standard_normal(len(times))
        departure = rest_directions @ (np.sqrt(rest.clip(0)) * rest_scores)
        return loadings @ scores + departure, on_grid

    @cached_property
    def _spectrum(self) -> tuple[Floats, Floats]:
        """The positive eigenvalues of the covariance on the grid, and their eigenvectors."""
        variances, directions = np.linalg.eigh(self.covariance())
        self._require_not_negative(variances, largest=variances.max())
        positive = variances > ZERO * variances.max()
        return variances[positive], directions[:, positive]

    def _require_not_negative(self, eigenvalues: Floats, largest: float) -> None:
        if eigenvalues.min() < -TOLERANCE * largest:
            fault = (
                "is not positive semi-definite, so no process has it: one of its matrices has "
                f"the eigenvalue {eigenvalues.min():.3g}"
            )
            raise self.process.refusal("covariance", fault)

    def require_valid(self) -> None:
        """Refuse a covariance that no process has, and paths that belie the mean or covariance."""
        rng = np.random.default_rng(0)
        self.process.mean(self.grid)
        # A few times first: an outer product of the whole arrays would fill the memory.
        self.process.covariance(self.grid[:2], self.grid[:3])
        times = np.append(self.grid, rng.random(100))  # A fault may lie between the grid's times.
        matrix = self.process.covariance(times, times)
        if np.abs(matrix - matrix.T).max() > TOLERANCE * np.abs(matrix).max():
            raise self.process.refusal("covariance", "is not symmetric in s and t")
        eigenvalues = np.linalg.eigvalsh(matrix)
        self._require_not_negative(eigenvalues, largest=eigenvalues.max())
        if self.process.defines("times"):
            self._require_repeatable("times", lambda rng: self.process.design(5, 20, rng).times)
        if self.process.defines("draw"):
            self._require_repeatable("draw", lambda rng: self.process.path(self.grid, rng))
            self._require_true_moments(rng)

    def _require_repeatable(self, name: str, draw: Callable[[Generator], Floats]) -> None:
        """The oracle draws a data set again from its seed, and must find the same paths."""
        first = draw(np.random.default_rng(0))
        second = draw(np.random.default_rng(0))
        if not np.array_equal(first, second):
            raise self.process.refusal(name, "must take all its random numbers from rng")

    def _require_true_moments(self, rng: Generator) -> None:
        """Every error is measured from the mean and the covariance, so the paths must have them."""
        times = np.linspace(0, 1, 11)
        paths = np.array([self.process.path(times, rng) for _ in range(TRIAL_PATHS)])
        covariance = self.process.covariance(times, times)
        variance = covariance.diagonal().clip(0)
        products = paths[:, :, None] * paths[:, None, :]
        gaussian_spread = np.sqrt(np.outer(variance, variance) + covariance**2)
        moments = {
            "mean": (paths, 0.0, np.sqrt(variance)),
            "covariance": (products, covariance, gaussian_spread),
        }
        for name, (draws, expected, least_spread) in moments.items():
            spread = np.maximum(draws.std(axis=0), least_spread)
            margin = STANDARD_ERRORS * spread / np.sqrt(TRIAL_PATHS) + TOLERANCE * spread.max()
            miss = np.abs(draws.mean(axis=0) - expected)
            if (miss > margin).any():
                fault = (
                    f"does not agree with {_CALLS[name]}: the {name} of {TRIAL_PATHS:,} paths is "
                    f"off by up to {miss.max():.3g}. It must return a whole path, with its mean "
                    "and without noise"
                )
                raise self.process.refusal("draw", fault)
