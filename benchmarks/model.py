"""The time to score and to predict one new curve with a model that was saved and loaded."""

import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import median

import numpy as np

import funestim as fe
from benchmarks.timing import Row, threads

NEW_CURVES = 200
NOISE_SD = 0.2
POINTS = (5, 30, 300)
TARGET = 1e-3  # seconds


def draw(count: int, points: int, seed: int) -> fe.Curves:
    """Brownian curves around a sine, with noise, at random times."""
    rng = np.random.default_rng(seed)
    times = np.sort(rng.random((count, points)))
    steps = rng.normal(0, np.sqrt(np.diff(times, prepend=0)))  # (curves, points)
    values = rng.normal(np.sin(6 * times) + steps.cumsum(axis=1), NOISE_SD)
    return fe.Curves.from_lists(times, values, (0, 1))


def seconds(answer: Callable[[fe.Curves], object], curves: fe.Curves) -> float:
    """The median time for one curve. The first call, which finds the components, is left out."""
    answer(curves[0])
    times = []
    for index in range(len(curves)):
        curve = curves[index]
        start = time.perf_counter()
        answer(curve)
        times.append(time.perf_counter() - start)
    return median(times)


def rows() -> Iterator[Row]:
    """A row for each size of the new curve."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.npz")
        fe.fit(draw(count=200, points=30, seed=0)).save(path)
        model = fe.load(path)
    for points in POINTS:
        new = draw(NEW_CURVES, points, seed=1)
        with threads(1):
            scoring = seconds(model.scores, new)
            predicting = seconds(model.predict, new)
        yield Row(
            f"Scores of one new curve of {points} points, by a saved gls model",
            f"{1e3 * TARGET:g} ms",
            f"{1e3 * scoring:.2f} ms (its prediction: {1e3 * predicting:.2f} ms)",
            scoring <= TARGET,
        )


if __name__ == "__main__":
    for row in rows():
        print(f"{row.what}: {row.measured}; the target is {row.target}.")
