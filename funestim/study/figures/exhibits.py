"""The files of one of the study's figures."""

from __future__ import annotations

import re
from pathlib import Path

from matplotlib.figure import Figure

from funestim.plots import style
from funestim.study.analysis.catalogue import FigureEntry
from funestim.study.analysis.files import write_text


def save(entry: FigureEntry, figure: Figure, folder: Path) -> None:
    """Write a figure as PDF and PNG, and its caption for ``snakemake --report``."""
    style.save(figure, folder / entry.path("png"))
    figure.set_layout_engine(None)  # The layout is done, and costs more than the drawing.
    style.save(figure, folder / entry.path("pdf"))
    write_text(f"**{_escape(entry.label)}** {_escape(entry.caption)}\n", folder / entry.path("rst"))


def _escape(text: str) -> str:
    """Text that neither Jinja nor reStructuredText will read as markup."""
    return re.sub(r"[\\*`_|{}\[\]<>%#]", r"\\\g<0>", " ".join(text.split()))
