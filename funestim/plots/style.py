"""The look that all figures share, and the one way to save them."""

from __future__ import annotations

import io
import math
import textwrap
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
from cycler import cycler
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from funestim.core.atomic import atomic_path
from funestim.core.errors import InputError

WIDTH = 6.5  # inches: a journal's text block

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
VERMILION = "#D55E00"
PURPLE = "#CC79A7"
SKY = "#56B4E9"
GREY = "#8C8C8C"
INK = "#1A1A1A"
PALETTE = (BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY, GREY)

_METHOD_COLOURS = {
    "gkp": VERMILION,
    "gkp-text": PURPLE,
    "cy": BLUE,
    "zw": ORANGE,
    "gls": GREEN,
    "variogram": GREEN,
    "oracle": GREY,
}

_SETTINGS: dict[Any, Any] = {
    "font.family": "STIXGeneral",  # ships with Matplotlib, so figures match on every machine
    "mathtext.fontset": "stix",
    "font.size": 10,
    "axes.titlesize": 10,
    "xtick.labelsize": 9,
    "ytick.labelsize": 9,
    "legend.fontsize": 9,
    "figure.titlesize": 11,
    "figure.labelsize": 10,
    "legend.frameon": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.6,
    "axes.axisbelow": True,
    "axes.prop_cycle": cycler(color=PALETTE),
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "grid.color": "#E6E6E6",
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.3,
    "image.cmap": "viridis",
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "svg.hashsalt": "funestim",
}

# Without these a file would hold the time of day, and no two runs would give the same bytes.
_UNDATED: dict[str, dict[str, None]] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}


@contextmanager
def styled() -> Iterator[None]:
    """Apply the shared look while drawing. Works as ``with styled():`` and as ``@styled()``."""
    with mpl.rc_context(_SETTINGS):
        yield


def new_figure(height: float, width: float = WIDTH) -> Figure:
    """An empty figure that pyplot does not track; sizes are in inches."""
    return Figure(figsize=(width, height), layout="constrained")


def with_margins(figure: Figure, top: float, right: float = 0.15, gap: float = 0.85) -> Figure:
    """Fixed margins, in inches: they take half the time of a layout that measures every label.

    The left one, and the usual ``gap`` between panels, hold a label and nine digits.
    """
    width, height = figure.get_size_inches()
    columns = len(figure.axes)
    left = 0.85
    panel = (width - left - right - gap * (columns - 1)) / columns
    figure.set_layout_engine(None)
    figure.subplots_adjust(
        left=left / width,
        bottom=0.5 / height,
        right=1 - right / width,
        top=1 - top / height,
        wspace=gap / panel,
    )
    return figure


def method_colour(method: str) -> str:
    """The colour of a method in every figure."""
    return _METHOD_COLOURS.get(method, SKY)


def literal(text: object) -> str:
    """A user's text, escaped so that Matplotlib does not read it as mathematics."""
    return str(text).replace("$", r"\$")


def heading(figure: Figure, text: str) -> None:
    """Give the figure a title, which may be a user's text and may be long."""
    lines = math.ceil(len(text) / 88) or 1  # of about equal length
    figure.suptitle(literal(textwrap.fill(text, len(text) // lines + 10)))


def footer(figure: Figure, handles: Sequence[Artist], note: str, columns: int = 0) -> None:
    """Put a line of small print and a legend under the figure, in one row or in ``columns``."""
    figure.legend(
        handles=handles,
        loc="outside lower center",
        ncols=columns or len(handles),
        title=textwrap.fill(literal(note), 110),
        title_fontsize=8.5,
        borderpad=0.1,
    )


def to_bytes(figure: Figure, kind: str = "png", *, dpi: int = 200) -> bytes:
    """The figure as the contents of a file of that ``kind``, the same on every run."""
    if kind not in ("png", "pdf", "svg"):
        raise InputError(f"a figure's file name must end in .png, .pdf or .svg, got .{kind}")
    buffer = io.BytesIO()
    with styled():
        figure.savefig(buffer, format=kind, dpi=dpi, metadata=_UNDATED.get(kind))
    return buffer.getvalue()


def save(figure: Figure, *paths: str | Path, dpi: int = 200) -> None:
    """Write the figure to each path, atomically, in the format that its suffix names."""
    for path in map(Path, paths):
        content = to_bytes(figure, path.suffix.lower().removeprefix("."), dpi=dpi)
        with atomic_path(path) as temporary:
            temporary.write_bytes(content)
