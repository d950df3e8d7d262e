"""The ratios and the ranking as LaTeX."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping

import pandas as pd

from funestim.study.analysis import display, paper, ranking_display
from funestim.study.analysis.ranking import CONTEST, HINDSIGHT
from funestim.study.config.settings import span

_NEEDS = r"% Needs \usepackage{booktabs,longtable}, and two runs of LaTeX."
_HEADING_LETTERS = 24  # About as wide as a value with its interval.
_SMALL = r"\begingroup\footnotesize\setlength{\tabcolsep}{3pt}"
# pandas leaves these as they are, and LaTeX would refuse them or print other signs.
_SIGNS = str.maketrans(
    {
        "∞": r"$\infty$",
        "−": "$-$",
        "–": "--",
        "†": r"\dag{}",
        "“": "``",
        "”": "''",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
    }
)


def ratio_tables(
    ratios: pd.DataFrame, titles: Mapping[str, str], experiments: Mapping[str, str]
) -> str:
    """Tables for each method, experiment and ε, ready for \\input."""
    lines = [_NEEDS]
    # A page has room for two rivals. The competitors get a table of their own.
    others = [label for label in ratios["against"].unique() if label not in paper.COMPETITORS]
    pages = {label: place // 2 for place, label in enumerate(others)}
    ratios = ratios.assign(page=[pages.get(label, -1) for label in ratios["against"]])
    groups = ratios.groupby(["method", "page", "experiment", "epsilon"], sort=False)
    for (method, _, experiment, epsilon), rows in groups:
        caption = (
            f"{_escaped(experiments[experiment])}. {_escaped(titles[method])}: median "
            rf"$\mathrm{{ISE}}_{{{epsilon:g}}}$ ratio, its 95\% interval and the share of wins in "
            rf"{span(rows['replications'].tolist())} replications."
        )
        lines += [
            "",
            _SMALL,
            _long_table(display.cells(rows, titles), caption),
            r"\endgroup",
        ]
    return "\n".join(lines).translate(_SIGNS) + "\n"


def ranking_tables(
    ranking: pd.DataFrame, titles: Mapping[str, str], experiments: Mapping[str, str]
) -> str:
    """A table for each experiment, target and metric, under the titles of the methods."""
    lines = [_NEEDS]
    contests = ranking_display.ranked(ranking).groupby(CONTEST, sort=False)
    for (experiment, target, metric), rows in contests:
        caption = (
            f"{_escaped(experiments[experiment])}. "
            f"{_escaped(ranking_display.metric_title(metric))} for the {target}: the "
            rf"{ranking_display.statistic(metric)} over all sample sizes, with its 95\% Monte "
            "Carlo interval. Two methods are tied if a paired test cannot tell them apart."
        )
        if (rows["note"] == HINDSIGHT).any():
            caption += f" {ranking_display.DAGGER} The {HINDSIGHT}."
        table = ranking_display.one_ranking(rows, titles)
        columns = r"rp{0.38\linewidth}rrl"
        lines += [
            "",
            _SMALL,
            _long_table(table, caption, columns),
            r"\endgroup",
        ]
    return "\n".join(lines).translate(_SIGNS) + "\n"


def _long_table(cells: pd.DataFrame, caption: str, columns: str = "") -> str:
    """A table that may run over several pages. ``caption`` and ``columns`` are LaTeX already."""
    styler = cells.astype(str).style.hide(axis="index")
    styler.format(escape="latex")
    styler.format_index(_heading, axis="columns")
    text: str = styler.to_latex(
        environment="longtable",
        column_format=columns or "l" + "r" * (len(cells.columns) - 1),
        caption=caption,
        hrules=True,
    )
    return text.rstrip()


def _heading(name: str) -> str:
    """A long title takes several lines. The brace keeps a bracket from passing for an option."""
    if name.startswith("wins"):
        return "wins"
    lines = [_escaped(line) for line in textwrap.wrap(name, _HEADING_LETTERS)]
    if len(lines) == 1:
        return lines[0]
    return r"\shortstack[r]{" + r"\\{}".join(lines) + "}"


def _escaped(text: object) -> str:
    """pandas escapes only cells, so the text passes through a table of one."""
    styler = (
        pd.DataFrame([[" ".join(str(text).split())]]).style.hide(axis="index").hide(axis="columns")
    )
    cell: str = styler.format(escape="latex").to_string()
    return cell.strip()
