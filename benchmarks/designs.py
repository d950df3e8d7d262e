"""Simulated designs, and the command line of the benchmarks that draw from them."""

import argparse
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator
from tqdm import tqdm

from funestim.core.arrays import Floats
from funestim.core.curves import Curves

GRID = np.linspace(0, 1, 101)
COSINE_COUNT = 4  # Smooth curves are sums of so many cosines.
START_VARIANCE = 0.25  # Of rough curves, which are Brownian, at time 0.
Function = Callable[[Any], Any]  # Means take complex times too, which gives their exact slopes.
Rows = Iterator[tuple[str, dict[str, str]]]

MEANS: dict[str, Function] = {
    "line": lambda t: 2 * t,
    "sine": lambda t: 2 * np.sin(2 * np.pi * t),
    "rise": lambda t: 5 / (1 + np.exp(-20 * (t - 0.4))),
    "peak": lambda t: 3 * np.exp(-(((t - 0.6) / 0.07) ** 2) / 2),
    "dose": lambda t: 10 * (np.exp(-2 * t) - np.exp(-15 * t)),
    "rough": lambda t: sum(np.cos(np.pi * k * t + k * k) * 3 / k for k in range(1, 200)),
}


@dataclass(frozen=True)
class Design:
    """``count`` curves of a ``process``, at some kind of ``times`` on ``span``."""

    count: int
    times: str
    process: str
    mean: str = "sine"
    scale: float = 1.0
    noise: float = 0.3
    span: tuple[float, float] = (0.0, 1.0)

    def draw(self, rng: Generator, shift: Function = np.zeros_like) -> Curves:
        """A data set, with ``shift`` added to its mean."""
        low, high = self.span
        times = [low + (high - low) * np.sort(self._times(rng)) for _ in range(self.count)]
        paths = [self._path(t, rng) + rng.normal(0, self.noise, len(t)) for t in times]
        all_times = np.concatenate(times)
        mean = MEANS[self.mean](all_times) + shift(all_times)
        values = mean + self.scale * np.concatenate(paths)
        offsets = np.cumsum([0, *map(len, times)])
        return Curves(all_times, values, offsets)

    def covariance(self) -> Floats:
        """The covariance of smooth or rough curves on ``GRID``, of shape (times, times)."""
        if self.process == "rough":
            return self.scale**2 * (START_VARIANCE + np.minimum.outer(GRID, GRID))
        return self.scale**2 * _cosines(GRID) @ _cosines(GRID).T

    def _times(self, rng: Generator) -> Floats:
        if self.times == "snippets":
            return rng.uniform(0, 0.7) + 0.3 * rng.random(5)
        if self.times == "visits":
            return np.array([0, 0.05, 0.1, 0.2, 0.35, 0.5, 0.75, 1])
        if self.times == "grid":
            return np.linspace(0, 1, 60)
        if self.times == "sparse":
            return rng.random(rng.integers(3, 9))
        return rng.random(30)

    def _path(self, t: Floats, rng: Generator) -> Floats:
        if self.process == "rough":
            step_variances = np.diff(t, prepend=-START_VARIANCE)
            return rng.normal(0, np.sqrt(step_variances)).cumsum()
        if self.process == "shifted":  # The mean of these curves is not zero.
            return 2 * np.tanh(20 * (t - rng.uniform(0.3, 0.7)))
        if self.process == "amplitude":
            return 0.3 * rng.normal() * MEANS[self.mean](t)
        if self.process == "skewed":
            centred_scores = rng.gamma(4, 0.5, COSINE_COUNT) - 2
            return _cosines(t) @ centred_scores
        gaussian = _cosines(t) @ rng.standard_normal(COSINE_COUNT)
        if self.process == "heavy-tailed":  # Student's t of 4 degrees, with the same variance.
            return gaussian * np.sqrt(2 / rng.chisquare(4))
        return gaussian

    def __str__(self) -> str:
        text = str(self.count)
        if self.scale != 1:
            text += f" × {self.scale:g}"
        if self.span != (0, 1):
            text += f" on {list(self.span)}"
        return text


def _cosines(t: Floats) -> Floats:
    """cos(πkt) / (k + 1) for k from 0, of shape (times, cosines)."""
    frequencies = np.arange(COSINE_COUNT)
    return np.cos(np.pi * np.outer(t, frequencies)) / (frequencies + 1)


def percent(hits: Any) -> str:
    return f"{100 * np.mean(hits):.1f}"


def name_of(design: Design) -> str:
    return f"{design.times}, {design.process}, {design.mean}"


def main(
    parts: Mapping[str, tuple[Callable[[int, int], Rows], int]], description: str | None
) -> None:
    """Print the part that the command line names."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--replications", type=int)
    parser.add_argument("--seed", type=int, default=1, help="the methods were developed on 0")
    args = parser.parse_args()
    make_rows, default_replications = parts[args.part]
    rows = make_rows(args.replications or default_replications, args.seed)
    records = [{"Design": name, **cells} for name, cells in tqdm(rows, disable=None)]
    print(pd.DataFrame(records).to_csv(index=False), end="")
