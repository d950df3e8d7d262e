"""The table of ratios as LaTeX."""

from __future__ import annotations

import pandas as pd

from funestim.study.analysis import display, paper
from funestim.study.config.settings import span

_ESCAPES = str.maketrans(
    {
        **{sign: "\\" + sign for sign in "&%$#_{}"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "∞": r"$\infty$",
        "–": "--",
    }
)


def _escape(text: object) -> str:
    return str(text).translate(_ESCAPES)


def ratio_tables(ratios: pd.DataFrame) -> str:
    """Tables for each method, experiment and ε, ready for \\input."""
    lines = [r"% Needs \usepackage{booktabs,longtable}, and two runs of LaTeX."]
    # A page has room for two rivals, so the competitors get tables of their own.
    ratios = ratios.assign(competitor=ratios["against"].isin(paper.COMPETITORS))
    groups = ratios.groupby(["method", "competitor", "experiment", "epsilon"], sort=False)
    for (method, _, experiment, epsilon), rows in groups:
        table = display.cells(rows)
        headings = ["wins" if name.startswith("wins") else name for name in table.columns]
        lines += [
            "",
            r"\begingroup\footnotesize\setlength{\tabcolsep}{3pt}",
            rf"\begin{{longtable}}{{l{'r' * (len(headings) - 1)}}}",
            rf"\caption{{Experiment {_escape(experiment)}, \texttt{{{_escape(method)}}}: median "
            rf"$\mathrm{{ISE}}_{{{epsilon:g}}}$ ratio, its 95\% interval and the share of wins in "
            rf"{span(rows['replications'].tolist())} replications.}}\\",
            r"\toprule",
            " & ".join(map(_escape, headings)) + r" \\",
            r"\midrule\endhead",
            *(" & ".join(map(_escape, row)) + r" \\" for row in table.to_numpy()),
            r"\bottomrule",
            r"\end{longtable}",
            r"\endgroup",
        ]
    return "\n".join(lines) + "\n"
