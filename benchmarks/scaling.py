"""One large data set at a time: the voltage curves, and time against size."""

import multiprocessing
import resource
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np

import funestim as fe
from benchmarks.steps import brownian, fitted, voltage_days
from benchmarks.timing import Row, seconds, threads
from funestim.plots import style

BY_CURVES = [(n, 50) for n in (100, 1_000, 10_000, 100_000)]
BY_POINTS = [(1_000, m) for m in (50, 500, 5_000)]


def rows(plot: Path) -> Iterator[Row]:
    taken = _warm_seconds(*voltage_days())
    yield Row("gkp on the 708 × 1440 voltage curves", "2 s", f"{taken:.2f} s", taken <= 2)

    times = {}
    memory = {}
    for size in dict.fromkeys(BY_CURVES + BY_POINTS):
        # A process of its own, so that the peak of memory is this size's.
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            times[size], memory[size] = pool.submit(_measure, *size).result()
    taken = times[BY_CURVES[-1]]
    peak = memory[BY_CURVES[-1]] / 1e3
    measured = f"{taken:.1f} s, {peak:.2f} GB"
    met = taken <= 30 and peak <= 2
    yield Row("gkp on 100,000 curves of 50 points", "30 s, 2 GB", measured, met)
    for what, sizes in (("curves", BY_CURVES), ("points", BY_POINTS)):
        taken_by_size = np.array([times[size] for size in sizes])
        worst = (taken_by_size[1:] / taken_by_size[:-1]).max()
        yield Row(
            f"Ten times the {what}, worst step", "12 times", f"{worst:.1f} times", worst <= 12
        )
    _draw(times, plot)
    by_gls = partial(fitted, methods=("gls",))
    with threads(2):
        sizes = BY_CURVES[1:]  # The first only loads the code.
        *_, small, large = (seconds(by_gls, brownian(*size)[0], 1) for size in sizes)
    measured = f"{large / small:.1f} times, to {large:.1f} s"
    yield Row("gls, from 10,000 curves to 100,000", "12 times", measured, large <= 12 * small)


def _warm_seconds(curves: fe.Curves) -> float:
    with threads(2):
        fitted(curves.with_values(curves.values), ("gkp",))
        return seconds(partial(fitted, methods=("gkp",)), curves, 3)


def _measure(n: int, m: int) -> tuple[float, float]:
    return _warm_seconds(*brownian(n, m)), _peak_megabytes()


@style.styled()
def _draw(times: dict[tuple[int, int], float], path: Path) -> None:
    figure = style.new_figure(3.0, 4.5)
    ax = figure.subplots()
    for label, sizes, marker in (
        ("more curves, of 50 points", BY_CURVES, "o-"),
        ("more points, on 1,000 curves", BY_POINTS, "s-"),
    ):
        ax.loglog([n * m for n, m in sizes], [times[size] for size in sizes], marker, label=label)
    ends = np.array([np.prod(BY_CURVES[0]), np.prod(BY_CURVES[-1])])
    ax.loglog(ends, times[BY_CURVES[-1]] * ends / ends[1], ":", color=style.GREY, label="linear")
    ax.set(xlabel="Observations", ylabel="Seconds", title="gkp mean and covariance, two threads")
    ax.legend()
    style.save(figure, path, dpi=130)


def _peak_megabytes() -> float:
    """The most memory that this process has held."""
    with suppress(OSError):
        # On Linux, ru_maxrss starts from the peak of the parent process.
        status = Path("/proc/self/status").read_text()
        return 1024 * int(status.partition("VmHWM:")[2].split()[0]) / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
