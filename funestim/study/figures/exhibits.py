"""The files of one of the study's figures."""

from __future__ import annotations

import re
from pathlib import Path

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from funestim.plots import style
from funestim.study.analysis.entries import FigureEntry
from funestim.study.analysis.files import write_text

_DPI = 200


def save(entry: FigureEntry, figure: Figure, folder: Path) -> None:
    """Write a figure as PDF and PNG, and its caption for ``snakemake --report``."""
    _lay_out(figure)
    style.save(figure, folder / entry.path("png"), folder / entry.path("pdf"), dpi=_DPI)
    write_text(f"**{_escape(entry.label)}** {_escape(entry.caption)}\n", folder / entry.path("rst"))


@style.styled()
def _lay_out(figure: Figure) -> None:
    """Once, and on the canvas of the PNG, which keeps the labels that it has measured.

    Left to itself, Matplotlib would draw the whole figure once more for each file.
    """
    FigureCanvasAgg(figure)
    figure.set_dpi(_DPI)
    engine = figure.get_layout_engine()
    if engine:
        engine.execute(figure)
    figure.set_layout_engine(None)


def _escape(text: str) -> str:
    """Text that neither Jinja nor reStructuredText will read as markup."""
    return re.sub(r"[\\*`_|{}\[\]<>%#]", r"\\\g<0>", " ".join(text.split()))
