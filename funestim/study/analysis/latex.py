"""The table of ratios as LaTeX."""

from __future__ import annotations

import pandas as pd

from funestim.study.analysis import display, paper
from funestim.study.config.settings import span

_SIGNS = str.maketrans({"∞": r"$\infty$", "–": "--"})  # pandas escapes only ASCII.


def ratio_tables(ratios: pd.DataFrame) -> str:
    """Tables for each method, experiment and ε, ready for \\input."""
    lines = [r"% Needs \usepackage{booktabs,longtable}, and two runs of LaTeX."]
    # A page has room for two rivals, so the competitors get tables of their own.
    ratios = ratios.assign(competitor=ratios["against"].isin(paper.COMPETITORS))
    groups = ratios.groupby(["method", "competitor", "experiment", "epsilon"], sort=False)
    for (method, _, experiment, epsilon), rows in groups:
        caption = (
            rf"Experiment {_escaped(experiment)}, \texttt{{{_escaped(method)}}}: median "
            rf"$\mathrm{{ISE}}_{{{epsilon:g}}}$ ratio, its 95\% interval and the share of wins in "
            rf"{span(rows['replications'].tolist())} replications."
        )
        lines += [
            "",
            r"\begingroup\footnotesize\setlength{\tabcolsep}{3pt}",
            _long_table(display.cells(rows), caption),
            r"\endgroup",
        ]
    return "\n".join(lines).translate(_SIGNS) + "\n"


def _long_table(cells: pd.DataFrame, caption: str) -> str:
    """A table that may run over several pages. ``caption`` is LaTeX already."""
    styler = cells.astype(str).style.hide(axis="index")
    styler.format(escape="latex")
    styler.format_index(_heading, axis="columns", escape="latex")
    text: str = styler.to_latex(
        environment="longtable",
        column_format="l" + "r" * (len(cells.columns) - 1),
        caption=caption,
        hrules=True,
    )
    return text.rstrip()


def _heading(name: str) -> str:
    return "wins" if name.startswith("wins") else name


def _escaped(text: object) -> str:
    """pandas escapes only cells, so the text passes through a table of one."""
    styler = pd.DataFrame([[str(text)]]).style.hide(axis="index").hide(axis="columns")
    cell: str = styler.format(escape="latex").to_string()
    return cell.strip()
