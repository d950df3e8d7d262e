"""Axes in the user's own names, for times that are numbers, dates or clock times."""

from typing import Any, Literal

import numpy as np
from matplotlib import dates, ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from funestim.core.arrays import Floats
from funestim.io.views import clock_text
from funestim.plots.style import WIDTH, literal

Names = tuple[str, str] | None  # Of the times and of the values.

_OURS = ("gls", "variogram")
_CLOCK_STEPS = np.array([1, 5, 15, 30, 60, 300, 600, 900, 1800, 3600, 7200, 14400, 21600]) / 3600


def axes_or_new(ax: Axes | None, height: float = 3.6, width: float = WIDTH) -> Axes:
    """``ax``, or the axes of a new figure that a notebook or ``pyplot.show`` will display."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.figure(figsize=(width, height), layout="constrained").add_subplot()


def time_values(times: NDArray[Any]) -> Floats:
    """Times as the numbers that :func:`label_time` labels."""
    if times.dtype.kind == "M":
        return dates.date2num(times)
    return times / np.timedelta64(1, "h") if times.dtype.kind == "m" else times


def line(ax: Axes, times: NDArray[Any], values: Floats, names: Names, **style: Any) -> Line2D:
    """Draw a function of time, and label the axis of time."""
    style.setdefault("marker", "o" if np.isfinite(values).sum() == 1 else "")
    (drawn,) = ax.plot(time_values(times), values, **style)
    label_time(ax.xaxis, times, names)
    return drawn


def label_time(axis: Axis, times: NDArray[Any], names: Names, symbol: str = "t") -> None:
    """Name the axis, and write its ticks as the user writes times."""
    name = short_label(names[0], 40) if names else symbol
    # Mathematics would cost a parser's start-up.
    axis.set_label_text(name, style="italic" if len(name) == 1 else "normal")
    if times.dtype.kind == "M":
        locator = dates.AutoDateLocator(minticks=3, maxticks=7)
        axis.set_major_locator(locator)
        axis.set_major_formatter(dates.ConciseDateFormatter(locator))
    elif times.dtype.kind == "m":
        hours = np.ptp(time_values(times))
        if 1 / 3600 < hours <= 36:
            long_enough = _CLOCK_STEPS[hours <= 6 * _CLOCK_STEPS]  # For at most six steps.
            axis.set_major_locator(ticker.MultipleLocator(long_enough[0]))
        axis.set_major_formatter(lambda value, _: _clock_tick(value))


def log_scale(ax: Axes, which: Literal["x", "y"] = "y") -> None:
    """Make an axis logarithmic, with plain ticks. Call it once all is drawn."""
    ax.set(**{f"{which}scale": "log"})
    ax.autoscale_view()
    axis = ax.xaxis if which == "x" else ax.yaxis
    low, high = axis.get_view_interval()
    if high < 5 * low:
        axis.set_major_locator(ticker.MaxNLocator(5, steps=(1, 2, 5, 10)))
    elif high < (300 if which == "y" else 50) * low:  # Powers of ten would be too few.
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_locator(ticker.NullLocator())


def legend_above(ax: Axes, columns: int, *entries: Any, title: str = "") -> None:
    """A tight legend above the axes, where it hides no curve."""
    spacing: dict[str, Any] = {"borderaxespad": 0, "columnspacing": 1, "handlelength": 1.4}
    ax.legend(
        *entries, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=columns, title=title, **spacing
    )


def short_label(label: str, most: int = 14) -> str:
    """A user's text as plain text that fits, by default in a legend."""
    label = "".join(letter if letter.isprintable() else " " for letter in label)
    half = most // 2
    return literal(label if len(label) <= most else f"{label[: half - 1]}…{label[-half:]}")


def of_values(what: str, names: Names, word: str = "of") -> str:
    """A label such as "Mean of weight", or "Mean" if the values have no name."""
    if not names:
        return what
    name = short_label(names[1], 32)
    separator = "\n" if len(what + name) > 28 else " "
    return f"{what} {word}{separator}{name}"


def method_label(method: str) -> str:
    """A method's name in a legend."""
    return f"{method} (ours)" if method in _OURS else literal(method or "estimate")


def _clock_tick(hours: float) -> str:
    return clock_text(np.timedelta64(round(hours * 3.6e9), "us")).removesuffix(":00")
